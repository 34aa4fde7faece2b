"""Rebuilding what a new or restored database lacks, from the files under `data/own/`.

Beside the hours lies a record of what no meter could tell again: the account of the promise, the
month's import, the requests, the residents' links, and what the operator said about the sources.
"""

import json
from contextlib import suppress
from typing import Any

import pandas as pd

from hofje.features.datasets.own.store import load_entry
from hofje.features.errors import InputError, require_version
from hofje.features.readers.files import write_whole
from hofje.features.types import HOUR, TARGETS, hours_between
from hofje.pipelines.live.metering import imports, measurements
from hofje.pipelines.live.storage import alerts, clock, promise, sources
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.live.storage.samples import from_ms
from hofje.pipelines.live.storage.store import RECOVERED, Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

FORMAT_VERSION = 1
_LONGEST_BUDGET_YEAR = 367 * 24 * HOUR
_ALERT_LASTS = 24 * HOUR


def write_record(store: Store) -> None:
    if (until := clock.last_believed(store)) is None:
        return
    # The count tells a database that is behind the record, also within one hour.
    store.set_fact("records", count := (store.fact("records") or 0) + 1)
    record = {
        "format_version": FORMAT_VERSION,
        "count": count,
        "start": store.fact("start"),
        "until": until.isoformat(),
        "override": store.fact("override"),
        "requests": store.fact("requests"),
        "facts": {name: store.fact(name) for name in _recorded_facts(store)},
        "import_kwh": imports.by_hour(store, until - imports.MONTH, until).round(6).tolist(),
        "debits": promise.record(store, until - _LONGEST_BUDGET_YEAR),
        **sources.record(store),
    }
    write_whole(layout.LIVE_RECORD, json.dumps(record).encode())


def recover(store: Store, settings: Settings, now: pd.Timestamp) -> None:
    """Bring a database up to date with the files, if they are ahead of it, and raise an alert."""
    files = {target: table for target in TARGETS if (table := _exported(target)) is not None}
    record, own = _read_record(), clock.last_believed(store)
    with store.transaction():
        known = own
        if is_behind := record is not None and record["count"] > (store.fact("records") or 0):
            known = _take_over(store, record)
        ends = [table[:now].index.max() for table in files.values() if table.index[0] <= now]
        last = max(ends, default=None)
        if last is not None and (known is None or last > known):
            # The night before the first reading is exported too, as PV of zero.
            first = min(table.index[int(table["kwh"].gt(0).argmax())] for table in files.values())
            store.lower_fact("start", (known or first).isoformat())
            unknown = first if known is None else known + HOUR
            # The hour after the last exported one had been decided too.
            promise.debit_unknown(store, hours_between(unknown, last + 2 * HOUR))
            clock.believe(store, last + HOUR)
            is_behind = True
        if is_behind:
            count = sum(adopt(store, t, table, since=own) for t, table in files.items())
            # The record may strike or rescale hours that this database had added up already.
            known_sources = sources.known(store)
            if since := [source.since for source in known_sources if source.since]:
                series, first = {s.series for s in known_sources}, from_ms(1000 * min(since))
                measurements.add_up(store, settings, series, first, now)
            message = (
                f"{store.path} was {'new' if own is None else 'older than the exported files'}. "
                f"{count:,} measured values are rebuilt from {layout.OWN}; the raw samples and "
                "the plans of those hours are gone."
            )
            alerts.update(store, {"database": message}, now)


def adopt(store: Store, target: str, table: pd.DataFrame, since: pd.Timestamp | None = None) -> int:
    """Keep exported hours that the database knows nothing of, and return their number.

    From `since` on it may know a part of an hour, so there the file counts in any case.
    """
    if table.empty:
        return 0
    span = table.index[0], table.index[-1] + HOUR
    flows = (target, "import") if target == "demand" else (target,)
    meters = [source for source in sources.known(store) if source.series in flows]
    stored = store.hours([RECOVERED + target, *(f"{flow}_kwh" for flow in flows)], *span)
    known = stored.join(sources.hours(store, meters, *span)).notna().any(axis=1)[table.index]
    new = table[~known | (since is not None and table.index >= since)]
    names = {"kwh": RECOVERED + target, "estimated_kwh": f"{target}_estimated_kwh"}
    store.set_hours(new.rename(columns=names))
    return len(new)


def findings(store: Store, decision: DecisionRecord) -> dict[str, str | None]:
    """The alerts of a recovery: one for a day, and one while the promise rests on a guess."""
    found: dict[str, str | None] = {"promise": None}
    if hours := promise.unknown_hours(store, pd.Timestamp(decision.year_start)):
        found["promise"] = (
            f"The decisions of {hours:,} hours were lost with the database, so each counts as "
            "restricted. Set the true count on the operator's page."
        )
    for alert in alerts.active(store):
        if (
            alert["key"] == "database"
            and decision.hour >= pd.Timestamp(alert["raised"]) + _ALERT_LASTS
        ):
            found["database"] = None
    return found


def _recorded_facts(store: Store) -> list[str]:
    """The links are among them, so that a restored database brings no revoked one back."""
    return ["links", "last_link", "exclusions", "last_exclusion", *store.fact_names("cars.")]


def _exported(target: str) -> pd.DataFrame | None:
    """A damaged file must not keep the promise from being recovered. The export tells of it."""
    tables = []
    for path in sorted((layout.OWN / target).glob("live-*.parquet")):
        with suppress(InputError):
            tables.append(load_entry(path).hourly)
    return pd.concat(tables) if tables else None


def _read_record() -> Any:
    """None if there is none, or only a damaged one."""
    path = layout.LIVE_RECORD
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    require_version(version, FORMAT_VERSION, path)
    return record


def _take_over(store: Store, record: dict[str, Any]) -> pd.Timestamp:
    promise.restore(store, record["debits"])
    sources.restore(store, record)
    if record["start"] != store.fact("start"):
        store.set_fact("controller", None)  # It counts its hours from the start.
    for name in ("start", "override"):
        store.set_fact(name, record[name])
    store.set_fact("records", record["count"])
    clock.believe(store, until := pd.Timestamp(record["until"]))
    store.set_fact("corrections", None)  # They would undo to a state that the record replaces.
    # An earlier release wrote none of these.
    for name, value in record.get("facts", {}).items():
        store.set_fact(name, value)
    store.set_fact("requests", record.get("requests"))
    kwh = record.get("import_kwh", [])
    imports.note(store, pd.Series(kwh, hours_between(until - len(kwh) * HOUR, until), dtype=float))
    return until
