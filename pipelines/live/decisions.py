"""What was decided for each hour, with the week that was expected, and the promise's account."""

import json
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from hofje.control.plant import GridMode
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.live.store import Store

GRACE = pd.Timedelta(minutes=5)
"""How long past its hour a decision holds, so that the next one has time to come."""


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """One hour's decision, and what it rested on."""

    time: str
    planned_level: int
    override: int | None = None
    highest_level: int
    """The most that the promise allows in this hour."""
    grid: GridMode
    target_kwh: float | None
    source: str
    reasons: dict[str, str]
    """By language."""
    stored_kwh: float
    soc_measured: bool
    owed_kwh: float
    depth_kwh: float
    allowed_hours: int
    hours_left: int
    """Of the promise, before this hour."""
    year_start: str
    year_end: str
    weather_age_hours: float | None
    notes: list[str] = field(default_factory=list)
    """What the plan had to do without."""
    restricted: bool = False
    """Whether any part of the hour had a level above 0."""

    @property
    def hour(self) -> pd.Timestamp:
        return pd.Timestamp(self.time)

    @property
    def level(self) -> int:
        return min(
            self.planned_level if self.override is None else self.override, self.highest_level
        )

    @property
    def valid_until(self) -> pd.Timestamp:
        return self.hour + HOUR + GRACE


def save(store: Store, verdict: Verdict, week: pd.DataFrame | None = None) -> None:
    key = verdict.hour.timestamp()
    with store.transaction():
        store.rows(
            "REPLACE INTO decisions VALUES (?, ?, ?)",
            key,
            verdict.restricted,
            json.dumps(asdict(verdict)),
        )
        if week is not None:
            columns = week.round(4).assign(time=pd.DatetimeIndex(week.index).strftime(STAMP))
            body = zlib.compress(json.dumps(columns.to_dict("list")).encode())
            store.rows("REPLACE INTO weeks VALUES (?, ?)", key, body)


def between(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> list[Verdict]:
    query = "SELECT body FROM decisions WHERE time >= ? AND time < ? ORDER BY time"
    return [
        Verdict(**json.loads(row["body"]))
        for row in store.rows(query, start.timestamp(), stop.timestamp())
    ]


def latest(store: Store, until: pd.Timestamp) -> Verdict | None:
    """The last decision for an hour that starts at or before a time."""
    found = store.rows(
        "SELECT body FROM decisions WHERE time <= ? ORDER BY time DESC LIMIT 1", until.timestamp()
    )
    return Verdict(**json.loads(found[0]["body"])) if found else None


def in_force(store: Store, now: pd.Timestamp) -> Verdict | None:
    verdict = latest(store, now)
    return verdict if verdict and now < verdict.valid_until else None


def week_of(store: Store, verdict: Verdict) -> list[dict[str, Any]]:
    """The 168 hours that a decision expected. The first has the level in force."""
    (row,) = store.rows("SELECT body FROM weeks WHERE time = ?", verdict.hour.timestamp())
    columns = json.loads(zlib.decompress(row["body"]))
    columns["level"][0] = verdict.level
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]


def restricted_hours(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> int:
    query = "SELECT COUNT(*) AS n FROM decisions WHERE time >= ? AND time < ? AND restricted"
    return int(store.rows(query, start.timestamp(), stop.timestamp())[0]["n"])
