"""What is known at an issue time, as inputs for the network that weighs it by lead."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from hofje.features.types import Bools, Floats, Ints

UNITLESS_INPUTS = 3
_RECENT_HOURS = 48


@dataclass(frozen=True)
class IssueTimeFeatures:
    """A series around some weather runs. Hours are counted along `time`."""

    time: pd.DatetimeIndex
    measured_kwh: Floats
    """By hour; missing where unknown. Only hours before an issue time are ever read."""
    fitted_kwh: Floats
    """By hour: the response to the newest weather that was at hand in that hour."""
    usual_kwh: Floats
    """By hour: the climatology."""
    elevation_deg: Floats
    runs_kwh: Floats
    """The response to each weather run, by run and hour; missing where it has no weather."""
    run_starts: Ints
    """The first hour of each row of `runs_kwh`."""
    run_issued: Ints
    """The hour from which each run is at hand, ascending."""
    runs_band_kwh: Floats
    """By run, hour and quantile: the response's own band around `runs_kwh`. It may have none."""

    def has_recent_measurement(self, issued: Ints) -> Bools:
        """Whether anything was measured in the two days before each issue time."""
        return self._past[-1, issued] > 0

    def has_weather(self, issued: Ints, lead: Ints) -> Bools:
        """Whether the run at hand at each issue time speaks of the hour at that lead."""
        return ~np.isnan(self.runs_kwh.take(self._place(issued, lead)))

    def response_kwh(self, issued: Ints, lead: Ints) -> Floats:
        """By row: the response to the run at hand, then its own quantiles, if it has any."""
        place = self._place(issued, lead)
        mean = self._smoothed[0].take(place)
        return np.vstack([mean, mean + self._band.take(place, axis=1)]).T

    def inputs(self, issued: Ints, lead: Ints) -> Floats:
        """A row for each pair of issue time and lead.

        All are in kWh but the last `UNITLESS_INPUTS`.
        """
        valid, place = issued + lead, self._place(issued, lead)
        response = self._smoothed.take(place, axis=1)
        last, trend, error, *slow, recency = self._past.take(issued, axis=1)
        same_hour = self._same_hour_error[issued + lead % 24]
        surprise = np.where(recency == 1, last - response[0], 0)
        fast_fade, slow_fade = np.exp(-lead / 3), np.exp(-lead / 12)
        columns = [
            *response,
            *(self.usual_kwh[:, output][valid] for output in (0, 1, 3)),
            fast_fade * surprise,
            fast_fade * trend,
            fast_fade * error,
            slow_fade * surprise,
            slow_fade * error,
            slow_fade * slow[0],
            *slow,
            same_hour,
            *(quantile[place] for quantile in self._band[2::4]),
            fast_fade * recency,
            slow_fade * recency,
            (valid - self.run_issued[self._run_at[issued]]) / 168,
        ]
        return np.array(columns, dtype=np.float32).T

    def _place(self, issued: Ints, lead: Ints) -> Ints:
        """Where each row's hour lies in the flattened `runs_kwh`, in the run at hand."""
        run = self._run_at[issued]
        return run * self.runs_kwh.shape[1] + issued + lead - self.run_starts[run]

    @cached_property
    def _run_at(self) -> Ints:
        """By issue time: the run at hand."""
        return np.searchsorted(self.run_issued, np.arange(len(self.time)), side="right") - 1

    @cached_property
    def _band(self) -> Floats:
        """By quantile and `_place`."""
        return self.runs_band_kwh.reshape(self.runs_kwh.size, -1).T.copy()

    @cached_property
    def _smoothed(self) -> Floats:
        """By width and `_place`.

        A late forecast has the weather's timing wrong, so the hours around tell more.
        """
        runs_kwh = np.where(np.isnan(self.runs_kwh), self._usual_by_run, self.runs_kwh)
        departure = runs_kwh - self._usual_by_run
        wide = [uniform_filter1d(departure, hours, mode="nearest") for hours in (3, 11, 47)]
        return np.array([values.ravel() for values in (runs_kwh, *wide)])

    @property
    def _usual_by_run(self) -> Floats:
        return self.usual_kwh[self.run_starts[:, None] + np.arange(self.runs_kwh.shape[1]), 0]

    @cached_property
    def _errors(self) -> pd.Series:
        return pd.Series(self.measured_kwh - self.fitted_kwh)

    @cached_property
    def _past(self) -> Floats:
        """The last value, its change and error, mean errors, and recency: each by issue time."""
        errors, measured = self._errors, pd.Series(self.measured_kwh)
        hours = pd.Series(np.arange(len(errors), dtype=float))
        age = hours - hours.where(errors.notna()).ffill(limit=_RECENT_HOURS - 1)
        means = [errors.fillna(0).rolling(n, min_periods=1).sum() / n for n in (24, 168)]
        columns = [measured, measured.diff(), errors, *means, np.exp(-age / 2)]
        return np.array([column.shift(1).fillna(0) for column in columns])

    @cached_property
    def _same_hour_error(self) -> Floats:
        """By hour: the mean error at that time of day over the seven days before it."""
        return np.mean([self._errors.shift(24 * d).fillna(0) for d in range(1, 8)], axis=0)
