"""Who may read and write over HTTP, how often, and how much."""

import base64
import binascii
import hmac
import time
from collections import OrderedDict
from dataclasses import dataclass

from starlette.datastructures import URL, Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hofje.pipelines.live.metering.readings import MAX_BODY_BYTES

REQUESTS_PER_S, BURST = 10.0, 120.0
"""For each address, counted apart with and without the token."""

_MOST_ADDRESSES = 1000
_OPEN_PATHS = ("/car", "/page.css", "/page.js")
"""They hold nothing of the site, or check the key of a resident's link themselves."""
_OWN_NAMES = ("localhost", "127.0.0.1", "::1")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Access:
    """Without a token, nobody can write."""

    token: str | None
    local: bool = True
    """Whether the service listens on loopback only."""
    open_page: bool = False


class Guard:
    """Refuses a request before its body is read, or as soon as that grows too large."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access
        self._allowance: OrderedDict[tuple[str, bool], tuple[float, float]] = OrderedDict()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        body, refusal = b"", self._refusal(scope)
        while refusal is None:
            part = await receive()
            if part["type"] == "http.disconnect":
                return
            body += part.get("body", b"")
            if len(body) > MAX_BODY_BYTES:
                refusal = _refuse(413, f"The body is larger than {MAX_BODY_BYTES // 1024} KiB.")
            elif not part.get("more_body"):
                break
        waiting: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return waiting.pop() if waiting else await receive()

        await (refusal or self._app)(scope, receive_again, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        access, reads = self._access, scope["method"] in ("GET", "HEAD")
        trusted = self._has_token(Headers(scope=scope).get("authorization", ""), reads)
        address = scope["client"][0] if scope.get("client") else ""
        # A caller that is held back must not learn whether its guess was right.
        if (self._is_spent((address, False)) and not access.local) or not self._allow(
            (address, trusted)
        ):
            return _refuse(429, "Too many requests.", {"Retry-After": "1"})
        if trusted or scope["path"] in _OPEN_PATHS:
            return None
        if not reads:
            if access.token is None:
                return _refuse(403, "Writing is off until the service has HOFJE_TOKEN.")
            return _refuse(401, "Writing needs the token.", {"WWW-Authenticate": "Bearer"})
        # Another name for this computer comes from a proxy, or from a web page that rebinds one.
        if (access.local and _host(scope) in _OWN_NAMES) or (
            access.open_page and scope["path"] == "/"
        ):
            return None
        return _refuse(401, "Reading needs the token.", {"WWW-Authenticate": 'Basic realm="Hofje"'})

    def _has_token(self, authorization: str, reads: bool) -> bool:
        """Basic only reads: a browser sends it by itself, also with another site's form."""
        scheme, _, text = authorization.partition(" ")
        given = text.encode("latin-1")
        if scheme.lower() == "basic" and reads:
            try:
                given = base64.b64decode(given).partition(b":")[2]
            except binascii.Error:
                return False
        elif scheme.lower() != "bearer":
            return False
        return self._access.token is not None and hmac.compare_digest(
            given, self._access.token.encode()
        )

    def _left(self, caller: tuple[str, bool]) -> float:
        left, then = self._allowance.get(caller, (BURST, 0.0))
        return min(BURST, left + (time.monotonic() - then) * REQUESTS_PER_S)

    def _is_spent(self, caller: tuple[str, bool]) -> bool:
        return self._left(caller) < 1

    def _allow(self, caller: tuple[str, bool]) -> bool:
        if self._is_spent(caller):
            return False
        self._allowance[caller] = self._left(caller) - 1, time.monotonic()
        self._allowance.move_to_end(caller)
        if len(self._allowance) > _MOST_ADDRESSES:
            self._allowance.popitem(last=False)
        return True


def _host(scope: Scope) -> str | None:
    try:
        return URL(f"//{Headers(scope=scope).get('host', '')}").hostname
    except ValueError:
        return None


def _refuse(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, status, headers)
