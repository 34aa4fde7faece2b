"""The import by the hour, on which a peak charge rests."""

import numpy as np
import pandas as pd

from hofje.control.types import Floats
from hofje.features.time.quarters import swing_columns
from hofje.features.types import HOUR
from hofje.pipelines.live.storage import sources
from hofje.pipelines.live.storage.store import MODELLED, Store

MONTH = (31 * 24 + 1) * HOUR
_ESTIMATE = MODELLED + "import_kwh"


def note(store: Store, kwh: pd.Series) -> None:
    """Keep an estimate, for the hours that no grid meter tells.

    An hour's first stays: a later one comes from a restored database, which lacks the decision.
    """
    if len(kwh):
        kept = store.hours([_ESTIMATE], kwh.index[0], kwh.index[-1] + HOUR)
        store.set_hours(kept.fillna({_ESTIMATE: kwh}))


def by_hour(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> Floats:
    """Each hour's kWh: by the grid meter, or else as estimated, or else zero."""
    table = store.hours(["import_kwh", _ESTIMATE], start, stop)
    metered = table["import_kwh"].mask(sources.is_struck(store, "import", None, table.index))
    return metered.fillna(table[_ESTIMATE]).fillna(0).clip(lower=0).to_numpy()


def peaks_kw(store: Store, start: pd.Timestamp, stop: pd.Timestamp, intervals: int) -> Floats:
    """Each hour's mean import in the highest of so many intervals, as far as the meter tells."""
    kwh, swings = by_hour(store, start, stop), store.hours(swing_columns("import_kwh"), start, stop)
    by_interval = swings.fillna(0).to_numpy().reshape(-1, intervals, 4 // intervals).mean(axis=2)
    # No quarter can have more than all of its hour.
    return np.minimum(kwh + by_interval.max(axis=1).round(5), intervals * kwh)
