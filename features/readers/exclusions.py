"""Hours that were measured, but must not be learned from: curtailed ones, or a meter's bad week."""

from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.readers.files import read_bytes
from hofje.features.readers.tables import Hints, read_table
from hofje.features.readers.tables.advice import Advice
from hofje.features.types import HOUR, TARGETS, Bools


@Advice().in_errors()
def read_exclusions(path: Path, timezone: str) -> pd.DataFrame:
    """The spans in a table with the columns `start`, and optionally `end` and `series`.

    Without an end, a span is one hour long; without a series, it holds for all. Stamps without a
    zone are on the clock of `timezone`. Other columns, such as a reason, are passed over.

    Returns:
        A row for each span and series, with `series`, `start` and `end`.
    """
    if len(read_bytes(path).strip().splitlines()) < 2:  # A header alone.
        return no_exclusions()
    table = read_table(path, hints=Hints(second_time="end"))
    start = table.times(timezone)
    table.refuse(start.isna(), "time", "does not exist on the site's clock")
    end = start + HOUR
    if "end" in table.cells:
        end = table.second_times("end", timezone).fillna(end)
        table.refuse(end <= start, "end", "is not after the start")
    series = table.cells.reindex(columns=["series"], fill_value="")["series"].str.lower()
    if "series" in table.cells:
        table.refuse(~series.isin([*TARGETS, ""]), "series", f"is none of {', '.join(TARGETS)}")
    spans = pd.DataFrame({"start": start, "end": end})
    return pd.concat(spans[series.isin([name, ""])].assign(series=name) for name in TARGETS)


def no_exclusions() -> pd.DataFrame:
    time = pd.Series(dtype="datetime64[s, UTC]")
    return pd.DataFrame({"start": time, "end": time, "series": pd.Series(dtype=str)})


def is_excluded(spans: pd.DataFrame, target: str, hours: pd.Index) -> Bools:
    """For each of some ascending hours, whether a span of that series touches it."""
    own, changes = spans[spans["series"] == target], np.zeros(len(hours) + 1, dtype=int)
    time = pd.DatetimeIndex(hours).as_unit("ms")
    for stamps, step in ((own["start"].dt.floor("h"), 1), (own["end"], -1)):
        np.add.at(changes, time.searchsorted(pd.DatetimeIndex(stamps).as_unit("ms")), step)
    return changes[:-1].cumsum() > 0


def without_excluded(measured: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """A table of `pv_kwh`, `wind_kwh` and `demand_kwh`, with those hours missing."""
    marks = {f"{target}_kwh": is_excluded(spans, target, measured.index) for target in TARGETS}
    return measured.mask(
        pd.DataFrame(marks, measured.index).reindex(columns=measured.columns, fill_value=False)
    )
