"""The live site's persistent state: one SQLite file, in WAL mode."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hofje.features.errors import require_version
from hofje.features.types import hours_between
from hofje.pipelines.live.storage.failures import UnavailableError, storage_error
from hofje.pipelines.live.storage.samples import Sample, is_hourly, series_of
from hofje.pipelines.live.storage.schema import MIGRATIONS

RECOVERED = "recovered:"
"""Starts the name of hours that were read back from the exported files."""
MODELLED = "modelled:"
"""Starts the name of hours that the plant model gave, for want of a meter."""

_PROBE_BYTES = 2**18  # Several times what an hour stores.
_MISUSE = (sqlite3.ProgrammingError, sqlite3.IntegrityError, sqlite3.InterfaceError)


@dataclass
class Backlog:
    """What waits in memory while the file cannot be written."""

    failure: UnavailableError | None = None
    alert: dict[str, Any] | None = None
    """The alert about that failure."""
    decisions: dict[float, str] = field(default_factory=dict)
    told: dict[int, int] = field(default_factory=dict)
    """By alert: the events that were sent."""


class Store:
    """One connection that threads take turns on. Whole hours are keyed by their Unix time.

    Whatever goes wrong with the file raises an `UnavailableError` that names the cause.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.backlog = path, Backlog()
        self._lock = threading.RLock()
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._turn():
            self._db = sqlite3.connect(
                path, timeout=30, isolation_level=None, check_same_thread=False
            )
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            require_version(version, len(MIGRATIONS), path)
            self._db.execute("PRAGMA journal_mode = WAL")
            for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
                with self._db:
                    self._db.executescript(f"BEGIN; {script} PRAGMA user_version = {number};")
            if 0 < version < len(MIGRATIONS):
                # A migration may copy a table. Without room to shrink the file, it stays large.
                with suppress(sqlite3.OperationalError):
                    self._db.executescript("VACUUM; PRAGMA wal_checkpoint(TRUNCATE);")
            # SQLite opens a file that it may not write without a word.
            self._db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    def close(self) -> None:
        with self._lock:
            self._db.close()

    @contextmanager
    def transaction(self, durable: bool = True) -> Iterator[None]:
        """All or nothing. A durable one survives a power cut; any other, only a crash."""
        with self._turn():
            if self._db.in_transaction:
                yield
                return
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield

    @contextmanager
    def rehearsal(self) -> Iterator[None]:
        """Whatever is written within it is taken back, and no other thread ever sees it."""
        with self.transaction():
            self._db.execute("SAVEPOINT rehearsal")
            try:
                yield
            finally:
                if self._db.in_transaction:  # A full disk may have ended it.
                    self._db.execute("ROLLBACK TO rehearsal")
                    self._db.execute("RELEASE rehearsal")

    def probe(self) -> None:
        """Raise an `UnavailableError` unless there is room to write again."""
        self.set_fact("probe", " " * _PROBE_BYTES)
        self.rows("DELETE FROM facts WHERE name = 'probe'")

    def rows(self, query: str, *values: Any) -> list[dict[str, Any]]:
        with self._turn():
            cursor = self._db.execute(query, values)
            names = [column[0] for column in cursor.description or ()]
            return [dict(zip(names, row, strict=True)) for row in cursor]

    def tuples(self, query: str, *values: Any) -> list[Any]:
        with self._turn():
            return self._db.execute(query, values).fetchall()

    def write_many(self, query: str, rows: Iterable[Sequence[Any]]) -> None:
        with self.transaction():
            self._db.executemany(query, rows)

    def fact(self, name: str) -> Any:
        """A small stored value, or None."""
        found = self.rows("SELECT value FROM facts WHERE name = ?", name)
        return json.loads(found[0]["value"]) if found else None

    def fact_names(self, start: str) -> list[str]:
        return [name for (name,) in self.tuples("SELECT name FROM facts") if name.startswith(start)]

    def set_fact(self, name: str, value: Any) -> None:
        self.write_many("REPLACE INTO facts VALUES (?, ?)", [(name, json.dumps(value))])

    def lower_fact(self, name: str, value: Any) -> None:
        """Keep the least of the values given, such as the start of what is still to do."""
        with self.transaction():
            if (old := self.fact(name)) is None or value < old:
                self.set_fact(name, value)

    def add_samples(self, samples: Sequence[Sample], durable: bool = True) -> None:
        """A repeat changes nothing, and a correction replaces the value.

        A source becomes known by its first value. A null before that says nothing.
        """
        known = "SELECT 1 FROM sources WHERE quantity = ? AND name = ?"
        samples = [s for s in samples if s.value is not None or self.rows(known, *s[:2])]
        if not samples:
            return
        with self.transaction(durable):
            self.write_many(
                "REPLACE INTO samples (quantity, source, time_ms, value) VALUES (?, ?, ?, ?)",
                samples,
            )
            self.write_many(
                "INSERT INTO sources (quantity, name, last_ms, last_value) VALUES (?1, ?2, ?3, ?4) "
                "ON CONFLICT (quantity, name) DO UPDATE SET last_ms = ?3, last_value = ?4 "
                "WHERE last_ms IS NULL OR last_ms <= ?3",
                [s for s in samples if s.value is not None],
            )
            self.write_many(
                "DELETE FROM hours WHERE name = ? AND time = ?",
                [
                    (RECOVERED + series_of(s.quantity), s.time_ms // 1000)
                    for s in samples
                    if is_hourly(s.quantity)
                ],
            )
            self.lower_fact("unfolded_ms", min(s.time_ms for s in samples))

    def samples(self, first_ms: int, last_ms: int) -> pd.DataFrame:
        query = "SELECT * FROM samples WHERE time_ms BETWEEN ? AND ? ORDER BY time_ms"
        columns = ["time_ms", "quantity", "source", "value"]
        table = pd.DataFrame(self.tuples(query, first_ms, last_ms), columns=columns)
        return table.astype({"value": float})

    def next_sample_ms(self, from_ms: int) -> int | None:
        return self.tuples("SELECT MIN(time_ms) FROM samples WHERE time_ms >= ?", from_ms)[0][0]

    def drop_samples(self, before_ms: int) -> None:
        """Drop old samples of power, counters and charge. Their hours stay."""
        raw = "(quantity NOT LIKE '%kwh' OR quantity GLOB '*_counter_kwh')"
        with self.transaction():
            self.rows(f"DELETE FROM samples WHERE time_ms < ? AND {raw}", before_ms)
            self.set_fact("dropped_ms", max(before_ms, self.fact("dropped_ms") or 0))

    def set_hours(self, table: pd.DataFrame, erase: bool = False) -> None:
        """Store each known value under its column's name. With `erase`, a gap replaces one too."""
        cells = list(cells_of(table))
        with self.transaction():
            self.write_many(
                "REPLACE INTO hours VALUES (?, ?, ?)", (c for c in cells if c[2] == c[2])
            )
            if erase:
                gaps = (cell[:2] for cell in cells if cell[2] != cell[2])
                self.write_many("DELETE FROM hours WHERE name = ? AND time = ?", gaps)

    def hours(self, names: Iterable[str], start: pd.Timestamp, stop: pd.Timestamp) -> pd.DataFrame:
        """A row for each hour of a span, missing where nothing is stored."""
        query = "SELECT time, value FROM hours WHERE name = ? AND time >= ? AND time < ?"
        return self.by_hour(query, list(names), start, stop)

    def by_hour(
        self, query: str, keys: Sequence[Any], start: pd.Timestamp, stop: pd.Timestamp
    ) -> pd.DataFrame:
        """A column for each key, from a query that takes it and the span, for times and values."""
        time, first = hours_between(start, stop), start.timestamp()
        values = np.full((len(time), len(keys)), np.nan)
        for column, key in enumerate(keys):
            if found := self.tuples(query, key, first, first + 3600 * len(time)):
                seconds, known = np.array(found).T
                values[((seconds - first) // 3600).astype(int), column] = known
        return pd.DataFrame(values, time, list(keys))

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except sqlite3.Error as error:
                if isinstance(error, _MISUSE):
                    raise
                self.backlog.failure = storage_error(self.path, error)
                raise self.backlog.failure from error


def cells_of(table: pd.DataFrame) -> Iterator[tuple[Any, int, float]]:
    """Each cell of an hourly table: its column, its Unix time and its value."""
    seconds = pd.DatetimeIndex(table.index).as_unit("s").astype("int64").tolist()
    for name, values in table.items():
        for time, value in zip(seconds, values.tolist(), strict=True):
            yield name, time, value


PRICE = "eur_per_kwh"
