"""Independent closed-loop jobs, spread over the processor's cores."""

import multiprocessing
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import wait
from functools import partial
from typing import Any, TypeVar

from dask.system import CPU_COUNT

from hofje.pipelines.project.workers import worker_processes
from hofje.pipelines.report.terminal import progress

Key = TypeVar("Key", bound=Hashable)
_MOST_WORKERS = 4  # Each holds a year of forecasts and a solver: about 400 MB.
_PATIENCE_S = 0.25
_count_step: Callable[[], None] | None = None


def run_jobs(label: str, jobs: Mapping[Key, Callable[[], Any]], steps: int = 0) -> dict[Key, Any]:
    """Each job's result by its key, in the jobs' order. List the slowest jobs first.

    The progress bar counts jobs; or, if they call `advance` so many times in all, their `steps`.
    """
    workers = max(1, min(CPU_COUNT, _MOST_WORKERS, len(jobs)))
    counter = multiprocessing.Value("q")
    with worker_processes(workers, partial(_count_in, counter)) as pool:
        # The workers start here, before the progress bar has a thread that a fork would copy.
        futures = {key: pool.submit(job) for key, job in jobs.items()}
        with progress(label, steps or len(jobs)) as update:
            waiting = set(futures.values())
            while waiting:
                waiting = wait(waiting, _PATIENCE_S).not_done
                update(completed=counter.value if steps else len(jobs) - len(waiting))
    return {key: future.result() for key, future in futures.items()}


def run_in_turn(label: str, jobs: Mapping[Key, Callable[[], Any]], steps: int) -> dict[Key, Any]:
    """The same in this process, for a program that may not be safe to fork or to import again."""
    global _count_step
    with progress(label, steps) as update:
        _count_step = partial(update, advance=1)
        try:
            return {key: job() for key, job in jobs.items()}
        finally:
            _count_step = None


def advance() -> None:
    """Count a step, from within a job."""
    if _count_step is not None:
        _count_step()


def _count_in(counter: Any) -> None:
    global _count_step
    _count_step = partial(_add_one, counter)


def _add_one(counter: Any) -> None:
    with counter.get_lock():
        counter.value += 1
