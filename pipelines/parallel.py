"""Independent closed-loop jobs, spread over the processor's cores."""

from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_limits

from hofje.pipelines.terminal import progress

Key = TypeVar("Key", bound=Hashable)
_MOST_WORKERS = 4  # Each holds a year of forecasts and a solver: about 400 MB.


def run_jobs(label: str, jobs: Mapping[Key, Callable[[], Any]]) -> dict[Key, Any]:
    """Each job's result by its key, in the jobs' order. List the slowest jobs first."""
    workers = max(1, min(cpu_count(), _MOST_WORKERS, len(jobs)))
    with ProcessPoolExecutor(workers, initializer=threadpool_limits, initargs=(1,)) as pool:
        # The workers start here, before the progress bar has a thread that a fork would copy.
        futures = {key: pool.submit(job) for key, job in jobs.items()}
        with progress(label, len(jobs)) as update:
            for _ in as_completed(futures.values()):
                update(advance=1)
    return {key: future.result() for key, future in futures.items()}
