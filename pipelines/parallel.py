"""Independent closed-loop jobs, spread over the processor's cores."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed

from hofje.pipelines.terminal import progress

Key = TypeVar("Key", bound=Hashable)
_MOST_WORKERS = 4  # Each holds a year of forecasts and a solver: about 400 MB.


def run_jobs(label: str, jobs: Mapping[Key, Callable[[], Any]]) -> dict[Key, Any]:
    """Each job's result by its key, in the jobs' order. List the slowest jobs first."""
    workers = max(1, min(cpu_count(), _MOST_WORKERS, len(jobs)))
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
    done = {}
    with progress(label, len(jobs)) as update:
        for key, result in pool(delayed(_keyed)(key, job) for key, job in jobs.items()):
            done[key] = result
            update(advance=1)
    return {key: done[key] for key in jobs}


def _keyed(key: Key, job: Callable[[], Any]) -> tuple[Key, Any]:
    return key, job()
