"""Correcting a forecaster between retrainings, from the errors that it has made so far.

For each group of leads, the last weeks give a factor on the forecast and one on each side of its
band. The latter is conformalised quantile regression (Romano, Patterson and Candès, 2019,
"Conformalized Quantile Regression") on a rolling window.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hofje.features.types import Floats, Ints

LEAD_GROUPS = np.array([0, 1, 3, 12, 24, 48, 72, 96, 120, 144])
"""The first lead of each group of leads that shares one calibration."""
WINDOW_DAYS = 28
ISSUE_EVERY_HOURS = 5
"""Coprime with 24, so that the forecasts that it learns from start at all times of day."""

_GROUP_BY_LEAD = np.searchsorted(LEAD_GROUPS, np.arange(LEAD_GROUPS[-1] + 1), side="right") - 1
_LEAST_DAYS = 3
_EVIDENCE = 2.0  # The standard errors by which a bias must show before any of it is corrected.
_PRIOR_DAYS = 21.0  # Errors last for days, so the trained band counts as three weeks of them.
_MOST_AUTOCORRELATION = 0.8
_TAIL = 0.1
_FACTOR_LIMITS, _WIDENING_LIMITS = (1 / 3, 3.0), (0.5, 2.0)


@dataclass(frozen=True)
class Adaptation:
    """By lead group: a factor on the forecast, and factors on the two sides of its band."""

    factor: Floats
    widening: Floats

    def apply(self, values: Floats, lead: Ints) -> Floats:
        """Forecasts by row: the mean, then ascending quantiles with the median in the middle."""
        group = lead_group(lead)
        return self.factor[group, None] * widened(values, self.widening.take(group, axis=0))


@dataclass(frozen=True)
class Outcomes:
    """Past forecasts of one group of leads whose hours have been measured, in order of `day`."""

    day: Ints
    """Of the hour that was forecast."""
    forecast_kwh: Floats
    """The mean, P10, P50 and P90 of each, without any adaptation."""
    observed_kwh: Floats

    def window_before(self, day: int) -> "Outcomes":
        """Those of the `WINDOW_DAYS` before a day, with the first of these days as 0."""
        first = day - WINDOW_DAYS
        rows = slice(*self.day.searchsorted([first, day]))
        return Outcomes(self.day[rows] - first, self.forecast_kwh[rows], self.observed_kwh[rows])


def lead_group(lead: Ints) -> Ints:
    return _GROUP_BY_LEAD.take(lead, mode="clip")


def widened(values: Floats, widening: Floats) -> Floats:
    """Stretch each row's quantiles away from its median, by a factor for each side."""
    side = (values.shape[1] - 2) // 2
    median = values[:, 1 + side, None]
    wider = values.copy(order="K")
    wider[:, 1 : 1 + side] = median + widening[:, :1] * (values[:, 1 : 1 + side] - median)
    wider[:, 2 + side :] = median + widening[:, 1:] * (values[:, 2 + side :] - median)
    return wider


def widening_for(band: Floats, observed_kwh: Floats, most_kwh: float = np.inf) -> Floats:
    """The two factors that would leave a tenth of the hours on each side of P10, P50 and P90.

    A side that lies on a physical limit says nothing of its width, and counts as just right.
    """
    low, median, high = band.T
    tiny = 1e-3 * (observed_kwh.max(initial=0) or 1)
    error = observed_kwh - median
    below = (error / np.minimum(low - median, -tiny))[low > 0]
    above = (error / (high - median + tiny))[high < most_kwh]
    return np.array([_within(_tail_start(scores), _WIDENING_LIMITS) for scores in (below, above)])


def fit_adaptation(groups: Sequence[Outcomes], most_kwh: float) -> Adaptation:
    """Learn from the outcomes of each of the `LEAD_GROUPS`, for a series with this rating."""
    factor, widening = np.ones(len(LEAD_GROUPS)), np.ones((len(LEAD_GROUPS), 2))
    for group, past in enumerate(groups):
        expected = np.bincount(past.day, past.forecast_kwh[:, 0])
        observed = np.bincount(past.day, past.observed_kwh)
        if (days := np.count_nonzero(np.bincount(past.day))) < _LEAST_DAYS or not expected.any():
            continue
        factor[group] = _shrunk_ratio(observed.astype(float), expected.astype(float), int(days))
        band = np.minimum(factor[group] * past.forecast_kwh[:, 1:], most_kwh)
        seen = widening_for(band, past.observed_kwh, most_kwh)
        widening[group] = seen ** (days / (days + _PRIOR_DAYS))
    return Adaptation(factor, widening)


def _tail_start(scores: Floats) -> float:
    """The score that `_TAIL` of them exceed; 1 if there are none.

    This is `np.quantile`, at a fifth of its cost for each of a year's 7,000 calls.
    """
    if not len(scores):
        return 1.0
    place = (1 - _TAIL) * (len(scores) - 1)
    rank = int(place)
    tail = np.partition(scores, rank)[rank:]
    return float(tail[0] + (place - rank) * (tail[1:].min(initial=tail[-1]) - tail[0]))


def _within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])


def _shrunk_ratio(observed: Floats, expected: Floats, days: int) -> float:
    """The ratio of two sums of daily totals, shrunk towards 1 as far as chance could explain it.

    A calm week is one event and not seven, so the variance is that of an AR(1) process's mean.
    """
    ratio = observed.sum() / expected.sum()
    residual = observed - ratio * expected
    squares = max(residual @ residual, 1e-12)
    lasting = _within(residual[1:] @ residual[:-1] / squares, (0, _MOST_AUTOCORRELATION))
    variance = squares * days / (days - 1) / expected.sum() ** 2 * (1 + lasting) / (1 - lasting)
    share = 1 - _EVIDENCE**2 * variance / max((ratio - 1) ** 2, 1e-12)
    return _within(1 + (ratio - 1) * max(share, 0), _FACTOR_LIMITS)
