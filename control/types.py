"""Array types, and the three energy series that every part of the loop passes around."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

HORIZON_HOURS = 168
_BAND_DEVIATIONS = 2.563  # From P10 to P90 of a normal distribution.


@dataclass(frozen=True)
class Energy:
    """Generation and unrestricted demand. The last axis is the hour."""

    pv_kwh: Floats
    wind_kwh: Floats
    demand_kwh: Floats

    @property
    def net_kwh(self) -> Floats:
        """Generation less demand."""
        return self.pv_kwh + self.wind_kwh - self.demand_kwh

    def net_kwh_at(self, hour: int) -> float:
        """The same for one hour of a single series, without computing the others."""
        return float(self.pv_kwh[hour] + self.wind_kwh[hour] - self.demand_kwh[hour])

    @property
    def parts(self) -> tuple[Floats, Floats, Floats]:
        """PV, wind and demand, in that order."""
        return self.pv_kwh, self.wind_kwh, self.demand_kwh

    def __len__(self) -> int:
        return self.demand_kwh.shape[-1]

    def __getitem__(self, hours: Any) -> "Energy":
        return Energy(
            self.pv_kwh[..., hours], self.wind_kwh[..., hours], self.demand_kwh[..., hours]
        )


@dataclass(frozen=True)
class Forecast:
    """What was expected, at the start of hour `issued`, of that hour and those after it."""

    issued: int
    energy: Energy
    spread_kwh: Floats | None = None
    """How uncertain each hour's net energy is, as a standard deviation, if that is known."""


def banded_forecast(issued: int, bands: Floats) -> Forecast:
    """A forecast from `bands` in kWh, by series, lead and (mean, P10, P50, P90).

    Its spread takes the three series' errors as independent and normal.
    """
    widths = bands[..., 3] - bands[..., 1]
    spread = np.sqrt(np.add.reduce(widths * widths)) / _BAND_DEVIATIONS
    return Forecast(issued, Energy(bands[0, :, 0], bands[1, :, 0], bands[2, :, 0]), spread)


def by_clock(clock: Ints, values: Floats) -> Floats:
    """The mean in each of the 24 clock hours; the overall mean for an hour that is not there."""
    count, total = np.bincount(clock, minlength=24), np.bincount(clock, values, minlength=24)
    return np.where(count > 0, total / np.maximum(count, 1), values.mean())
