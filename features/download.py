"""Bringing a published file into a folder: whole and checked, or not at all."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from hofje.features.errors import InputError
from hofje.features.files import read_bytes, unzip, write_whole

MAX_DOWNLOAD_BYTES = 100 * 2**20
_ATTEMPTS = 4
_TIMEOUT_S = 30.0

OnProgress = Callable[[int, int | None], None]
"""Takes the bytes so far, and the total if it is known."""


@dataclass(frozen=True)
class RemoteFile:
    """A published file. Without a checksum it must be a sound zip."""

    url: str
    sha256: str | None = None
    needed: bool = True

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    def check(self, content: bytes, origin: str) -> None:
        """Raise an InputError unless this is the file."""
        if self.sha256 is None:
            unzip(content, origin)
        elif hashlib.sha256(content).hexdigest() != self.sha256:
            raise InputError(f"{origin}: the checksum is wrong, so the file is cut off or changed")


def fetch(
    file: RemoteFile,
    folder: Path,
    source: str | None = None,
    on_progress: OnProgress = lambda done, total: None,
    first_wait_s: float = 1.0,
) -> None:
    """Put a file into `folder` from its home, or from `source`: a folder or a mirror's URL.

    A sound copy that is there already is kept. A failure leaves the folder as it was.
    """
    target = folder / file.name
    try:
        content = read_bytes(target)
        file.check(content, str(target))
    except InputError:
        if source is None or urlsplit(source).scheme in ("http", "https"):
            url = file.url if source is None else f"{source.rstrip('/')}/{file.name}"
            content = _download(file, url, on_progress, first_wait_s)
        else:
            origin = Path(source).expanduser() / file.name
            content = read_bytes(origin)
            file.check(content, str(origin))
        write_whole(target, content)
    on_progress(len(content), len(content))


def _download(file: RemoteFile, url: str, on_progress: OnProgress, first_wait_s: float) -> bytes:
    for attempt in range(_ATTEMPTS):
        time.sleep(first_wait_s * 2 ** (attempt - 1) if attempt else 0)
        try:
            content = _get(url, on_progress)
            file.check(content, url)
        except httpx.HTTPStatusError as error:
            status = error.response.status_code
            cause = f"{url}: the server answered {status} {error.response.reason_phrase}"
            if status < 500 and status not in (408, 429):
                raise InputError(cause) from error
        except httpx.InvalidURL as error:
            raise InputError(f"{url}: {error}") from error
        except httpx.HTTPError as error:
            cause = f"{url}: {error or type(error).__name__}"
        except InputError as error:
            cause = str(error)
        else:
            return content
    raise InputError(f"{cause} (tried {_ATTEMPTS} times)")


def _get(url: str, on_progress: OnProgress) -> bytes:
    content = bytearray()
    with httpx.stream("GET", url, timeout=_TIMEOUT_S, follow_redirects=True) as reply:
        reply.raise_for_status()
        length = reply.headers.get("content-length", "")
        for chunk in reply.iter_bytes():
            content += chunk
            if len(content) > MAX_DOWNLOAD_BYTES:
                raise InputError(f"{url}: larger than {MAX_DOWNLOAD_BYTES // 2**20} MiB")
            on_progress(reply.num_bytes_downloaded, int(length) if length.isdigit() else None)
    return bytes(content)
