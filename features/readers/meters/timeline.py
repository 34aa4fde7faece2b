"""When a table's readings were taken: the zone, and whether a stamp starts or ends its interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.features.readers.meters.hourly import HOUR_MS, usual_step_ms
from hofje.features.readers.meters.layouts import GENERAL, Layout
from hofje.features.readers.tables import Table
from hofje.features.readers.tables.zones import lacks_its_repeat
from hofje.features.types import hours_from

MAX_YEARS = 100
OWN_OFFSETS = "the stamps' own offsets"


@dataclass(frozen=True)
class Timeline:
    """A time in UTC for each row, and how that was decided."""

    time: pd.Series
    """Missing for a row in the hour that the clock skipped."""
    ends: bool
    zone: str
    repairs: list[str]
    doubts: list[str]


def timeline_of(
    table: Table, layout: Layout = GENERAL, site_zone: str | None = None, instants: bool = False
) -> Timeline:
    """`site_zone` is the last resort for stamps without one. `instants` have no interval."""
    wall = table.stamps["wall"]
    if layout.counted_from:
        hours = hours_from(pd.Timestamp(layout.counted_from), len(wall)).as_unit("ms")
        return Timeline(pd.Series(hours, wall.index), False, "UTC, by counting the rows", [], [])
    far = (wall - wall.median()).abs() > pd.Timedelta(days=365 * MAX_YEARS / 2)
    table.refuse(far, "time", f"makes the file span more than {MAX_YEARS} years")
    step = pd.Timedelta(usual_step_ms(np.sort(wall.to_numpy().view("int64"))), unit="ms")
    said = table.hints.stamps or layout.stamps
    named = table.timezone or layout.timezone
    time = table.times(named or site_zone)
    repairs, doubts = [], []
    ends = not instants and (said == "end" if said else table.says_end)
    if not (instants or said or ends) and _runs_to_midnight(wall, step):
        # Whole days of UTC, written on a clock that is one step ahead, look just the same.
        ends = not _runs_to_midnight(time + step, step)
        if not ends:
            doubts.append(
                "the stamps may mark the start or the end of each interval; give --stamps"
            )
    is_local = bool(table.stamps["offset"].isna().any())
    if is_local and (doubt := table.zone_doubt):
        doubts.append(doubt)
    if layout.within_the_hour:
        time = time.dt.floor("h")
    if ends and is_local:
        # Some meters write the end as its start plus the step, which the clock may never show.
        other = table.times(named or site_zone, early=step) + step
        time = min(other, time, key=lambda t: t.isna().sum() + t.duplicated().sum())
    zone = (named or f"{site_zone}, assumed from the site") if is_local else OWN_OFFSETS
    if table.lacks_year:
        return Timeline(time.dt.as_unit("ms"), ends, f"{zone}, without summer time", [], doubts)
    if skipped := int(time.isna().sum()):
        count = f"{skipped} rows" if skipped > 1 else "1 row"
        repairs.append(f"left out {count} in the hour that the clock skips in spring")
    # A table on the local clock may still have a row for the skipped hour, but an empty one.
    filled = skipped and (table.cells.loc[time.isna(), table.numeric_keys] != "").any(axis=None)
    if is_local and not named and (filled or lacks_its_repeat(time, str(site_zone)).any()):
        doubts.append(
            "the stamps run straight through a clock change, so they may be UTC or local; "
            f"give --timezone UTC or --timezone {site_zone}"
        )
    return Timeline(time.dt.as_unit("ms"), ends, zone, repairs, doubts)


def _runs_to_midnight(wall: pd.Series, step: pd.Timedelta) -> bool:
    """Whole days that are stamped at their ends run from one step past a midnight to another."""
    first, last = wall.min() - step, wall.max()
    short = step <= pd.Timedelta(HOUR_MS, unit="ms")
    return short and first == first.normalize() and last == last.normalize()
