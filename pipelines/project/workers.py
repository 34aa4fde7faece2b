"""Worker processes. Threads would not do: the work is mostly Python, under one lock."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def worker_processes(
    count: int, prepare: Callable[[], None] | None = None
) -> Iterator[ProcessPoolExecutor]:
    """A pool that takes its jobs in order. After an error, those that still wait are dropped.

    The workers start with the first job. Submit that before starting a thread, such as a progress
    bar's, which a fork would copy. Each worker first calls `prepare`.
    """
    pool = ProcessPoolExecutor(count, initializer=_prepare, initargs=(gc.get_threshold(), prepare))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(gc_threshold: tuple[int, int, int], prepare: Callable[[], None] | None) -> None:
    gc.set_threshold(*gc_threshold)
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if prepare is not None:
        prepare()


def _end_with_parent() -> None:
    """The worker of a command that was killed would else wait for its next job for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
