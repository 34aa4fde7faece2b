"""What belongs in a project's backup: everything that cannot be made again."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hofje.pipelines.project import layout
from hofje.pipelines.project.backup.manifest import is_backup

_CACHES = (layout.CACHE, Path(".dvc/tmp"))


def walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[tuple[Path, str | None]]:
    """Each file and folder, with the reason to leave it out, if there is one.

    Links are followed, since `data/` may well live on another disk. A folder is listed only when
    its turn comes, after the files beside it, so whatever those refer to is there by then.
    """
    above = (*above, folder.resolve())
    # A job that runs meanwhile may remove what was just listed.
    with suppress(FileNotFoundError):
        for path in sorted(folder.iterdir(), key=lambda path: (path.is_dir(), path.name)):
            with suppress(FileNotFoundError):
                reason = _reason_to_leave_out(path, above)
                yield path, reason
                if reason is None and path.is_dir():
                    yield from walk(path, above)


def _reason_to_leave_out(path: Path, above: tuple[Path, ...]) -> str | None:
    if path.match(".*.part"):
        return "unfinished"
    if path.is_dir():
        if (path / "pyvenv.cfg").exists() or (path / "conda-meta").is_dir():
            return "Python environments"
        if path in _CACHES or path.name == "__pycache__" or (path / "CACHEDIR.TAG").exists():
            return "caches"
        if path.name == "lost+found" or any(p.is_relative_to(path.resolve()) for p in above):
            return "not the project's"
        return None
    if not path.is_file():
        return "no regular files"
    # A lock of a package manager or of DVC has content, and is worth keeping.
    if path.name.endswith(".lock") and (".git" in path.parts or not path.stat().st_size):
        return "locks"
    if path in (layout.RUN_LOCK, layout.RETRAIN_LOCK, layout.LIVE / "serve.lock"):
        return "locks"
    return "earlier backups" if is_backup(path) else None
