"""Loads that can wait. Each is a store that is filled by its power, and emptied by its need.

Hot water is drawn through the day. A car's need is one draw, at the end of its window.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from hofje.control.compiled import law
from hofje.control.parameters import FlexibleLoad
from hofje.control.plant.connection import NOISE_KWH, UNLIMITED
from hofje.control.plant.period import Period
from hofje.control.types import Floats, Ints

Amount = TypeVar("Amount", float, Floats)

_RULE_FILL = 1 / 3
_WARM_UP_HOURS = 30 * 24


@dataclass(frozen=True)
class Needs:
    """What the loads may and must do. The first axis is the load, and the last the hour."""

    max_kw: Floats
    """Zero outside the window."""
    draw_kwh: Floats
    capacity_kwh: Floats
    """The most that it can hold at the end of the hour."""
    hours_left: Floats
    """Until the end of an open window, this hour included; zero for a store and outside it."""

    def __getitem__(self, hours: Any) -> "Needs":
        return Needs(*(getattr(self, field.name)[:, hours] for field in fields(self)))

    def followed_by(self, later: "Needs") -> "Needs":
        names = (field.name for field in fields(self))
        return Needs(*(np.hstack([getattr(self, name), getattr(later, name)]) for name in names))

    def with_request(self, load: int, max_kw: float, kwh: float, hours: int) -> "Needs":
        """With `kwh` in all due within the first `hours`, instead of any window that they touch."""
        tables = {field.name: getattr(self, field.name).copy() for field in fields(self)}
        hours = min(hours, self.max_kw.shape[1])
        until = hours - 1 + max(1, int(self.hours_left[load, hours - 1]))
        window = _window(kwh, max_kw, np.arange(hours, 0, -1))
        for table, values in zip(tables.values(), window, strict=True):
            table[load, :until] = 0
            table[load, :hours] = values
        return Needs(**tables)


def needs_of(
    loads: Sequence[FlexibleLoad],
    period: Period,
    factors: Floats | None = None,
    connection_kw: float = np.inf,
) -> Needs:
    """A period's needs: as expected, or times `factors`, by load and local day from the one before.

    A window that the period enters late has that share of its need. Nothing can be put off beyond
    the period: by its end, each load must have what it would have had if nothing steered it. That
    is one more draw, in the last hour.

    A last window might be too short for a small connection, where the whole one is not. So its pace
    is held to a quarter of `connection_kw`, unless an even spread needs more.
    """
    tables = np.zeros((4, len(loads), len(period)))
    for i, load in enumerate(loads):
        factor = np.ones(period.day[-1] + 2) if factors is None else factors[i]
        day, since = _windows(load, period)
        is_open = since < load.window_hours
        if load.store_kwh:
            tables[0, i], tables[2, i] = load.max_kw * is_open, load.store_kwh
            tables[1, i] = _draws_kwh(load)[period.clock] * factor[period.day + 1]
            due = _by_thermostat(load, *tables[:2, i, -_WARM_UP_HOURS:])[1]
        else:
            hours, day = np.flatnonzero(is_open), day[is_open]
            left = day.searchsorted(day, side="right") - np.arange(len(day))
            kwh = load.kwh_per_day * factor[day + 1]
            if is_open[0]:
                kwh[day == day[0]] *= 1 - since[0] / load.window_hours
            tables[:, i, hours] = _window(kwh, load.max_kw, left)
            if not is_open[-1] or since[-1] == load.window_hours - 1:
                continue
            last = hours[day == day[-1]]
            pace_kw = min(load.max_kw, max(connection_kw / 4, load.kwh_per_day / load.window_hours))
            due = min(kwh[-1], pace_kw * len(last))
            tables[1:3, i, -1] = 0, kwh[-1]
            tables[3, i, last] += (kwh[-1] - due) / load.max_kw  # The rest may come later.
        tables[1:3, i, -1] += due, -due
    return Needs(*tables)


def known_needs(real: Needs, expected: Needs, now: int, hours: int) -> Needs:
    """The next `hours` as seen at hour `now`: a window's real need is known once it is open."""
    real, expected = real[now : now + hours], expected[now : now + hours]
    is_known = np.arange(hours) < real.hours_left[:, :1]
    return replace(
        expected,
        draw_kwh=np.where(is_known, real.draw_kwh, expected.draw_kwh),
        capacity_kwh=np.where(is_known, real.capacity_kwh, expected.capacity_kwh),
    )


def usual_kwh(load: FlexibleLoad) -> Floats:
    """What a load takes in each local clock hour of an expected day, if nothing steers it."""
    since = (np.arange(24) - load.from_hour) % 24
    max_kw = load.max_kw * (since < load.window_hours)
    if not load.store_kwh:
        return np.clip(load.kwh_per_day - load.max_kw * since, 0, max_kw)
    return _by_thermostat(load, np.tile(max_kw, 2), np.tile(_draws_kwh(load), 2))[0][24:]


def power_range_kw(kept_kwh: Floats, hour: Needs) -> tuple[Floats, Floats]:
    """The `load_range` of each load in an hour."""
    return load_range(kept_kwh, hour.max_kw, hour.draw_kwh, hour.capacity_kwh, hour.hours_left)


@law
def load_range(
    kept_kwh: Amount, max_kw: Amount, draw_kwh: Amount, capacity_kwh: Amount, hours_left: Amount
) -> tuple[Amount, Amount]:
    """The least power with which a need can still be met, and the most that the load can take.

    `kept_kwh` is what it holds after the hour's loss, and the rest are its `Needs`.
    """
    room = capacity_kwh + draw_kwh - kept_kwh
    most = np.maximum(np.minimum(room, max_kw), 0.0)
    later_kwh = np.minimum(capacity_kwh, max_kw * (hours_left - 1) + UNLIMITED * (hours_left == 0))
    return np.maximum(np.minimum(room - later_kwh, most), 0.0), most


@law
def giving_way(
    least_kw: float, wanted_kw: float, own_kwh: float, cap_kw: float, limit_kw: float
) -> tuple[float, float]:
    """How ordered loads give way, in proportion, when they want more than there is.

    Args:
        least_kw: what their needs allow them to come down to, together.
        wanted_kw: what they are ordered to take.
        own_kwh: what generation and the battery have left for them.
        cap_kw: a cap on import, to which they give way as far as their needs allow.
        limit_kw: the connection's limit, to which they give way altogether.

    Returns:
        The share of its power above the least that each keeps, and then a share of the whole.
    """
    under_cap = max(least_kw, min(wanted_kw, own_kwh + min(cap_kw, limit_kw)))
    under_limit = max(0.0, min(under_cap, own_kwh + limit_kw))
    spare = (under_cap - least_kw) / max(wanted_kw - least_kw, NOISE_KWH)
    return spare, under_limit / max(under_cap, NOISE_KWH)


@law
def filled(left_kwh: Amount, capacity_kwh: Amount) -> tuple[Amount, Amount]:
    """A load's content and its unmet need, from what its power and its draw leave in it."""
    unmet = np.maximum(-left_kwh, 0.0) * (left_kwh < -NOISE_KWH)
    return np.minimum(np.maximum(left_kwh, 0.0), capacity_kwh), unmet


def rule_orders_kw(
    kept_kwh: Floats, hour: Needs, surplus_kwh: float, hours_to_end: float = np.inf
) -> tuple[float, ...]:
    """Spread a window's need evenly, keep a store a third full, and share out any surplus.

    A store must be full again when a run ends, so it is filled up in the day before the last.
    """
    least, most = power_range_kw(kept_kwh, hour)
    even = (hour.capacity_kwh + hour.draw_kwh - kept_kwh) / np.maximum(hour.hours_left, 1)
    fill = min(1.0, max(_RULE_FILL, 2 - hours_to_end / 24))
    low = fill * hour.capacity_kwh + hour.draw_kwh - kept_kwh
    orders = np.clip(np.where(hour.hours_left > 0, even, low), least, most)
    room = most - orders
    extra = np.clip(surplus_kwh - orders.sum() - (room.cumsum() - room), 0, room)
    return tuple((orders + extra).tolist())


def _windows(load: FlexibleLoad, period: Period) -> tuple[Ints, Ints]:
    """For each hour: the local day on which a window last opened, and the clock hours since.

    A window that the start of summer time skips altogether gets the hour after it.
    """
    day, since = np.divmod(24 * period.day + period.clock - load.from_hour, 24)
    is_first = np.diff(day, prepend=day[0]) > 0
    return day, np.where(is_first, np.minimum(since, load.window_hours - 1), since)


def _by_thermostat(load: FlexibleLoad, max_kw: Floats, draw_kwh: Floats) -> tuple[Floats, float]:
    """The power that keeps a full store as full as it can be, and what it holds in the end."""
    power, held = np.zeros(len(max_kw)), load.store_kwh
    for hour, (most, draw) in enumerate(zip(max_kw.tolist(), draw_kwh.tolist(), strict=True)):
        held = load.kept_share * held - draw
        power[hour] = min(most, load.store_kwh - held)
        held = max(0.0, held + power[hour])
    return power, held


def _window(kwh: Floats | float, max_kw: float, hours_left: Ints) -> Floats:
    """The four tables of `Needs`, for hours within a window."""
    is_last = hours_left == 1
    return np.array([np.full(len(is_last), max_kw), kwh * is_last, kwh * ~is_last, hours_left])


def _draws_kwh(load: FlexibleLoad) -> Floats:
    return load.kwh_per_day * np.bincount(load.draw_hours, minlength=24) / len(load.draw_hours)
