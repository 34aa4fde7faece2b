"""The site's sources of readings, their hours, and what the operator has said about them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from hofje.features.types import HOUR, Bools, Floats, hours_between
from hofje.pipelines.live.storage.samples import Sample, series_of, to_ms
from hofje.pipelines.live.storage.store import Store, cells_of

MAX_SOURCES = 5000
_HOUR_S = 3600
_AGAIN_MS = 20 * 60_000
_RECORDED = {
    "sources": "id, quantity, name, accepted, since, retired, max_kw, unconfirmed",
    "factors": "source, since, factor",
    "strikes": "id, series, source, start, stop",
}


@dataclass(frozen=True)
class Source:
    """One quantity from one sender. Times are Unix seconds, unless their name says otherwise."""

    id: int
    quantity: str
    name: str
    accepted: bool
    since: int | None
    """Its first hour with a value."""
    retired: int | None
    """The first hour for which it no longer counts."""
    last_ms: int | None
    last_value: float | None
    refused_ms: int | None
    refusal: str | None
    max_kw: float | None = None
    """The operator's limit on what it may read, in place of the one from the site's size."""
    unconfirmed: bool = False
    """Whether it has joined earlier sources by itself, and the operator has yet to see to that."""

    @property
    def series(self) -> str:
        return series_of(self.quantity)

    @property
    def state(self) -> Literal["new", "accepted", "retired"]:
        return "retired" if self.retired is not None else "accepted" if self.accepted else "new"

    @property
    def label(self) -> str:
        """Its name in a sentence."""
        return (
            f"{self.name!r} ({self.quantity})" if self.name else f"{self.quantity} without a name"
        )

    def is_silent(self, now: pd.Timestamp) -> bool:
        """Whether it counts, and has sent nothing about this hour or the last."""
        return self.state == "accepted" and (self.last_ms or 0) < to_ms(now.floor("h") - HOUR)

    def is_expected(self, time: pd.Index) -> Bools:
        """The hours in which the total is not whole without it."""
        seconds = _seconds(time)
        if not self.accepted or self.since is None:
            return np.zeros(len(time), dtype=bool)
        return (seconds >= self.since) & (seconds < (self.retired or np.inf))


def known(store: Store) -> list[Source]:
    """All of them, in the order in which they were first heard."""
    return [Source(**row) for row in store.rows("SELECT * FROM sources ORDER BY id")]


def named(store: Store, quantity: str, name: str) -> Source | None:
    found = store.rows("SELECT * FROM sources WHERE quantity = ? AND name = ?", quantity, name)
    return Source(**found[0]) if found else None


def count_with(store: Store, keys: set[tuple[str, str]]) -> int:
    """How many there would be with these pairs of quantity and name; 0 if none is new."""
    query = "SELECT 1 FROM sources WHERE quantity = ? AND name = ?"
    new = sum(not store.rows(query, *key) for key in keys)
    return new and new + store.tuples("SELECT COUNT(*) FROM sources")[0][0]


def accept(store: Store, source: Source, unconfirmed: bool = False) -> None:
    query = "UPDATE sources SET accepted = 1, retired = NULL, unconfirmed = ? WHERE id = ?"
    store.rows(query, unconfirmed, source.id)


def set_limit(store: Store, source: Source, max_kw: float | None) -> None:
    store.rows("UPDATE sources SET max_kw = ? WHERE id = ?", max_kw, source.id)


def retire(store: Store, source: Source, since: pd.Timestamp | None) -> None:
    """By default, from the hour after its last value."""
    (last,) = store.tuples("SELECT MAX(time) FROM source_hours WHERE source = ?", source.id)[0]
    hour = since.timestamp() if since is not None else (last or source.since or 0) + _HOUR_S
    store.rows("UPDATE sources SET retired = ? WHERE id = ?", int(hour), source.id)


def rescale(store: Store, source: Source, factor: float, since: pd.Timestamp | None) -> None:
    """Set the factor on what it sends, from an hour on or else from the first."""
    first = 0 if since is None else int(since.timestamp())
    with store.transaction():
        store.rows("DELETE FROM factors WHERE source = ? AND since >= ?", source.id, first)
        store.rows("INSERT INTO factors VALUES (?, ?, ?)", source.id, first, factor)


def rescalings(store: Store, source: Source) -> list[tuple[int, float]]:
    """Each of its factors, after the Unix time from which it holds. That is 0 for all its past."""
    query = "SELECT since, factor FROM factors WHERE source = ? ORDER BY since"
    return store.tuples(query, source.id)


def standing(store: Store, source: Source) -> dict[str, Any]:
    """All that the operator can change about it, in plain values for `put_back`."""
    names = ("id", "accepted", "retired", "max_kw", "unconfirmed")
    return {name: getattr(source, name) for name in names} | {"factors": rescalings(store, source)}


def put_back(store: Store, was: dict[str, Any]) -> None:
    with store.transaction():
        store.rows(
            "UPDATE sources SET accepted = ?, retired = ?, max_kw = ?, unconfirmed = ? "
            "WHERE id = ?",
            *(was[name] for name in ("accepted", "retired", "max_kw", "unconfirmed", "id")),
        )
        store.rows("DELETE FROM factors WHERE source = ?", was["id"])
        rows = [(was["id"], *factor) for factor in was["factors"]]
        store.write_many("INSERT INTO factors VALUES (?, ?, ?)", rows)


def factors_of(store: Store, quantity: str, name: str, seconds: Any) -> Floats:
    """A source's factor at some Unix times."""
    query = (
        "SELECT factors.since, factor FROM factors JOIN sources ON source = id "
        "WHERE quantity = ? AND name = ? ORDER BY factors.since"
    )
    since, factor = np.array([(-np.inf, 1.0), *store.tuples(query, quantity, name)]).T
    return factor[np.searchsorted(since, seconds, side="right") - 1]


def factors(
    store: Store, some: list[Source], start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """The factors of some sources by their id, for each hour of a span."""
    time = hours_between(start, stop)
    columns = {s.id: factors_of(store, s.quantity, s.name, _seconds(time)) for s in some}
    return pd.DataFrame(columns, time)


def note_refusal(store: Store, quantity: str, name: str, time_ms: int, why: str) -> None:
    """A source that is only ever refused must be known too, or it could not be rescaled.

    One refusal is a glitch. After a second, its last power must not hold: that may be watts too.
    """
    again = "SELECT 1 FROM sources WHERE quantity = ? AND name = ? AND refused_ms > ?"
    if quantity.endswith("_kw") and store.rows(again, quantity, name, time_ms - _AGAIN_MS):
        store.add_samples([Sample(quantity, name, time_ms, None)], durable=False)
    store.write_many(
        "INSERT INTO sources (quantity, name, refused_ms, refusal) VALUES (?1, ?2, ?3, ?4) "
        "ON CONFLICT (quantity, name) DO UPDATE SET refused_ms = ?3, refusal = ?4",
        [(quantity, name, time_ms, why)],
    )


def forget_refusal(store: Store, source: Source) -> None:
    store.rows("UPDATE sources SET refused_ms = NULL, refusal = NULL WHERE id = ?", source.id)


def set_hours(store: Store, source: Source, values: pd.Series) -> None:
    """Replace a source's values, as it sent them, in consecutive hours."""
    cells = list(cells_of(values.to_frame(source.id)))
    with store.transaction():
        span = "source = ? AND time BETWEEN ? AND ?"
        store.rows(f"DELETE FROM source_hours WHERE {span}", source.id, cells[0][1], cells[-1][1])
        if cells := [cell for cell in cells if cell[2] == cell[2]]:
            store.write_many("INSERT INTO source_hours VALUES (?, ?, ?)", cells)
            store.rows(
                "UPDATE sources SET since = MIN(COALESCE(since, ?1), ?1) WHERE id = ?2",
                cells[0][1],
                source.id,
            )


def hours(
    store: Store, some: list[Source], start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """The hourly values of some sources by their id, as they were sent."""
    query = "SELECT time, value FROM source_hours WHERE source = ? AND time >= ? AND time < ?"
    return store.by_hour(query, [source.id for source in some], start, stop)


def longest_run(store: Store, source: Source) -> int:
    """The most hours in a row for which it has a value."""
    query = (
        "SELECT COUNT(*) AS hours FROM (SELECT time - ? * ROW_NUMBER() OVER (ORDER BY time) AS run "
        "FROM source_hours WHERE source = ?) GROUP BY run ORDER BY hours DESC LIMIT 1"
    )
    return next((count for (count,) in store.tuples(query, _HOUR_S, source.id)), 0)


def strike(
    store: Store, series: str, source: int | None, start: pd.Timestamp, stop: pd.Timestamp
) -> int:
    """Strike the hours of a source, or of a whole series. The same again is the same strike."""
    row = (series, source, int(start.timestamp()), int(stop.timestamp()))
    same = "SELECT id FROM strikes WHERE series = ? AND source IS ? AND start = ? AND stop = ?"
    with store.transaction():
        if not store.rows(same, *row):
            store.rows(
                "INSERT INTO strikes (series, source, start, stop) VALUES (?, ?, ?, ?)", *row
            )
        return store.tuples(same, *row)[0][0]


def unstrike(store: Store, number: int) -> None:
    store.rows("DELETE FROM strikes WHERE id = ?", number)


def strikes(store: Store) -> list[dict[str, Any]]:
    return store.rows("SELECT * FROM strikes ORDER BY id")


def is_struck(store: Store, series: str, source: int | None, time: pd.Index) -> Bools:
    """The struck hours of one source; for None, those of the series as a whole."""
    seconds, struck = _seconds(time), np.zeros(len(time), dtype=bool)
    query = "SELECT start, stop FROM strikes WHERE series = ? AND source IS ?"
    for start, stop in store.tuples(query, series, source):
        struck |= (seconds >= start) & (seconds < stop)
    return struck


def record(store: Store) -> dict[str, list[dict[str, Any]]]:
    """What no reading could tell again, in plain values."""
    return {table: store.rows(f"SELECT {names} FROM {table}") for table, names in _RECORDED.items()}


def restore(store: Store, recorded: dict[str, list[dict[str, Any]]]) -> None:
    """Take over a newer `record`. Its ids may have been given to other sources since."""
    with store.transaction():
        ids: dict[int | None, int | None] = {None: None}
        for row in recorded["sources"]:
            key = row["quantity"], row["name"]
            store.rows(
                "INSERT INTO sources (quantity, name, accepted, since, retired, max_kw, "
                "unconfirmed) VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (quantity, name) "
                "DO UPDATE SET accepted = ?3, since = COALESCE(?4, since), retired = ?5, "
                "max_kw = ?6, unconfirmed = ?7",
                *key,
                *(row[name] for name in ("accepted", "since", "retired")),
                # An earlier release wrote neither of these.
                row.get("max_kw"),
                row.get("unconfirmed", False),
            )
            query = "SELECT id FROM sources WHERE quantity = ? AND name = ?"
            ids[row["id"]] = store.tuples(query, *key)[0][0]
        store.rows("DELETE FROM factors")
        store.rows("DELETE FROM strikes")
        store.write_many(
            "INSERT INTO factors VALUES (?, ?, ?)",
            [(ids[row["source"]], row["since"], row["factor"]) for row in recorded["factors"]],
        )
        store.write_many(
            "INSERT INTO strikes VALUES (?, ?, ?, ?, ?)",
            [
                (row["id"], row["series"], ids[row["source"]], row["start"], row["stop"])
                for row in recorded["strikes"]
            ],
        )


def _seconds(time: pd.Index) -> Any:
    return pd.DatetimeIndex(time).as_unit("s").astype("int64").to_numpy()
