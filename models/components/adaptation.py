"""Widening a forecast's band until it holds what it should, for each group of leads."""

from dataclasses import dataclass

import numpy as np

from hofje.features.types import Floats, Ints

LEAD_GROUPS = np.array([0, 1, 3, 12, 24, 48, 72, 96, 120, 144])
"""The first lead of each group of leads that shares one calibration."""

_GROUP_BY_LEAD = np.searchsorted(LEAD_GROUPS, np.arange(LEAD_GROUPS[-1] + 1), side="right") - 1
_TAIL = 0.1
_WIDENING_LIMITS = (0.5, 2.0)


@dataclass(frozen=True)
class Adaptation:
    """A correction of your own, by lead group: a factor on the forecast, and two on its band."""

    factor: Floats
    widening: Floats

    def apply(self, values: Floats, lead: Ints) -> Floats:
        """Correct forecasts: rows of the mean, then ascending quantiles around the median."""
        group = lead_group(lead)
        return self.factor[group, None] * widened(values, self.widening.take(group, axis=0))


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

    This is conformalised quantile regression (Romano, Patterson and Candès, 2019, "Conformalized
    Quantile Regression"). A side that lies on a physical limit says nothing of its width, and
    counts as just right.
    """
    low, median, high = band.T
    tiny = 1e-3 * (observed_kwh.max(initial=0) or 1)
    error = observed_kwh - median
    below = (error / np.minimum(low - median, -tiny))[low > 0]
    above = (error / (high - median + tiny))[high < most_kwh]
    found = [np.quantile(scores, 1 - _TAIL) if len(scores) else 1.0 for scores in (below, above)]
    return np.clip(found, *_WIDENING_LIMITS)
