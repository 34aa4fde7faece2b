"""Keeping a project's `mlflow.db` pointed at the `mlruns/` beside it, wherever the folder goes.

MLflow stores absolute paths. Relative ones would move with the folder, but would fail for every
program that opens the database from another working directory. So the paths stay absolute, and are
rewritten when the database is found in a new place.
"""

import atexit
import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

from hofje.features.errors import InputError

LOCAL_STORE = "mlflow.db"
ARTIFACTS = "mlruns"

_SQLITE = "sqlite:///"
_WAIT_S = 60
_LOCATIONS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("trace_tags", "value"),
)


def sqlite_uri(database: Path) -> str:
    """The address of a database. SQLAlchemy decodes `%`, and ends the path at `?`."""
    return _SQLITE + re.sub("[%?#]", lambda found: quote(found[0]), str(database))


def project_database(uri: str) -> Path | None:
    """The file behind an address, if it is a project's own `mlflow.db`, and not a shared store."""
    if not uri.startswith(_SQLITE):
        return None
    file = Path(unquote(uri.removeprefix(_SQLITE).partition("?")[0]))
    folder = file.parent.resolve()
    is_own = folder == Path.cwd().resolve() or is_project(folder)
    return folder / file.name if file.name == LOCAL_STORE and is_own else None


def is_project(folder: Path) -> bool:
    return os.access(folder / "params.yaml", os.F_OK)


def local_path(location: str) -> Path | None:
    """The folder that MLflow takes an artifact location for; None for one on a server."""
    address = urlsplit(location)
    if address.scheme == "file":
        return Path(url2pathname(address.path))
    is_drive = len(address.scheme) == 1
    return Path(url2pathname(location)) if is_drive or not address.scheme else None


def relocated(uri: str) -> str:
    """Mend a project's store if its folder has moved, and return the address to open it at."""
    database = project_database(uri)
    return uri if database is None or (file := mended(database)) == database else sqlite_uri(file)


def mended(database: Path) -> Path:
    """Point a project's database at the folder that it is in, and return the file to open.

    That is `database` itself, unless it has moved and is read-only: then it is a mended copy, which
    lasts as long as this process. A store that has not moved is only read.
    """
    if not database.exists():
        return database
    try:
        with closing(sqlite3.connect(database, timeout=_WAIT_S, isolation_level=None)) as db:
            if not _former_roots(db, database.parent):
                return database
            if not is_writable(database):
                return _mended_copy(database, database.stat().st_mtime_ns)
            # Of several processes one does the work, and the others then find nothing to do.
            db.execute("BEGIN IMMEDIATE")
            with db:
                _rewrite(db, database.parent, collect=True)
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"{database}: {error}") from error
    return database


def is_writable(database: Path) -> bool:
    """SQLite needs the folder too, for its journal."""
    return all(os.access(path, os.W_OK) for path in (database.parent, database) if path.exists())


def _former_roots(db: sqlite3.Connection, folder: Path) -> set[str]:
    """The `mlruns` folders elsewhere that this store still points to, as it spells them.

    MLflow puts an experiment in `mlruns/ID` under the working directory. Any other location is
    somebody's choice, and stays.
    """
    if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'experiments'").fetchall():
        return set()
    query = "SELECT experiment_id, name, artifact_location FROM experiments"
    experiments = db.execute(query).fetchall()
    if not any(name.startswith("hofje-") for _, name, _ in experiments):
        return set()
    roots = set()
    for number, name, location in experiments:
        usual = re.fullmatch(rf"(.*[/\\]{ARTIFACTS})[/\\]{number}", location or "")
        former = local_path(usual[1]) if usual else None
        if usual is None or former is None or former == folder / ARTIFACTS:
            continue
        came_along = (folder / ARTIFACTS / str(number)).is_dir()
        if came_along or (name.startswith("hofje-") and not _stands_alone(former)):
            roots.add(usual[1])
    return roots


def _stands_alone(root: Path) -> bool:
    """An `mlruns` that exists outside any project was chosen, as with `--default-artifact-root`."""
    return os.access(root, os.F_OK) and not is_project(root.parent)


def _rewrite(db: sqlite3.Connection, folder: Path, collect: bool) -> None:
    here = folder / ARTIFACTS
    # MLflow decodes a plain path as if it were an address, so only a simple one can stay plain.
    new_root = here.as_uri() if re.search(r"[%?#\\]", str(here)) else str(here)
    for root in _former_roots(db, folder):
        for table, column, row, location in _locations_under(db, root):
            tail = location.removeprefix(root).replace("\\", "/")
            # A database may come from anyone, and must not steer a copy out of the project.
            if collect and table in ("runs", "logged_models") and ".." not in tail:
                _collect(local_path(root + tail), here / tail.lstrip("/"))
            db.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (new_root + tail, row))


def _locations_under(db: sqlite3.Connection, root: str) -> Iterator[tuple[str, str, int, str]]:
    """The table, column, row number and text of each stored path in a folder."""
    for table, column in _LOCATIONS:
        for row, location in db.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
            if location and location.startswith((f"{root}/", f"{root}\\")):
                yield table, column, row, location


def _collect(former: Path | None, here: Path) -> None:
    """Copy in a run or model that is only in the former folder.

    Release 0.1.0 went on writing there after a move. A project that is whole reads nothing there.
    """
    if former is None or here.exists() or not os.access(former, os.R_OK):
        return
    draft = here.with_name(f".{here.name}.part")
    shutil.copytree(former, draft, dirs_exist_ok=True)
    draft.rename(here)


@cache
def _mended_copy(database: Path, changed_ns: int) -> Path:
    """A new one is made for each `changed_ns`, the original's modification time."""
    scratch = tempfile.mkdtemp(prefix="hofje-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    path = Path(scratch) / "read-only.db"
    with closing(sqlite3.connect(database)) as original, closing(sqlite3.connect(path)) as copy:
        original.backup(copy)
        with copy:
            _rewrite(copy, database.parent, collect=False)
    # A write must fail, as it would in the original, and not vanish with the copy.
    path.chmod(0o400)
    return path
