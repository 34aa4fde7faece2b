"""What is known at an issue time, as inputs for the lead networks.

The response turns a weather forecast into energy, and knows nothing of the last hours. The lead
networks correct it. They see the response, the season and the latest errors, and learn how much
each is worth at each lead: the last measurement at first, the weather for some days, and the
season in the end.

A *run* is one day's weather forecast, with the days before it. A row of inputs is one pair of an
issue time and a lead, both in whole hours, and reads only the run that was at hand at that time.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from hofje.features.types import Bools, Floats, Ints
from hofje.models.components.blend import MEMORY_DAYS, Blend, blend

UNITLESS_INPUTS = 3
_RECENT_HOURS = 48
_LEAST_SIZE = 0.15  # Snow slides off, so the errors of a covered array are not as small as it is.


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
    blend: Blend | None = None
    """How `runs_kwh` follows the measurements; None while it is the response alone."""
    runs_usual_kwh: Floats | None = None
    """By run and hour, with a blend: the mean, P10 and P90 that a late forecast falls back to."""
    late_hours: int = 0
    """By how much the last run's weather forecast is older than its midnight."""
    size: Floats | float = 1.0
    """By run: how large the site is now, against the one that the lead networks learned from."""
    recent_widening: Floats | None = None
    """By run: a factor on the band, from how the last days fell within it."""

    def blended(self, target: str, mean_kwh: float) -> "IssueTimeFeatures":
        """These features, with each run's response blended with the days measured before it.

        Args:
            target: `pv`, `wind` or `demand`.
            mean_kwh: the mean hour that the response was trained on, which has a `size` of 1.
        """
        past_days = int(self.run_issued[0] - self.run_starts[0]) // 24
        parts = (self.measured_kwh, self.fitted_kwh, self.usual_kwh[:, 0], self.runs_kwh)
        found = blend(target, *parts, past_days)
        size = found.level[:, 24 * past_days]
        if target == "demand":
            # Its errors grow with the cold too, and the weather has no ceiling to scale by.
            around = pd.DataFrame(found.runs_kwh[:, : 24 * (past_days + 2)]).mean(axis=1)
            size = (around / mean_kwh).fillna(1).to_numpy()
        size = size.clip(min=_LEAST_SIZE)
        band = self.runs_band_kwh * found.level[..., None]
        usual = found.level[..., None] * self._usual_by_run
        if target == "demand":
            # The calendar says little of a site that has changed, and nothing of a new season.
            days = np.where(np.isnan(found.mean_day_kwh), found.runs_kwh, found.mean_day_kwh)
            usual = np.where(np.isnan(days[..., None]), usual, days[..., None])
        return replace(
            self,
            runs_kwh=found.runs_kwh,
            runs_band_kwh=band,
            blend=found,
            size=size,
            runs_usual_kwh=usual,
        )

    def run_at(self, issued: Ints) -> Ints:
        """The run at hand at each issue time."""
        return self._run_at[issued]

    def return_kwh(self, issued: Ints, lead: Ints) -> Floats:
        """By row: what would be added if a changed site went back to normal. See `Blend`."""
        assert self.blend is not None
        return self.blend.return_kwh.take(self._place(issued, lead))

    def size_at(self, issued: Ints) -> Floats:
        """The site's `size` at each issue time."""
        return np.broadcast_to(self.size, len(self.runs_kwh))[self._run_at[issued]]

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
        """The lead networks' inputs: a row for each pair of issue time and lead.

        The columns are the response, as it is and smoothed over 3, 11 and 47 hours; the season's
        mean and band; what the last hours showed, faded with the lead; and the errors of the days
        before. Those are in kWh, over the site's `size`. The last `UNITLESS_INPUTS` say how recent
        the last measurement is, and how old the weather forecast.
        """
        valid, place, run = issued + lead, self._place(issued, lead), self._run_at[issued]
        response = self._smoothed.take(place, axis=1)
        last, trend, recency = self._past.take(issued, axis=1)
        error, day_error, *older = self._errors_before(issued, lead)
        surprise = np.where(recency == 1, last - response[0], 0)
        fast_fade, slow_fade = np.exp(-lead / 3), np.exp(-lead / 12)
        in_kwh = [
            *response,
            *self._usual_by_place.take(place, axis=1),
            fast_fade * surprise,
            fast_fade * trend,
            fast_fade * error,
            slow_fade * surprise,
            slow_fade * error,
            slow_fade * day_error,
            day_error,
            *older,
            *(quantile[place] for quantile in self._band[2::4]),
        ]
        age = valid - self.run_issued[run] + self.late_hours * (run == len(self.runs_kwh) - 1)
        rows = np.array([*in_kwh, fast_fade * recency, slow_fade * recency, age / 168], np.float32)
        rows[:-UNITLESS_INPUTS] /= self.size_at(issued).astype(np.float32)
        return rows.T

    def _errors_before(self, issued: Ints, lead: Ints) -> list[Floats]:
        """The last hour's error, the last day's, and two inputs on the days before that.

        A blend has taken in what those days teach, so with one the errors are those of today's
        blend, and the two say only how large its errors have been, and whether it had any to go by.
        A forecaster from before version 3 has no blend, and weighs the last week's errors itself.
        """
        if self.blend is None:
            same_hour = self._same_hour_error[issued + lead % 24]
            return [*self._mean_errors.take(issued, axis=1), same_hour]
        place, typical = (
            self._place(issued, 0 * lead) - 1,
            self.blend.error_kwh[self._run_at[issued]],
        )
        is_blind = np.where(typical > 0, 0, self._smoothed[0].take(self._place(issued, lead)))
        return [*self._run_errors.take(place, axis=1), typical, is_blind]

    @cached_property
    def season_level(self) -> Floats:
        """By run: what the climatology is multiplied by where there is no weather forecast."""
        if self.runs_usual_kwh is None:
            return np.ones(len(self.runs_kwh))
        now, usual = (kwh[..., 0].sum(axis=1) for kwh in (self.runs_usual_kwh, self._usual_by_run))
        return now / np.maximum(usual, 1e-9)

    @cached_property
    def recent_maximum_kwh(self) -> Floats:
        """By issue time: the largest hour that the blend remembers; 0 without one."""
        if self.blend is None:
            return np.zeros(len(self.time))
        largest = pd.Series(self.measured_kwh).rolling(24 * MEMORY_DAYS, min_periods=1).max()
        return largest.shift(1).fillna(0).to_numpy()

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
        """The response's own band, by quantile and `_place`."""
        return self.runs_band_kwh.reshape(self.runs_kwh.size, -1).T.copy()

    @cached_property
    def _smoothed(self) -> Floats:
        """By width and `_place`: the response, then moving means of its distance from the season.

        Days ahead, a forecast has the weather's timing wrong, so the hours around tell more.
        """
        usual = self._usual_by_place[0].reshape(self.runs_kwh.shape)
        runs_kwh = np.where(np.isnan(self.runs_kwh), usual, self.runs_kwh)
        wide = [uniform_filter1d(runs_kwh - usual, hours, mode="nearest") for hours in (3, 11, 47)]
        return np.array([values.ravel() for values in (runs_kwh, *wide)])

    @property
    def _hours_by_run(self) -> Ints:
        return self.run_starts[:, None] + np.arange(self.runs_kwh.shape[1])

    @property
    def _usual_by_run(self) -> Floats:
        """The climatology's mean, P10 and P90."""
        return self.usual_kwh[:, [0, 1, 3]][self._hours_by_run]

    @cached_property
    def _usual_by_place(self) -> Floats:
        usual = self._usual_by_run if self.runs_usual_kwh is None else self.runs_usual_kwh
        return usual.reshape(-1, 3).T.copy()

    @cached_property
    def _errors(self) -> pd.Series:
        return pd.Series(self.measured_kwh - self.fitted_kwh)

    @cached_property
    def _past(self) -> Floats:
        """The last value, its change, and how recent the last error is: each by issue time."""
        measured, hours = pd.Series(self.measured_kwh), pd.Series(np.arange(len(self.time)) * 1.0)
        age = hours - hours.where(self._errors.notna()).ffill(limit=_RECENT_HOURS - 1)
        columns = [measured, measured.diff(), np.exp(-age / 2)]
        return np.array([column.shift(1).fillna(0) for column in columns])

    @cached_property
    def _run_errors(self) -> Floats:
        """By `_place`: each run's error in that hour, and its mean over the 24 that end there."""
        errors = np.nan_to_num(self.measured_kwh[self._hours_by_run] - self.runs_kwh)
        sums = errors.cumsum(axis=1)
        sums[:, 24:] -= sums[:, :-24].copy()
        return np.array([errors.ravel(), sums.ravel() / 24])

    @cached_property
    def _mean_errors(self) -> Floats:
        """By issue time: the mean error of the last hour, the last day and the last week."""
        errors = self._errors.fillna(0)
        means = (errors.rolling(n, min_periods=1).sum() / n for n in (1, 24, 168))
        return np.array([mean.shift(1).fillna(0) for mean in means])

    @cached_property
    def _same_hour_error(self) -> Floats:
        """By hour: the mean error at that time of day over the seven days before it."""
        return np.mean([self._errors.shift(24 * d).fillna(0) for d in range(1, 8)], axis=0)
