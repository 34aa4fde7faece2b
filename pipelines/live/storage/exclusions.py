"""The hours that the live site's forecasters must not learn from, and their copy in the project.

They are those that the operator marked, those of a reported defect, and those in which generation
was turned down. Their measurements stay, for the history and the battery's estimate.
"""

from typing import Any

import pandas as pd

from hofje.features.readers.exclusions import no_exclusions
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.live.storage.store import Store

MAX_MARKS = 1000
MARKED = "marked by the operator"
_CURTAILED, _MARKS = "curtailed", "exclusions"


def marks(store: Store) -> list[dict[str, Any]]:
    """The operator's, each with `id`, `series`, `start`, `end` and `text`."""
    return list(store.fact(_MARKS) or ())


def mark(store: Store, series: str, start: pd.Timestamp, end: pd.Timestamp, text: str) -> int:
    """Store a mark, and return its number."""
    with store.transaction():
        number = (store.fact("last_exclusion") or 0) + 1
        span = {"start": f"{start:{STAMP}}", "end": f"{end:{STAMP}}"}
        store.set_fact(
            _MARKS, [*marks(store), {"id": number, "series": series, **span, "text": text}]
        )
        store.set_fact("last_exclusion", number)
    return number


def unmark(store: Store, number: int) -> bool:
    """False if there is no such mark."""
    with store.transaction():
        kept = [each for each in marks(store) if each["id"] != number]
        existed = len(kept) < len(marks(store))
        store.set_fact(_MARKS, kept)
    return existed


def note_curtailed(store: Store, hours: pd.Index) -> None:
    if len(hours):
        store.set_hours(pd.DataFrame({_CURTAILED: 1.0}, hours))


def curtailed(store: Store, since: pd.Timestamp, now: pd.Timestamp) -> pd.Index:
    """The hours in which generation was, or may have been, turned down."""
    return store.hours([_CURTAILED], since, now)[_CURTAILED].dropna().index


def spans(store: Store, since: pd.Timestamp, now: pd.Timestamp) -> pd.DataFrame:
    """As `read_exclusions` gives them, with a `reason`. Curtailed hours count from `since`."""
    rows = [(m["series"], m["start"], m["end"], MARKED) for m in marks(store)]
    query = "SELECT part, reported, resolved FROM defects WHERE working_pct < 100"
    for part, reported, resolved in store.tuples(f"{query} AND part IN ('pv', 'wind')"):
        rows.append((part, reported, resolved or now.floor("h") + HOUR, "defect"))
    hours = curtailed(store, since, now).to_series()
    for _, spell in hours.groupby((hours.diff() != HOUR).cumsum()):
        rows += [
            (name, spell.iloc[0], spell.iloc[-1] + HOUR, _CURTAILED) for name in ("pv", "wind")
        ]
    if not rows:
        return no_exclusions().assign(reason="")
    table = pd.DataFrame(rows, columns=["series", "start", "end", "reason"])
    times = {
        name: pd.to_datetime(table[name].map(pd.Timestamp), utc=True) for name in ("start", "end")
    }
    # A defect may be mended in the second of its report.
    return table.assign(**times).query("end > start")
