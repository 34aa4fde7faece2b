"""Loads that can wait. Each is a store that is filled by its power, and emptied by its need.

Hot water is drawn through the day. A car's need is one draw, at the end of its window. Heating
draws what the homes would take anyway, and its store holds what they are heated ahead.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from hofje.control.compiled import law
from hofje.control.parameters import FlexibleLoad
from hofje.control.plant.battery import BatteryNumbers, most_delivered
from hofje.control.plant.connection import NOISE_KWH, UNLIMITED, Steering
from hofje.control.plant.period import Period
from hofje.control.types import Bools, Floats, Ints

Amount = TypeVar("Amount", float, Floats)

_RULE_FILL, _RULE_HEATING_HOURS = 1 / 3, 4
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

    def with_store(self, load: int, max_kw: Any, draw_kwh: Any, capacity_kwh: Any) -> "Needs":
        """With one load's row replaced by that of a store."""
        tables = np.array([getattr(self, field.name) for field in fields(self)])
        tables[0, load], tables[1, load], tables[2, load] = max_kw, draw_kwh, capacity_kwh
        return Needs(*tables)

    def with_heating(self, place: int, load: FlexibleLoad, need_kwh: Floats) -> "Needs":
        """Heating can always take its need, and `max_kw` limits only what it takes ahead."""
        ahead_kwh = load.store_kwh * load.can_wait
        return self.with_store(place, np.maximum(load.max_kw, need_kwh), need_kwh, ahead_kwh)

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

    The rows of heating and of sessions stay empty, since their needs are not in the settings.
    """
    tables = np.zeros((4, len(loads), len(period)))
    for i, load in enumerate(loads):
        if load.kind != "daily":
            continue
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
            kwh = period.steps_per_hour * load.kwh_per_day * factor[day + 1]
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
    if load.kind != "daily":
        return np.zeros(24)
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
    least_kw: float, wanted_kw: float, under_cap_kw: float, under_limit_kw: float
) -> tuple[float, float]:
    """How ordered loads give way, in proportion, when they want more than there is.

    Args:
        least_kw: what their needs allow them to come down to, together.
        wanted_kw: what they are ordered to take.
        under_cap_kw: what a cap on import and a target for the battery leave them. They give way to
            that as far as their needs allow.
        under_limit_kw: what the connection and the whole battery leave them. They give way to that
            altogether.

    Returns:
        The share of its power above the least that each keeps, and then a share of the whole.
    """
    under_cap = max(least_kw, min(wanted_kw, under_cap_kw, under_limit_kw))
    under_limit = max(0.0, min(under_cap, under_limit_kw))
    spare = (under_cap - least_kw) / max(wanted_kw - least_kw, NOISE_KWH)
    return spare, under_limit / max(under_cap, NOISE_KWH)


@law
def room_for_loads(
    battery: BatteryNumbers, steering: Steering, stored_kwh: float, net_kwh: float, limit_kw: float
) -> tuple[float, float]:
    """The last two arguments of `giving_way`, in an hour with `net_kwh` besides those loads."""
    whole = most_delivered(battery, stored_kwh)
    spare = min(whole, max(stored_kwh - steering.least_kwh, 0.0) * battery.discharge_efficiency)
    return net_kwh + spare + min(steering.cap_kw, limit_kw), net_kwh + whole + limit_kw


@law
def filled(left_kwh: Amount, capacity_kwh: Amount) -> tuple[Amount, Amount]:
    """A load's content and its unmet need, from what its power and its draw leave in it."""
    unmet = np.maximum(-left_kwh, 0.0) * (left_kwh < -NOISE_KWH)
    return np.minimum(np.maximum(left_kwh, 0.0), capacity_kwh), unmet


def shared_out(
    power_kw: Floats, owners: Ints, least_kw: Floats, most_kw: Floats, hours_left: Floats
) -> Floats:
    """Each load's power over its rows: their least first, then the rest by the earliest deadline.

    Args:
        power_kw: by load. If it is below the least of its rows, they lack in proportion.
        owners: by row, the load's place.
        least_kw, most_kw, hours_left: by row.
    """
    least = np.bincount(owners, least_kw)
    order = np.lexsort((hours_left, owners))
    room, owner = (most_kw - least_kw)[order], owners[order]
    before = room.cumsum() - room
    before -= before[owner.searchsorted(owner)]
    rows = least_kw * np.minimum(power_kw / least.clip(NOISE_KWH), 1)[owners]
    rows[order] += np.clip((power_kw - least)[owner] - before, 0, room)
    return rows


def rule_orders_kw(
    kept_kwh: Floats,
    hour: Needs,
    surplus_kwh: float,
    hours_to_end: Floats | float = np.inf,
    is_heating: Bools | bool = False,
) -> tuple[float, ...]:
    """Spread a window's need evenly, keep a store a third full, and share out any surplus.

    A store must be full again when a run ends, so it is filled up in the day before the last.
    Heating goes no further ahead than a few hours of its present need.
    """
    ahead = np.minimum(hour.capacity_kwh, _RULE_HEATING_HOURS * hour.draw_kwh)
    hour = replace(hour, capacity_kwh=np.where(is_heating, ahead, hour.capacity_kwh))
    least, most = power_range_kw(kept_kwh, hour)
    even = (hour.capacity_kwh + hour.draw_kwh - kept_kwh) / np.maximum(hour.hours_left, 1)
    fill = np.clip(2 - hours_to_end / 24, _RULE_FILL, 1)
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
