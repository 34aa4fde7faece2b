"""The list of the site's own files, by which a run knows that some have gone missing.

What `data/own/` lacks is generated, so a site that lost its measurements would look like one that
never had any. The list lies outside `data/`, where git keeps it, and `ingest` depends on it, so
that DVC cannot answer from an earlier run on generated data either. Whoever reads the data adds
what is new to it. Only `forget` and `remove` take anything off.
"""

import json
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from hofje.features.errors import InputError, require_version
from hofje.features.readers.files import read_bytes, write_whole
from hofje.features.types import TARGETS
from hofje.pipelines.project import layout
from hofje.pipelines.project.data import traces
from hofje.pipelines.report.terminal import printable
from hofje.pipelines.settings import PARAMS_FILE, Settings

INVENTORY = Path("own-data.json")
FORMAT_VERSION = 1
_USES = (*TARGETS, "heating", "grid", "weather", "prices")
_MOST_NAMED = 3


class Inventory(BaseModel, frozen=True):
    format_version: int = FORMAT_VERSION
    files: list[str] | None = None
    """Under `data/own/`, or patterns where no name is known. None until the first is listed."""
    least_files: int = 0
    """In all of `data/`, where only their number is known."""


def start(folder: Path) -> None:
    """Give a project an inventory, if it has none."""
    if not (folder / INVENTORY).exists():
        write_whole(folder / INVENTORY, _encoded(Inventory()))


def take(folder: Path = Path()) -> Inventory:
    """Add the files that are new to a project's inventory, and return it."""
    stored, present = _load(folder), _present(folder)
    expected, least_files = stored.files, stored.least_files
    if expected is None:
        expected, least_files = traces.patterns(folder), traces.file_count(folder)
    files = sorted({*present, *_lost(expected, present)})
    if least_files and _count(folder) >= least_files:
        least_files = 0
    now = Inventory(files=files, least_files=least_files) if files or least_files else stored
    if now != stored and (folder / PARAMS_FILE).exists():
        # Someone who may only read the project can still run on it.
        with suppress(OSError):
            write_whole(folder / INVENTORY, _encoded(now))
    return now


def missing(uses: tuple[str, ...] = _USES) -> list[str]:
    """What this project had of some uses, and has no more."""
    inventory = take()
    lost = _lost(inventory.files or [], _present(Path()))
    names = [(layout.OWN / name).as_posix() for name in lost if name.partition("/")[0] in uses]
    if inventory.least_files and "demand" in uses and not names:
        short = inventory.least_files - _count(Path())
        return [f"{short:,} of the {inventory.least_files:,} files in {layout.DATA}/"]
    return names


def require_complete(settings: Settings) -> None:
    """Refuse to go on without a file that a run with these settings would read."""
    measured = (*TARGETS, "heating", "weather") if settings.data.dataset == "own" else ()
    require(measured if settings.data.prices_file else (*measured, "prices"))


def require(uses: tuple[str, ...] = _USES) -> None:
    """Refuse to go on if a file of some uses is missing."""
    if not (lost := missing(uses)):
        return
    named = ", ".join(lost[:_MOST_NAMED])
    more = f" and {len(lost) - _MOST_NAMED:,} more" if len(lost) > _MOST_NAMED else ""
    remedy = "`dvc pull data.dvc`" if traces.is_versioned(Path()) else "a copy or a backup"
    raise InputError(
        f"This project had data of its own that is missing now: {printable(named)}{more}. "
        f"Generated data does not take its place unasked. Bring it back with {remedy}; "
        "or, to go on without it, type: hofje data forget"
    )


def forget() -> list[str]:
    """Make the inventory what is there now. Returns what was missing."""
    try:
        lost = missing()
    except _DamagedError:
        lost = [f"whatever else the damaged {INVENTORY} listed"]
    if lost:
        write_whole(INVENTORY, _encoded(Inventory(files=_present(Path()))))
    return lost


def remove(path: Path) -> None:
    """Delete a file of `data/own/` on purpose, so that no run misses it."""
    if not path.exists():
        return
    with suppress(_DamagedError):
        if (now := take()).files and INVENTORY.exists():
            files = [name for name in now.files if layout.OWN / name != path]
            write_whole(INVENTORY, _encoded(now.model_copy(update={"files": files})))
    path.unlink()


class _DamagedError(InputError):
    """The inventory itself cannot be read, as after a merge conflict."""


def _present(folder: Path) -> list[str]:
    own = folder / layout.OWN
    return sorted(f"{use}/{file.name}" for use in _USES for file in (own / use).glob("*.parquet"))


def _lost(expected: list[str], present: list[str]) -> list[str]:
    found = {*present, *(traces.any_of(name.partition("/")[0]) for name in present)}
    return [name for name in expected if name not in found]


def _count(folder: Path) -> int:
    return sum(path.is_file() for path in (folder / layout.DATA).rglob("*"))


def _load(folder: Path) -> Inventory:
    path = folder / INVENTORY
    if not path.exists():
        return Inventory()
    content = read_bytes(path) if path.stat().st_size else b""
    try:
        stored = json.loads(content)
        require_version(stored["format_version"], FORMAT_VERSION, path)
        return Inventory.model_validate(stored)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise _DamagedError(
            f"{path}: damaged; take it from git or a backup, or let `hofje data forget` "
            f"list what is in {layout.OWN} now"
        ) from error


def _encoded(inventory: Inventory) -> bytes:
    stored = {"format_version": FORMAT_VERSION} | inventory.model_dump(exclude_defaults=True)
    return (json.dumps(stored, indent=2) + "\n").encode()
