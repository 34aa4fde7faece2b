"""Years that a site could have: the sample paths for the terminal value and the rule's tuning.

They are resampled from the site's own history in the seasons that it covers, and generated in the
others. While a controller runs, they follow what it measures.
"""

from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.types import Bools, Energy, Floats, Ints

_HOUR = pd.Timedelta(hours=1)
_DAYS_PER_YEAR = 365.2425
_YEAR_HOURS = 365 * 24
_USUAL_MISMATCH = 0.1  # How far a site's yearly energy tends to lie from its settings.
_OTHER_SITE = 1.5  # With a demand that is off by this factor, the settings are another site's.
_LEAST_HOURS_TO_RULE_OUT = 72
_LEAST_HOURS_TO_CALIBRATE = 28 * 24
# A block outlasts a spell of calm, and is moved by less than a season. With blocks of ten days
# and no spread, the years are too much alike, and the budget is spent too early.
_BLOCK_HOURS, _SHIFT_DAYS = 30 * 24, 21
_WIND_SPREAD, _BLOCKS_PER_SEASON = 0.25, 3
_COVERED_WITHIN_DAYS = 7
_LEAST_KNOWN_SHARE = 0.9
_REVIEW_EVERY_HOURS = 168
_REVIEW_TOLERANCE = 0.2


@dataclass(frozen=True)
class History:
    """A site's energy in consecutive hours from `start`; missing where it is not known."""

    start: pd.Timestamp
    measured: Energy
    modelled: Energy
    """Generated from the site's settings in the real weather of those hours."""

    @classmethod
    def of(cls, start: pd.Timestamp, measured: Energy) -> "History":
        """Measurements alone."""
        return cls(start, measured, Energy(*np.full((3, len(measured)), np.nan)))

    def scaled(self, factors: Floats) -> "History":
        """With a factor on each of PV, wind and demand."""
        return History(self.start, _times(self.measured, factors), _times(self.modelled, factors))

    def before(self, hour: pd.Timestamp) -> "History":
        """Without that hour and the later ones."""
        count = max(0, (hour - self.start) // _HOUR)
        return History(self.start, self.measured[:count], self.modelled[:count])

    def followed_by(self, later: "History") -> "History":
        """This history until the later one starts, and then that."""
        if (count := (later.start - self.start) // _HOUR) <= 0:
            return later

        def joined(first: Energy, second: Energy) -> Energy:
            gap = np.full((3, max(0, count - len(first))), np.nan)
            return Energy(*np.hstack([first[:count].parts, gap, second.parts]))

        measured = joined(self.measured, later.measured)
        return History(self.start, measured, joined(self.modelled, later.modelled))


@dataclass(frozen=True)
class Climate:
    """At least two consecutive years of hourly energy."""

    time: pd.DatetimeIndex
    energy: Energy
    spare: Energy | None = None
    """Shapes of any size, for a series that `energy` lacks and the site turns out to have."""
    history: History | None = None
    """What `energy` is resampled from."""

    def like(self, start: pd.Timestamp, hours: int) -> Energy:
        """Each stretch of this length that starts on the same date and hour; a row for each."""
        return self.energy[(self._same_dates(start)[:, None] + np.arange(hours)) % len(self.time)]

    def _same_dates(self, start: pd.Timestamp) -> Ints:
        """The hour of each year that has this date and time. 29 February may become the 28th."""
        first, date = self.time[0].to_pydatetime(), start.to_pydatetime()
        dates = (
            date.replace(year=year, day=min(date.day, monthrange(year, date.month)[1]))
            for year in range(first.year, self.time[-1].year)
        )
        return np.array([(same - first) // timedelta(hours=1) for same in dates], dtype=np.int64)

    @cached_property
    def _running_totals(self) -> Floats:
        """By series and hour: the sum of the `shapes` before that hour."""
        return np.pad(np.cumsum(self.shapes.parts, axis=1), ((0, 0), (1, 0)))

    def _totals(self, series: int, firsts: Ints, counted: Bools) -> Floats:
        """For each first hour, the sum of a shape over the `counted` hours from there on."""
        edges = np.flatnonzero(np.diff(counted, prepend=False, append=False))
        turns, hours = np.divmod(firsts[:, None] + edges, len(self.time))
        before = turns * self._running_totals[series, -1] + self._running_totals[series, hours]
        return (before[:, 1::2] - before[:, ::2]).sum(axis=1)

    @property
    def mean_kwh(self) -> Floats:
        """An hour's mean of each of the `shapes`."""
        return self._running_totals[:, -1] / len(self.time)

    @cached_property
    def has(self) -> Bools:
        """Whether there is any PV, wind and demand."""
        return np.array([part.any() for part in self.energy.parts])

    @property
    def shapes(self) -> Energy:
        """What factors apply to: the energy, or the spare shape of a series that is lacking."""
        pairs = zip(self.has, self.energy.parts, (self.spare or self.energy).parts, strict=True)
        return Energy(*(own if has else spare for has, own, spare in pairs))

    def scaled(self, factors: Floats) -> "Climate":
        """With a factor on each of the `shapes`. A series that was lacking loses its history."""
        history = self.history and self.history.scaled(np.where(self.has, factors, np.nan))
        return replace(self, energy=_times(self.shapes, factors), history=history)

    def scale_to(self, start: pd.Timestamp, seen: Energy) -> Floats:
        """Factors on the `shapes` that bring them in line with the `seen` energy, gaps aside.

        A shrinkage estimate: a difference counts for little while the weather could explain it,
        and in full once it lies far outside the spread between the years. There is no shrinkage
        for a series that only one side has, and little if the demand is that of another site.
        """
        factors, is_other_site = self.has.astype(float), False
        firsts = self._same_dates(start)
        for i in (2, 1, 0):
            known = ~np.isnan(seen.parts[i])
            totals = self._totals(i, firsts, known)
            if totals.mean() <= 0:
                continue
            ratio = seen.parts[i][known].sum() / totals.mean()
            noise = totals.var() / totals.mean() ** 2
            is_other_site |= i == 2 and not 1 / _OTHER_SITE < ratio < _OTHER_SITE
            if not factors[i] or (not ratio and known.sum() >= _LEAST_HOURS_TO_RULE_OUT):
                factors[i] = ratio
            elif is_other_site:
                factors[i] = ratio ** (1 / (1 + noise))
            else:
                signal = max(_USUAL_MISMATCH**2, (ratio - 1) ** 2 - 4 * noise)
                factors[i] += (ratio - 1) * signal / (signal + noise)
        return factors

    def fitted_to(self, history: History) -> "Climate":
        """These generated years at the size of the measurements, and resampled from the history."""
        if not len(history.measured):
            return self
        first = max(0, len(history.measured) - _YEAR_HOURS)
        factors = self.scale_to(history.start + first * _HOUR, history.measured[first:])
        for i, (own, modelled) in enumerate(
            zip(history.measured.parts, history.modelled.parts, strict=True)
        ):
            both = ~np.isnan(own + modelled)
            # In the same weather the ratio needs no shrinkage.
            if both.sum() >= _LEAST_HOURS_TO_CALIBRATE and modelled[both].any():
                factors[i] = own[both].sum() / modelled[both].sum()
        resized = _times(history.modelled, np.where(self.has, factors, np.nan))
        return self.scaled(factors).resampled(replace(history, modelled=resized))

    def resampled(self, history: History) -> "Climate":
        """With blocks of the history in the seasons that it covers.

        Measurements go before modelled hours, since no model knows a site's shade or its habits.
        For wind the two are pooled: there, the difference between years matters more.
        """
        measured, modelled = history.measured, history.modelled
        wind = np.where(np.isnan(measured.wind_kwh), modelled.wind_kwh, measured.wind_kwh)
        energy, offset = self.energy, (self.time[0] - history.start) // _HOUR
        for record in (modelled, replace(measured, wind_kwh=wind)):
            energy = seasonal_bootstrap(energy, record, offset)
        return replace(self, energy=energy, history=history)


def seasonal_bootstrap(years: Energy, record: Energy, offset_hours: int) -> Energy:
    """`years`, with each block replaced by one of `record` from about the same date of any year.

    A seasonal block bootstrap. Blocks move by whole days, and the series share their draws, so
    those that are known in the same hours keep their joint weather. Each season's wind gets a
    lognormal factor with mean 1, since a few years do not hold the calmest season to come.

    Args:
        years: kWh by hour. It stays in the seasons that `record` lacks, and in its short gaps.
        record: kWh by hour; missing where it is not known.
        offset_hours: how much later `years` starts than `record`.
    """
    count = len(record) - _BLOCK_HOURS + 1
    if count < 1:
        return years
    starts = offset_hours + np.arange(0, len(years), _BLOCK_HOURS)
    turns = np.arange(-1, len(record) // _YEAR_HOURS + 1) - starts[:, None] // (24 * _DAYS_PER_YEAR)
    shifts = np.arange(-_SHIFT_DAYS, _SHIFT_DAYS + 1)
    days = np.round(_DAYS_PER_YEAR * turns).astype(np.int64)[..., None] + shifts
    sources: Ints = starts[:, None, None] + 24 * days  # By block, year and shift.
    rng = np.random.default_rng(0)
    seasons = rng.lognormal(-(_WIND_SPREAD**2) / 2, _WIND_SPREAD, len(starts))
    wind_factors = seasons[np.arange(len(starts)) // _BLOCKS_PER_SEASON, None]
    priority = rng.random(sources.shape)
    inside, sources = (sources >= 0) & (sources < count), sources.clip(0, count - 1)
    parts = []
    for old, own, factor in zip(years.parts, record.parts, (1, wind_factors, 1), strict=True):
        known = np.concatenate([[0], np.cumsum(~np.isnan(own))])
        usable = inside & (
            known[sources + _BLOCK_HOURS] - known[sources] >= _LEAST_KNOWN_SHARE * _BLOCK_HOURS
        )
        covered = usable[..., np.abs(shifts) <= _COVERED_WITHIN_DAYS].any(axis=(1, 2))
        drawn = (priority * usable).reshape(len(starts), -1).argmax(axis=1)
        firsts = sources.reshape(len(starts), -1)[np.arange(len(starts)), drawn]
        blocks = np.where(covered[:, None], own[firsts[:, None] + np.arange(_BLOCK_HOURS)], np.nan)
        new = (factor * blocks).ravel()[: len(old)]
        parts.append(np.where(np.isnan(new), old, new))
    return Energy(*parts)


class ClimateTracker:
    """Keeps a climate in line with what a running controller has seen."""

    def __init__(self, climate: Climate) -> None:
        self._climate, self._factors = climate, climate.has.astype(float)
        self._reviewed_at: int | None = None

    def review(self, time: pd.DatetimeIndex, past: Energy, forecast: Energy) -> bool:
        """Once a week, compare the last year and the forecast with it. True if it is rescaled.

        `past` holds the measurements from the start of `time` until now.
        """
        now = len(past)
        if self._reviewed_at is not None and now < self._reviewed_at + _REVIEW_EVERY_HOURS:
            return False
        self._reviewed_at, first = now, max(0, now - _YEAR_HOURS)
        seen = Energy(*np.hstack([past[first:].parts, forecast.parts]))
        factors = self._climate.scale_to(time[first], seen)
        old, new = self._climate.mean_kwh * self._factors, self._climate.mean_kwh * factors
        # A change in a series that is small beside the demand is not worth solving again.
        if (np.abs(new - old) <= _REVIEW_TOLERANCE * np.maximum(old, old[2] / 2)).all():
            return False
        self._factors = factors
        return True

    def memory(self) -> list[Any]:
        """As JSON values, for `recall`."""
        return [self._reviewed_at, self._factors.tolist()]

    def recall(self, memory: list[Any]) -> None:
        self._reviewed_at, self._factors = memory[0], np.array(memory[1])

    def climate(self, time: pd.DatetimeIndex, past: Energy, until: int) -> Climate:
        """The climate at its present size. Last year's hours before `until` join its history."""
        climate, first = self._climate.scaled(self._factors), max(0, len(past) - _YEAR_HOURS)
        if len(own := past[first:until]) < _BLOCK_HOURS:
            return climate
        history = History.of(time[first], own)
        return climate.resampled(
            history if climate.history is None else climate.history.followed_by(history)
        )


def _times(energy: Energy, factors: Iterable[float]) -> Energy:
    return Energy(*(part * factor for part, factor in zip(energy.parts, factors, strict=True)))
