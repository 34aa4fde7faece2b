"""The account of the promise: the decisions that restricted, and hours that have no decision."""

from typing import Literal

import pandas as pd

from hofje.pipelines.live.storage.store import Store

Cause = Literal["recovered", "unknown", "clock", "operator", "possible"]
"""Why hours count without a decision: it was lost with the database, and is known or may have
restricted; it had the stamp of a wrong clock; or the operator corrected the count.

A `possible` hour is one of those among which the operator's count lies. Only the short limits
count it."""


def used_hours(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> int:
    """The restricted hours that count in a span."""
    query = (
        "SELECT (SELECT COUNT(*) FROM decisions WHERE time >= ?1 AND time < ?2 AND restricted) "
        "+ (SELECT TOTAL(hours) FROM debits WHERE time >= ?1 AND time < ?2)"
    )
    return int(store.tuples(query, start.timestamp(), stop.timestamp())[0][0])


def trial_times(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> list[int]:
    """The Unix times of the hours in a span that would have been restricted, had anything switched.

    They are no part of the promise. A site on trial plans as if they were, so that it shows what it
    would really do.
    """
    query = (
        "SELECT time FROM decisions WHERE time >= ? AND time < ? "
        "AND json_extract(body, '$.on_trial')"
    )
    return [time for (time,) in store.tuples(query, start.timestamp(), stop.timestamp())]


def debit(store: Store, time: int, cause: Cause, hours: int) -> None:
    """Count so many more restricted hours at a Unix time."""
    if hours:
        store.write_many(
            "INSERT INTO debits VALUES (?1, ?2, ?3) "
            "ON CONFLICT (time, cause) DO UPDATE SET hours = hours + ?3",
            [(time, cause, hours)],
        )


def debit_unknown(store: Store, time: pd.DatetimeIndex) -> None:
    """Count each of these hours as restricted: the promise is a hard limit."""
    store.write_many(
        "REPLACE INTO debits VALUES (?, 'unknown', 1)", [(int(hour.timestamp()),) for hour in time]
    )


def unknown_hours(store: Store, start: pd.Timestamp) -> int:
    """The hours from a time on that count only because nothing is known of them."""
    query = "SELECT COUNT(*) FROM debits WHERE time >= ? AND cause = 'unknown'"
    return store.tuples(query, start.timestamp())[0][0]


def take_over(store: Store, hour: pd.Timestamp) -> bool:
    """Whether a lost decision had restricted this hour. The new one carries that from now on."""
    where = "FROM debits WHERE time = ? AND cause = 'recovered'"
    with store.transaction():
        found = store.rows(f"SELECT 1 {where}", hour.timestamp())
        store.rows(f"DELETE {where}", hour.timestamp())
    return bool(found)


def set_used(store: Store, start: pd.Timestamp, stop: pd.Timestamp, hours: int) -> int:
    """Replace the guesses in a budget year by the operator's count, and return what then holds.

    That is never less than the restricted hours on record.
    """
    with store.transaction():
        within, span = "time >= ? AND time < ?", (start.timestamp(), stop.timestamp())
        store.rows(f"DELETE FROM debits WHERE {within} AND cause = 'operator'", *span)
        store.rows(
            "UPDATE OR REPLACE debits SET cause = 'possible', hours = 0 "
            f"WHERE {within} AND cause = 'unknown'",
            *span,
        )
        recorded = used_hours(store, start, stop)
        if hours <= recorded:
            store.rows(f"DELETE FROM debits WHERE {within} AND cause = 'possible'", *span)
        debit(store, int(start.timestamp()), "operator", max(0, hours - recorded))
    return max(hours, recorded)


def record(store: Store, start: pd.Timestamp) -> list[tuple[int, Cause, int]]:
    """The whole account from a time on, as debits."""
    query = (
        "SELECT time, 'recovered', 1 FROM decisions WHERE time >= ?1 AND restricted "
        "UNION ALL SELECT * FROM debits WHERE time >= ?1 ORDER BY 1"
    )
    return store.tuples(query, start.timestamp())


def restore(store: Store, debits: list[tuple[int, Cause, int]]) -> None:
    """Take over a newer `record`, but for the hours whose decisions are still here."""
    with store.transaction():
        store.rows("DELETE FROM debits")
        store.write_many("REPLACE INTO debits VALUES (?, ?, ?)", debits)
        store.rows(
            "DELETE FROM debits WHERE cause = 'recovered' "
            "AND time IN (SELECT time FROM decisions WHERE restricted)"
        )
