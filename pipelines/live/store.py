"""The live site's memory: one SQLite file, in WAL mode."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from hofje.features.errors import InputError, require_version
from hofje.features.types import hours_between
from hofje.pipelines.live.readings import Sample

MIGRATIONS = (
    """
    CREATE TABLE samples (
        time_ms INTEGER, quantity TEXT, source TEXT, value REAL NOT NULL,
        PRIMARY KEY (time_ms, quantity, source)
    ) WITHOUT ROWID;
    CREATE TABLE hours (
        name TEXT, time INTEGER, value REAL NOT NULL, PRIMARY KEY (name, time)
    ) WITHOUT ROWID;
    CREATE TABLE decisions (
        time INTEGER PRIMARY KEY, restricted INTEGER NOT NULL, body TEXT NOT NULL
    );
    CREATE TABLE weeks (time INTEGER PRIMARY KEY, body BLOB NOT NULL);
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL, message TEXT NOT NULL,
        raised TEXT NOT NULL, cleared TEXT, told INTEGER NOT NULL DEFAULT 0
    );
    CREATE TABLE defects (
        id INTEGER PRIMARY KEY, part TEXT NOT NULL, text TEXT NOT NULL,
        working_pct REAL NOT NULL, reported TEXT NOT NULL, resolved TEXT
    );
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
)
"""Each brings the schema one version further. Add to them, and never change one."""


class Store:
    """One connection that threads take turns on. Whole hours are keyed by their Unix time."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.RLock()
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._db = sqlite3.connect(
                path, timeout=30, isolation_level=None, check_same_thread=False
            )
            self._db.row_factory = sqlite3.Row
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            require_version(version, len(MIGRATIONS), path)
            self._db.execute("PRAGMA journal_mode = WAL")
            for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
                self._db.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT")
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: {error}; restore a backup") from error

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def transaction(self, durable: bool = True) -> Iterator[None]:
        """All or nothing. A durable one survives a power cut; any other, only a crash."""
        with self._lock:
            if self._db.in_transaction:
                yield
                return
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    def rows(self, query: str, *values: Any) -> list[dict[str, Any]]:
        with self._lock:
            return [dict(row) for row in self._db.execute(query, values)]

    def fact(self, name: str) -> Any:
        """A small stored value, or None."""
        found = self.rows("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(found[0]["value"]) if found else None

    def set_fact(self, name: str, value: Any) -> None:
        with self.transaction():
            self.rows("REPLACE INTO facts VALUES (?, ?)", name, json.dumps(value))

    def add_samples(self, samples: Sequence[Sample], durable: bool = True) -> None:
        """A repeat changes nothing, and a correction replaces the value."""
        if not samples:
            return
        with self.transaction(durable):
            self._db.executemany(
                "REPLACE INTO samples (quantity, source, time_ms, value) VALUES (?, ?, ?, ?)",
                samples,
            )
            earliest, waiting = min(s.time_ms for s in samples), self.fact("unfolded_ms")
            if waiting is None or earliest < waiting:
                self.set_fact("unfolded_ms", earliest)

    def samples(self, first_ms: int, last_ms: int) -> pd.DataFrame:
        query = "SELECT * FROM samples WHERE time_ms BETWEEN ? AND ? ORDER BY time_ms"
        return pd.DataFrame(
            self._tuples(query, first_ms, last_ms),
            columns=["time_ms", "quantity", "source", "value"],
        )

    def set_hours(self, table: pd.DataFrame) -> None:
        """Store each known value under its column's name."""
        seconds = pd.DatetimeIndex(table.index).as_unit("s").astype("int64").tolist()
        rows = [
            (name, time, value)
            for name, values in table.items()
            for time, value in zip(seconds, values.tolist(), strict=True)
            if value == value
        ]
        with self.transaction():
            self._db.executemany("REPLACE INTO hours VALUES (?, ?, ?)", rows)

    def hours(self, names: Iterable[str], start: pd.Timestamp, stop: pd.Timestamp) -> pd.DataFrame:
        """A row for each hour of a span, missing where nothing is stored."""
        time = hours_between(start, stop)
        query = "SELECT time, value FROM hours WHERE name = ? AND time >= ? AND time < ?"
        span = start.timestamp(), stop.timestamp()
        columns = {
            name: pd.Series(dict(self._tuples(query, name, *span)), dtype=float) for name in names
        }
        return pd.DataFrame(columns).reindex(time.astype("int64")).set_axis(time)

    def _tuples(self, query: str, *values: Any) -> list[Any]:
        with self._lock:
            cursor = self._db.cursor()
            cursor.row_factory = None
            return cursor.execute(query, values).fetchall()


def back_up(path: Path, target: Path) -> None:
    """Write a checked copy of a database, also while it is in use."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; `hofje serve` makes it")
    if target.exists():
        raise InputError(f"{target}: exists already, and a backup never replaces a file")
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.part")
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(draft)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            if (verdict := copy.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
        draft.replace(target)
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: no backup was made: {error}") from error
    finally:
        draft.unlink(missing_ok=True)
