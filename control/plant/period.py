"""The hours of a run, and the restriction budget (the promise) over them."""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import floor

import numpy as np
import pandas as pd

from hofje.control.parameters import Outage, Promise
from hofje.control.types import Bools, Ints


def allowed_hours(restricted_pct: float, hours: int) -> int:
    """A promise's share of so many hours, rounded down."""
    return floor(restricted_pct / 100 * hours + 1e-9)


@dataclass(frozen=True)
class BudgetYear:
    """The part of a budget year that lies in the period, and the hours that it may restrict."""

    start: int
    stop: int
    allowed_hours: int


@dataclass(frozen=True)
class Period:
    """Consecutive hours in UTC, each labelled by its start, and numbered from 0.

    `by_interval` gives the same time in shorter steps. What is said of hours then holds for those.
    """

    time: pd.DatetimeIndex
    timezone: str
    promise: Promise = field(default_factory=Promise)
    steps_per_hour: int = 1

    def __len__(self) -> int:
        return len(self.time)

    def by_interval(self, count: int) -> "Period":
        """With each hour cut into `count` steps."""
        within = np.tile(np.arange(count) * np.timedelta64(3600 // count, "s"), len(self))
        return replace(self, time=self.time.repeat(count) + within, steps_per_hour=count)

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return self.time.tz_convert(self.timezone)

    @cached_property
    def clock(self) -> Ints:
        """The local clock hour of each hour."""
        return np.asarray(self.local.hour, dtype=np.int64)

    @cached_property
    def day(self) -> Ints:
        """The local day of each hour, counted from the first."""
        dates = self.local.tz_localize(None).normalize()
        return np.asarray((dates - dates[0]).days, dtype=np.int64)

    @cached_property
    def month(self) -> Ints:
        """The local calendar month of each hour, counted from the first."""
        months = np.asarray(12 * self.local.year + self.local.month, dtype=np.int64)
        return months - months[0]

    def month_of(self, hour: int) -> slice:
        """The hours of the period that share this hour's calendar month."""
        return slice(*self.month.searchsorted([self.month[hour], self.month[hour] + 1]).tolist())

    @cached_property
    def months(self) -> list[slice]:
        return [self.month_of(hour) for hour in np.unique(self.month, return_index=True)[1]]

    @cached_property
    def budget_years(self) -> list[BudgetYear]:
        """The budget years. A part of one gets its share of the hours."""
        wall = self.local.tz_localize(None)
        first_day = self.promise.first_day
        first = pd.Timestamp(f"{wall[0].year}-{first_day}") if first_day else wall[0]
        starts = [first + pd.DateOffset(years=n) for n in range(wall[-1].year - first.year + 1)]
        edges = {int(np.argmax(wall >= start)) for start in starts} | {0, len(self)}
        pct = self.promise.max_restricted_pct
        return [BudgetYear(a, b, allowed_hours(pct, b - a)) for a, b in pairwise(sorted(edges))]

    def budget_year(self, hour: int) -> BudgetYear:
        """The budget year that holds an hour."""
        years = self.budget_years
        return years[bisect_right(years, hour, key=lambda year: year.start) - 1]

    def highest_level(self, hour: int, hours_left: int, top_level: int) -> int:
        """The highest level in this hour whose steps back down still fit in the promise."""
        stop = self.budget_year(hour).stop
        if hours_left < stop - hour:
            return min(top_level, hours_left)
        if stop < len(self):
            after = self.budget_year(stop)
            if after.allowed_hours < after.stop - after.start:
                return min(top_level, stop - hour + after.allowed_hours)
        return top_level

    def outside(self, outages: list[Outage] | tuple[Outage, ...]) -> Bools:
        """The hours that no outage touches."""
        hours = self.time[:: self.steps_per_hour]
        clear = np.ones(len(hours), dtype=bool)
        for outage in outages:
            offset = np.asarray((hours - outage.start) / pd.Timedelta(hours=1))
            clear &= (offset <= -1) | (offset >= outage.hours)
        return clear.repeat(self.steps_per_hour)
