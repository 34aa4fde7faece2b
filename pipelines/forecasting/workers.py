"""Worker processes for a stage. Threads would not do: its work is mostly Python, under one lock."""

import gc
import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def worker_processes(count: int) -> Iterator[ProcessPoolExecutor]:
    """A pool that takes its jobs in order. After an error, those that still wait are dropped.

    The workers start with the first job. Submit that before starting a thread, such as a progress
    bar's, which a fork would copy.
    """
    pool = ProcessPoolExecutor(count, initializer=_prepare, initargs=(gc.get_threshold(),))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(gc_threshold: tuple[int, int, int]) -> None:
    gc.set_threshold(*gc_threshold)
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """The worker of a stage that was killed would else wait for its next job for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
