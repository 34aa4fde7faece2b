"""What was decided for each hour, with the week that was expected."""

import json
import zlib
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hofje.control.plant.connection import UNLIMITED
from hofje.control.plant.dynamics import Decision, GridMode
from hofje.control.plant.equipment import Plant
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.live.storage.store import Store

GRACE = pd.Timedelta(minutes=5)
"""How long past its hour a decision holds, so that the next one has time to come."""


# The keys of a stored decision are fixed. A field that is named otherwise stands beside its key.
_STORED_KEYS = (
    "time", "planned_level", "override", "highest_level", "grid", "target_kwh", "source", "reasons",
    "stored_kwh", "soc_measured", "owed_kwh", "depth_kwh", "allowed_hours", "hours_left",
    "year_start", "year_end", "weather_age_hours", "notes", "restricted", "import_cap_kw",
    "curtail", "loads_kw", "generation_off", "battery_kw", "capacity_kwh", "grid_share",
    "on_trial", "trial_hours", "requests",
)  # fmt: skip
_FIELDS = {key: key for key in _STORED_KEYS} | {"override": "manual_level"}


@dataclass(frozen=True, kw_only=True)
class DecisionRecord:
    """One hour's decision, and what it rested on."""

    time: str
    planned_level: int
    manual_level: int | None = None
    """The level that the operator holds by hand, if any."""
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
    """The inputs that were missing or stale, and whether a fallback decided."""
    restricted: bool = False
    """Whether any part of the hour had a level above 0."""
    import_cap_kw: float | None = None
    curtail: bool = False
    """Whether generation should be turned down rather than exported."""
    loads_kw: dict[str, float] | None = None
    """By the flexible load's name, and by `LOAD/CAR`; None leaves each to its thermostat."""
    generation_off: bool = False
    """Whether generation should be turned down as far as import can take its place."""
    battery_kw: float | None = None
    """What the battery is expected to take in this hour; negative if it gives."""
    capacity_kwh: float | None = None
    """That of the battery, as far as it worked. None stands for that of the settings."""
    grid_share: float = 1.0
    """The share of the connection's limits that was left by a reported defect."""
    on_trial: bool = False
    """Whether it would have been `restricted`, on a site where nothing switches yet."""
    trial_hours: int = 0
    """How many earlier hours of that kind the plan counted as used."""
    requests: dict[str, dict[str, float]] = field(default_factory=dict)
    """By `LOAD` or `LOAD/CAR`: an open request's `left_kwh`, and what it will be `short_kwh`."""

    def decision(self, plant: Plant) -> Decision:
        """As the plant takes it, also if its levels or its loads have changed since."""
        ordered = self.loads_kw or {}
        loads = tuple(
            ordered.get(load.name, 0.0 if load.kind == "heating" else UNLIMITED)
            for load in plant.flexible
        )
        level, cap = min(self.level, plant.top_level), self.import_cap_kw
        orders = self.target_kwh, cap, loads if ordered else None, self.generation_off
        return Decision(level, self.grid, *orders)

    @property
    def hour(self) -> pd.Timestamp:
        return pd.Timestamp(self.time)

    @property
    def level(self) -> int:
        return min(
            self.planned_level if self.manual_level is None else self.manual_level,
            self.highest_level,
        )

    @property
    def valid_until(self) -> pd.Timestamp:
        return self.hour + HOUR + GRACE


def save(store: Store, record: DecisionRecord, week: pd.DataFrame | None = None) -> None:
    key = record.hour.timestamp()
    with store.transaction():
        store.rows(
            "REPLACE INTO decisions VALUES (?, ?, ?)",
            key,
            record.restricted,
            _encoded(record),
        )
        if week is not None:
            columns = week.round(4).assign(time=pd.DatetimeIndex(week.index).strftime(STAMP))
            body = zlib.compress(json.dumps(columns.to_dict("list")).encode())
            store.rows("REPLACE INTO weeks VALUES (?, ?)", key, body)


def ask_replan(store: Store) -> None:
    """Have the running hour planned again. That is left to the thread that owns the solver."""
    with store.transaction():
        store.set_fact("replan", replans_asked(store) + 1)


def replans_asked(store: Store) -> int:
    return int(store.fact("replan") or 0)


def is_replan_asked(store: Store) -> bool:
    return store.backlog.failure is None and replans_asked(store) > 0


def replanned(store: Store, asked: int) -> None:
    """Note a stored plan that began at that count of `replans_asked`. A later request stays open.

    Until then the request is on the disk, so a kill while planning loses no order.
    """
    with store.transaction():
        if asked and replans_asked(store) == asked:
            store.set_fact("replan", None)


def hold_back(store: Store, record: DecisionRecord) -> None:
    """Keep a decision in memory, until `save_held` can store it."""
    store.backlog.decisions[record.hour.timestamp()] = _encoded(record)


def save_held(store: Store) -> None:
    held = store.backlog.decisions
    store.write_many("INSERT OR IGNORE INTO decisions VALUES (?, 0, ?)", list(held.items()))
    held.clear()


def between(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> list[DecisionRecord]:
    first, last = start.timestamp(), stop.timestamp()
    query = "SELECT time, body FROM decisions WHERE time >= ? AND time < ?"
    bodies = store.backlog.decisions | dict(store.tuples(query, first, last))
    return [_decoded(bodies[t]) for t in sorted(bodies) if first <= t < last]


def latest(store: Store, until: pd.Timestamp) -> DecisionRecord | None:
    """The last decision for an hour that starts at or before a time."""
    query = "SELECT time, body FROM decisions WHERE time <= ? ORDER BY time DESC LIMIT 1"
    bodies = store.backlog.decisions | dict(store.tuples(query, until.timestamp()))
    time = max((t for t in bodies if t <= until.timestamp()), default=None)
    return None if time is None else _decoded(bodies[time])


def exists(store: Store, time: int) -> bool:
    return bool(store.rows("SELECT 1 FROM decisions WHERE time = ?", time))


def count_after(store: Store, time: int) -> int:
    return store.tuples("SELECT COUNT(*) FROM decisions WHERE time > ?", time)[0][0]


def last_time(store: Store, skip: int = 0) -> int | None:
    """The Unix time of the last stored decision, or of one so many before it."""
    query = "SELECT time FROM decisions ORDER BY time DESC LIMIT 1 OFFSET ?"
    return next((time for (time,) in store.tuples(query, skip)), None)


def in_force(store: Store, now: pd.Timestamp) -> DecisionRecord | None:
    record = latest(store, now)
    return record if record and now < record.valid_until else None


def week_of(store: Store, record: DecisionRecord) -> list[dict[str, Any]]:
    """The 168 hours that a decision expected, if it had a plan. The first has its level."""
    found = store.rows("SELECT body FROM weeks WHERE time = ?", record.hour.timestamp())
    if not found:
        return []
    columns = json.loads(zlib.decompress(found[0]["body"]))
    columns["level"][0] = record.level
    return [
        dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)
    ]


def _encoded(record: DecisionRecord) -> str:
    return json.dumps({key: getattr(record, name) for key, name in _FIELDS.items()})


def _decoded(body: str) -> DecisionRecord:
    return DecisionRecord(**{_FIELDS[key]: value for key, value in json.loads(body).items()})
