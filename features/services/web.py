"""The HTTP client: time-outs, retries with backoff, rate limiting, a size limit and a cache."""

import hashlib
import json
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception_type

from hofje.features.errors import InputError
from hofje.features.readers.files import read_bytes, write_whole
from hofje.features.services.deadline import within

MAX_DOWNLOAD_BYTES = 100 * 2**20
_LONGEST_WAIT_SHARE = 0.2

Parsed = TypeVar("Parsed")
OnProgress = Callable[[int, int | None], None]
"""Takes the bytes so far, and the total if it is known."""


class NotFoundError(InputError):
    """The server has nothing at this address, or for this period."""


class _TransientError(Exception):
    """A failure that another attempt may mend, with the seconds that the server asks to wait."""

    def __init__(self, cause: str, asked_s: float = 0.0) -> None:
        super().__init__(cause)
        self.asked_s = asked_s


@dataclass
class Web:
    """Asks a server, and returns only what a parser has accepted."""

    timeout_s: float = 30.0
    attempts: int = 4
    first_wait_s: float = 1.0
    """The wait before the second attempt. It doubles each time."""
    pace_s: float = 0.2
    """The pause after a request, for each call that it counts as."""
    cache: Path | None = None
    longest_s: float = 600.0
    """The most that a reply may take in all. A server may ask to wait a fifth of it."""
    sleep: Callable[[float], None] = time.sleep
    per_minute: int | None = None
    """The most requests in any minute, retries included."""
    on_wait: Callable[[float], None] = lambda seconds: None
    """Hears of each pause before it starts."""
    server_date: str | None = field(default=None, init=False)
    """The `Date` header of the last reply."""
    _free_at: float = field(default=0.0, init=False)
    _answered_at: list[float] = field(default_factory=list, init=False)

    def ask(
        self,
        url: str,
        parse: Callable[[bytes], Parsed],
        *,
        query: Mapping[str, Any] | None = None,
        form: Mapping[str, Any] | None = None,
        is_final: Callable[[Parsed], bool] = lambda parsed: False,
        calls: float = 1.0,
        on_progress: OnProgress = lambda done, total: None,
    ) -> Parsed:
        """GET with a `query`, or POST a `form`. A reply that `is_final` is never asked for again.

        `parse` raises an InputError for a reply that is no good. `calls` is what the request counts
        for in the server's rate limit. A message never holds the query, which may hold a key.
        """
        name = hashlib.sha256(json.dumps([url, query, form], sort_keys=True).encode()).hexdigest()
        if self.cache is not None:
            with suppress(InputError):
                return parse(read_bytes(self.cache / name))
        retrying = Retrying(
            retry=retry_if_exception_type(_TransientError),
            stop=self._gives_up,
            wait=self._backoff_s,
            sleep=self._pause,
            reraise=True,
        )
        self._pause(0.0)
        send = partial(self._send, url, query, form, on_progress)
        try:
            content, parsed = retrying(self._attempt, url, send, parse, calls)
        except _TransientError as error:
            tries = retrying.statistics["attempt_number"]
            raise InputError(
                f"{error} (tried {tries} times)" if tries > 1 else str(error)
            ) from None
        if self.cache is not None and is_final(parsed):
            write_whole(self.cache / name, content)
        return parsed

    def _attempt(
        self,
        url: str,
        send: Callable[[httpx.Client], tuple[httpx.Response, bytes]],
        parse: Callable[[bytes], Parsed],
        calls: float,
    ) -> tuple[bytes, Parsed]:
        try:
            reply, content = within(self.longest_s, send)
            if reply.is_success:
                return content, parse(content)
        except (httpx.InvalidURL, httpx.UnsupportedProtocol) as error:
            raise InputError(f"{url}: {error}") from None
        except httpx.HTTPError as error:
            raise _TransientError(f"{url}: {str(error) or type(error).__name__}") from None
        except InputError as error:
            raise _TransientError(str(error)) from None
        finally:
            self._count(calls)
        status, asked = reply.status_code, reply.headers.get("retry-after", "")
        cause = f"{url}: the server answered {status} {_reason(reply, content)}"
        if status == 404:
            raise NotFoundError(cause)
        if status >= 500 or status in (408, 429):
            raise _TransientError(cause, float(asked) if asked.isdecimal() else 0.0)
        raise InputError(cause)

    def _backoff_s(self, state: RetryCallState) -> float:
        error = state.outcome and state.outcome.exception()
        asked_s = error.asked_s if isinstance(error, _TransientError) else 0.0
        return max(self.first_wait_s * 2.0 ** (state.attempt_number - 1), asked_s)

    def _gives_up(self, state: RetryCallState) -> bool:
        is_too_long = state.upcoming_sleep > _LONGEST_WAIT_SHARE * self.longest_s
        return is_too_long or state.attempt_number >= self.attempts

    def _pause(self, least_s: float) -> None:
        """Wait so long, or longer if the rate limit asks for that."""
        pause_s = max(least_s, self._free_at - time.monotonic())
        self.on_wait(pause_s)
        self.sleep(pause_s)

    def _count(self, calls: float) -> None:
        """Note a request that has ended, and work out when the next may start."""
        now = time.monotonic()
        self._free_at = now + calls * self.pace_s
        if self.per_minute:
            self._answered_at = [*self._answered_at, now][-self.per_minute :]
            if len(self._answered_at) == self.per_minute:
                self._free_at = max(self._free_at, self._answered_at[0] + 60)

    def _send(
        self,
        url: str,
        query: Mapping[str, Any] | None,
        form: Mapping[str, Any] | None,
        on_progress: OnProgress,
        client: httpx.Client,
    ) -> tuple[httpx.Response, bytes]:
        content, method = bytearray(), "POST" if form else "GET"
        with client.stream(
            method, url, params=query, data=form, timeout=self.timeout_s, follow_redirects=True
        ) as reply:
            self.server_date = reply.headers.get("date")
            if not reply.is_success:
                with suppress(httpx.HTTPError):
                    content += next(reply.iter_bytes(), b"")
                return reply, bytes(content)
            length = reply.headers.get("content-length", "")
            for chunk in reply.iter_bytes():
                content += chunk
                if len(content) > MAX_DOWNLOAD_BYTES:
                    raise InputError(f"{url}: larger than {MAX_DOWNLOAD_BYTES // 2**20} MiB")
                on_progress(reply.num_bytes_downloaded, int(length) if length.isdigit() else None)
        return reply, bytes(content)


def require_data(content: bytes, url: str) -> None:
    """Refuse what some servers send with status 200: nothing, or an error page."""
    if not content.strip():
        raise InputError(f"{url}: the reply is empty")
    if content.lstrip().startswith(b"<"):
        raise InputError(f"{url}: the reply is an error page, not data")


def _reason(reply: httpx.Response, content: bytes) -> str:
    with suppress(ValueError, KeyError, TypeError):
        return f"{reply.reason_phrase}: {json.loads(content)['reason']!r:.200}"
    return reply.reason_phrase
