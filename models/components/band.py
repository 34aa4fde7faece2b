"""Widening a forecast's band when it has been wrong, and while a change may yet end."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hofje.features.types import Floats, Ints
from hofje.models.components.level import RETURNS_PER_DAY

_HALF_LIFE_DAYS, _PRIOR_DAYS = 5.0, 3.0
_TRUE_SCORE = 0.623  # The mean absolute value of a normal error, over its P90: 0.798 / 1.282.
_LARGEST_SCORE, _LARGEST_WIDENING = 4.0, 3.0
_LARGEST_CHANCE = 0.45  # The median stays where it is.


def recent_widening(band_kwh: Floats, observed_kwh: Floats, least_kwh: float) -> Floats:
    """For each day, the factor on its band that the errors of the days before it ask for.

    An hour's score is its error over the width of the band on that side of the median. The factor
    is the recent mean score over that of a true band, which counts as a few days itself. It is at
    least 1: a calm spell says little about the next cold one.

    Args:
        band_kwh: by day, hour, and P10, P50 and P90; missing for an hour that does not count.
        observed_kwh: by day and hour.
        least_kwh: added to each width, so that a band of nothing gives no infinite score.
    """
    low, median, high = np.moveaxis(band_kwh, -1, 0)
    error = observed_kwh - median
    width = np.where(error > 0, high - median, median - low) + least_kwh
    score = pd.DataFrame(np.minimum(np.abs(error) / width, _LARGEST_SCORE)).mean(axis=1)
    days = pd.DataFrame({"score": score.fillna(0) / _TRUE_SCORE, "count": 1.0 * score.notna()})
    sums = days.ewm(halflife=_HALF_LIFE_DAYS).sum().shift(1).fillna(0) + _PRIOR_DAYS
    return (sums["score"] / sums["count"]).clip(1, _LARGEST_WIDENING).to_numpy()


def with_return(values: Floats, levels: Sequence[float], return_kwh: Floats, lead: Ints) -> Floats:
    """Let the outer quantiles allow for a changed level's return, as when the snow melts.

    A quantile moves by `return_kwh` if its tail is much less likely than a return by that lead.

    Args:
        values: by row: the mean, then a quantile for each of `levels`.
        levels: from 0 to 1, ascending.
        return_kwh: by row: what a return to a level of 1 would add; negative for a high level.
        lead: by row, in hours.
    """
    chance = np.minimum(1 - (1 - RETURNS_PER_DAY) ** (0.5 + lead / 24), _LARGEST_CHANCE)
    tail = np.where(return_kwh[:, None] > 0, 1 - np.array(levels), np.array(levels))
    moved = values.copy()
    moved[:, 1:] += (2 * (1 - tail / chance[:, None])).clip(0, 1) * return_kwh[:, None]
    return moved
