"""The promise's short limits: restricted hours in any week, and restricted days in a row."""

from typing import NamedTuple

import numpy as np

from hofje.control.compiled import law
from hofje.control.plant.period import Period
from hofje.control.types import Bools, Ints

WEEK_HOURS = 168


class Calendar(NamedTuple):
    """The promise over some hours of a period, as compiled code takes it."""

    day: Ints
    refills: Ints
    """The hours that a budget year allows, in its first hour; otherwise negative."""
    hours_per_week: int
    days_in_a_row: int

    @classmethod
    def of(cls, period: Period, start: int, stop: int) -> "Calendar":
        promise, refills = period.promise, np.full(stop - start, -1)
        for year in period.budget_years:
            if start <= year.start < stop:
                refills[year.start - start] = year.allowed_hours
        week = WEEK_HOURS if promise.max_hours_per_week is None else promise.max_hours_per_week
        return cls(period.day[start:stop], refills, week, promise.max_days_in_a_row or len(period))


class Account(NamedTuple):
    """What has been asked of the residents, at the start of an hour."""

    level: int = 0
    hours_left: int = 0
    first_day: int = 0
    last_day: int = -2
    """The local days on which the latest run of restricted days began and ended."""


@law
def step_towards(wanted: int, account: Account, used: Ints, calendar: Calendar, t: int) -> Account:
    """The account after an hour whose level comes as near to `wanted` as ramp and promise allow.

    A level takes as many hours as it is high to step back down, and those hours must keep every
    limit too. The rollouts, the rules and the closed loop all hold the promise through this.

    Args:
        wanted: the level that a controller asks for.
        account: as it stands before the hour.
        used: `used[WEEK_HOURS + t]` counts the restricted hours before `t`, from a week before the
            calendar on. The next entry is filled in.
        calendar: the promise, over some hours.
        t: the hour, counted along the calendar.
    """
    left, day = account.hours_left if calendar.refills[t] < 0 else calendar.refills[t], calendar.day
    level = min(max(wanted, account.level - 1), account.level + 1)
    level = level if left >= len(day) - t else min(level, left)  # The steps down count too.
    since = account.first_day if day[t] - account.last_day <= 1 else day[t]
    for ahead in range(min(level, len(day) - t)):
        in_week = used[WEEK_HOURS + t] - used[t + ahead + 1] + ahead + 1
        if in_week > calendar.hours_per_week or day[t + ahead] - since >= calendar.days_in_a_row:
            level = ahead
            break
    used[WEEK_HOURS + t + 1] = used[WEEK_HOURS + t] + (level > 0)
    if level > 0:
        return Account(level, left - 1, since, day[t])
    return Account(0, left, account.first_day, account.last_day)


def longest_stretch(period: Period, now: int, restricted: Bools, most_hours: int) -> int:
    """How many hours in a row may be restricted from `now` on, up to `most_hours`.

    A level takes as many hours as it is high to step back down, so this bounds the level too.
    `restricted` holds the last hours before `now`.
    """
    if not period.promise.has_short_limits or not most_hours:
        return most_hours
    account, used = account_of(period, now, most_hours, most_hours, restricted)
    calendar = Calendar.of(period, now, now + most_hours)
    return step_towards(most_hours, account, used, calendar, 0).level


def week_allowance(period: Period, restricted: Bools, hours: int) -> Ints:
    """For each lead within a week: the most restricted hours from now up to and including it."""
    limit = period.promise.max_hours_per_week
    newest_first = np.zeros(WEEK_HOURS, dtype=np.int64)
    recent = restricted[::-1][: WEEK_HOURS - 1]
    newest_first[1 : 1 + len(recent)] = recent
    still_counted = newest_first.cumsum()[::-1][:hours]
    return ((WEEK_HOURS if limit is None else limit) - still_counted).clip(0)


def days_in_a_row(period: Period, now: int, restricted: Bools) -> int:
    """The local days in a row, up to and including yesterday, that had a restricted hour."""
    days = _days_ago(period, now, restricted)
    return next(count for count in range(len(days) + 1) if count + 1 not in days)


def restricted_today(period: Period, now: int, restricted: Bools) -> bool:
    return 0 in _days_ago(period, now, restricted)


def _days_ago(period: Period, now: int, restricted: Bools) -> set[int]:
    hours = min(now, len(restricted), 25 * (1 + (period.promise.max_days_in_a_row or 0)))
    days = period.day[now - hours : now][restricted[len(restricted) - hours :]]
    return set((period.day[now] - days).tolist())


def account_of(
    period: Period, now: int, level: int, hours_left: int, restricted: Bools
) -> tuple[Account, Ints]:
    """The account at hour `now`, and the `used` of `step_towards` for a calendar of a week."""
    used, today = np.zeros(2 * WEEK_HOURS + 1, dtype=np.int64), int(period.day[now])
    if not period.promise.has_short_limits:
        return Account(level, hours_left, today, today), used
    recent = restricted[-WEEK_HOURS:]
    used[WEEK_HOURS + 1 - len(recent) : WEEK_HOURS + 1] = recent.cumsum()
    days = days_in_a_row(period, now, restricted)
    last = today if restricted_today(period, now, restricted) else today - (1 if days else 2)
    return Account(level, hours_left, today - days, last), used
