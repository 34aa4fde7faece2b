"""A limit on the whole time of a request.

An HTTP client's time-out is about silence, so a server that sends a byte now and then never meets
it. Neither does a name lookup that hangs.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import httpx

Result = TypeVar("Result")


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Start some work in a thread that, unlike an executor's, does not hold up the exit."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def within(seconds: float, request: Callable[[httpx.Client], Result]) -> Result:
    """What a request returns, or an `httpx.TimeoutException` after so long.

    Its client is closed then, which ends the request at its next read.
    """
    with httpx.Client() as client:
        try:
            return in_background(lambda: request(client)).result(seconds)
        except TimeoutError:
            raise httpx.TimeoutException("the reply comes too slowly") from None
