"""Alerts and reported defects: each is raised once, and cleared once."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from hofje.features.types import STAMP
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.storage.store import Store

AlertStates = Mapping[str, str | None]
"""By key: a message while it is wrong, None once it is right. Other keys stay as they are."""

MAX_OPEN_DEFECTS = 100
_STORAGE_ID = 0  # No row has it: the alert about a store that fails cannot be stored.
_log = logging.getLogger(__name__)


def update(store: Store, found: AlertStates, now: pd.Timestamp) -> bool:
    """An alert that stays takes the new message, without an event. True if anything changed."""
    with store.transaction():
        raised = dict(store.tuples("SELECT key, message FROM alerts WHERE cleared IS NULL"))
        for key, message in found.items():
            if message is not None and key not in raised:
                store.rows(
                    "INSERT INTO alerts (key, message, raised) VALUES (?, ?, ?)",
                    key,
                    message,
                    f"{now:{STAMP}}",
                )
                _log.warning("Alert %s: %r", key, message)
            elif message is None and key in raised:
                store.rows(
                    "UPDATE alerts SET cleared = ? WHERE key = ? AND cleared IS NULL",
                    f"{now:{STAMP}}",
                    key,
                )
                _log.info("Alert %s is cleared.", key)
            elif message != raised.get(key):
                query = "UPDATE alerts SET message = ? WHERE key = ? AND cleared IS NULL"
                store.rows(query, message, key)
    return any(message != raised.get(key) for key, message in found.items())


def active(store: Store) -> list[dict[str, Any]]:
    names = ("id", "key", "message", "raised")
    return [{n: alert[n] for n in names} for alert in _alerts(store, "cleared IS NULL")]


def raise_storage(store: Store, message: str, now: pd.Timestamp) -> None:
    """Raise the alert `storage`, in memory."""
    if store.backlog.alert is None:
        alert = {
            "id": _STORAGE_ID,
            "key": "storage",
            "message": message,
            "raised": f"{now:{STAMP}}",
        }
        store.backlog.alert = alert | {"cleared": None, "told": 0}
        _log.error("Alert storage: %s", message)


def clear_storage(store: Store, now: pd.Timestamp) -> None:
    """Store that alert as cleared, and what was told meanwhile."""
    backlog = store.backlog
    with store.transaction():
        store.write_many(
            "UPDATE alerts SET told = told | ?2 WHERE id = ?1", list(backlog.told.items())
        )
        if alert := backlog.alert:
            store.rows(
                "INSERT INTO alerts (key, message, raised, cleared, told) VALUES (?, ?, ?, ?, ?)",
                *(alert[name] for name in ("key", "message", "raised")),
                f"{now:{STAMP}}",
                backlog.told.get(_STORAGE_ID, 0),
            )
    backlog.alert, backlog.told = None, {}
    _log.info("Alert storage is cleared.")


def _alerts(store: Store, where: str, *values: int) -> list[dict[str, Any]]:
    """The one about the store comes first, and also when the store cannot be read."""
    waiting = [store.backlog.alert] if store.backlog.alert else []
    try:
        stored = store.rows(f"SELECT * FROM alerts WHERE {where} ORDER BY id", *values)
    except UnavailableError:
        stored = []
    return [a | {"told": a["told"] | store.backlog.told.get(a["id"], 0)} for a in waiting + stored]


def cleared(store: Store, most: int = 100) -> list[dict[str, Any]]:
    query = "SELECT id, key, message, raised, cleared FROM alerts WHERE cleared IS NOT NULL"
    return store.rows(f"{query} ORDER BY id DESC LIMIT ?", most)


def tell(store: Store, listener: int, send: Callable[[dict[str, Any]], bool]) -> bool:
    """Send a listener, 0 or 1, the events that it has not had, in order. False if one fails."""
    bits = {"raised": 1 << 2 * listener, "cleared": 2 << 2 * listener}
    untold = "NOT told & ? OR (cleared IS NOT NULL AND NOT told & ?)"
    events = [
        (alert[event], alert["id"], event != "raised", event, alert)
        for alert in _alerts(store, untold, *bits.values())
        for event, bit in bits.items()
        if alert[event] and not alert["told"] & bit
    ]
    for time, number, _, event, alert in sorted(events, key=lambda e: e[:3]):
        if not send(
            {
                "event": event,
                "id": number,
                "key": alert["key"],
                "message": alert["message"],
                "time": time,
            }
        ):
            return False
        told = store.backlog.told
        told[number] = told.get(number, 0) | bits[event]
        if store.backlog.alert is None:
            store.rows("UPDATE alerts SET told = told | ? WHERE id = ?", told[number], number)
            del told[number]
    return True


def report_defect(store: Store, part: str, text: str, working_pct: float, now: pd.Timestamp) -> int:
    """Store a defect and raise its alert. The same report again is the same defect."""
    with store.transaction():
        for defect in defects(store):
            if (defect["part"], defect["text"], defect["working_pct"]) == (part, text, working_pct):
                return int(defect["id"])
        query = "INSERT INTO defects (part, text, working_pct, reported) VALUES (?, ?, ?, ?)"
        store.rows(query, part, text, working_pct, f"{now:{STAMP}}")
        number = int(store.rows("SELECT last_insert_rowid() AS id")[0]["id"])
        update(store, {f"defect.{number}": f"A defect is reported in {part}: {text}"}, now)
        if working_pct < 100 and part != "other":
            decisions.ask_replan(store)
    return number


def resolve_defect(store: Store, number: int, now: pd.Timestamp) -> bool:
    """False if no such defect is open."""
    with store.transaction():
        is_open = any(defect["id"] == number for defect in defects(store))
        if is_open:
            store.rows("UPDATE defects SET resolved = ? WHERE id = ?", f"{now:{STAMP}}", number)
            update(store, {f"defect.{number}": None}, now)
            decisions.ask_replan(store)
    return is_open


def defects(store: Store) -> list[dict[str, Any]]:
    return store.rows(
        "SELECT id, part, text, working_pct, reported FROM defects WHERE resolved IS NULL"
    )


def working_shares(store: Store) -> dict[str, float]:
    """For each part with an open defect: the share that still works."""
    query = "SELECT part, MIN(working_pct) AS pct FROM defects WHERE resolved IS NULL GROUP BY part"
    return {row["part"]: row["pct"] / 100 for row in store.rows(query)}


def past_working_share(store: Store, part: str, times: pd.Index) -> pd.Series:
    """The share of a part that worked at each of some moments, by the reports."""
    share = pd.Series(1.0, times)
    query = "SELECT working_pct, reported, resolved FROM defects WHERE part = ?"
    for pct, reported, resolved in store.tuples(query, part):
        is_open = times >= pd.Timestamp(reported)
        is_open &= times < pd.Timestamp(resolved) if resolved else True
        share[is_open] = share[is_open].clip(upper=pct / 100)
    return share
