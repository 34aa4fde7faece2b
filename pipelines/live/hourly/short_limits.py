"""The past as the promise's short limits count it: hours in a week, and days in a row."""

import numpy as np
import pandas as pd

from hofje.control.parameters import Promise
from hofje.control.plant.promise import WEEK_HOURS
from hofje.control.types import Bools
from hofje.features.types import HOUR
from hofje.pipelines.live.storage import clock, promise
from hofje.pipelines.live.storage.store import Store


def in_doubt(store: Store, limits: Promise, hour: pd.Timestamp) -> bool:
    """Whether there are short limits, and the clock cannot say which week and days they span."""
    return limits.has_short_limits and not clock.is_believed(store, hour)


def restricted(
    store: Store, limits: Promise, hour: pd.Timestamp, with_trials: bool = False
) -> Bools:
    """For as many hours before `hour` as the short limits look back: whether each counts.

    An hour of which nothing is known does. One that a wrong clock stamped counts as late as it
    can have been.
    """
    hours = max(WEEK_HOURS, 25 * (1 + (limits.max_days_in_a_row or 0)))
    counts = np.full(hours, in_doubt(store, limits, hour))
    first, misplaced = hour - hours * HOUR, []
    for time, cause, number in promise.record(store, first):
        at = (time - int(first.timestamp())) // 3600
        if cause == "operator":
            continue
        if cause == "clock" or at > hours:
            misplaced.append((at, number))
        elif at < hours:
            counts[at] = True
    for time in promise.trial_times(store, first, hour) if with_trials else ():
        counts[(time - int(first.timestamp())) // 3600] = True
    for at, number in misplaced:
        counts[np.flatnonzero(~counts[: at + 1])[::-1][:number]] = True
    return counts
