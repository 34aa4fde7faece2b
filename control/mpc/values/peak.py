"""What a kW of this month's peak costs, given the peaks so far and the weeks still to come."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.paths import Paths
from hofje.control.mpc.values.reserve import floors_kwh
from hofje.control.parameters import Tariff
from hofje.control.plan import Situation
from hofje.control.plant.battery import BatteryNumbers, needed_before
from hofje.control.plant.bill import daily_peaks_kw, peak_charges_eur
from hofje.control.plant.connection import UNLIMITED
from hofje.control.types import HORIZON_HOURS, Floats

_LACKING_HOURS = np.array([20_000.0, 1_500.0, 300.0])
"""Sets the penalty for a battery below each floor of its reserve, in euros per kWh and hour.

That penalty is the price of a kW of peak, divided by this number. To see what it does, raise the
cap by 1 kW for the 36 hours that have floors. The battery then holds 1 kWh more after an hour, 2
after two, and so on, which adds up to about 650 kWh times hours. That pays for the kW only at the
last floor, the one that the usual path needs. The other floors are filled as far as the cap allows.
"""
_LATE_RAISE = 2.0
"""A kW above the cap costs a scenario this many times its price.

A scenario knows its own week, so it would raise the cap more cheaply than a real site can.
"""
_TIER_EDGE = 0.6
"""Turns a tier's step into a price a kW: it is spread over this share of the limit below it."""
_QUANTILES = (np.arange(7) + 0.5) / 7


def cap_count(tariff: Tariff) -> int:
    """How many caps the program chooses from."""
    return len(tariff.peak_tiers) or 2


@dataclass(frozen=True)
class Month:
    """The peak charge as a plan sees it."""

    situation: Situation
    paths: Paths
    net_kwh: Floats
    """By hour and path: generation less all demand that cannot wait."""
    loads_kw: float
    """The most that the other loads can add."""

    @cached_property
    def hours_left(self) -> int:
        return self.situation.period.month_of(self.situation.now).stop - self.situation.now

    @property
    def hours(self) -> int:
        """Those of the horizon that lie in this month."""
        return min(self.hours_left, len(self.net_kwh))

    @cached_property
    def caps_kw(self) -> Floats:
        """The caps to choose from, of which the last is no limit.

        In tiers, each is the most that keeps one. By the kW, the first is free: the month has had
        that peak, or its later weeks are likely to need it anyway.
        """
        plant, (earlier, today) = self.situation.plant, self._peaks_kw
        most = max(0.0, -self.net_kwh.min()) + self.loads_kw + plant.battery.charge_limit_kw
        if not (tiers := plant.tariff.peak_tiers):
            reached = max(earlier[-1], min(today, earlier[-2]) if len(earlier) > 1 else today)
            likely = self._later_kw[len(self._later_kw) // 3]
            free = max(reached, likely, plant.tariff.peak_floor_kw)
            return np.array([free, max(most, free)])
        # Days at the cap push the lowest of the highest peaks out, one by one.
        new = np.arange(1, self._new_days + 1)
        staying = np.append(0, earlier.cumsum())[len(earlier) - new]
        limits = np.array([[tier.up_to_kw] for tier in tiers[:-1]]).reshape(-1, 1)
        caps = ((len(earlier) * limits - staying) / new).min(axis=1)
        return np.append(caps.clip(0, most), most)

    @cached_property
    def caps_eur(self) -> Floats:
        """What each cap costs. In tiers, a path that it cannot hold pays for the one it needs."""
        tariff = self.situation.plant.tariff
        if not tariff.peak_tiers:
            return tariff.peak_eur_per_kw * self.caps_kw * self._new_days / len(self._peaks_kw[0])
        needed = self._least_caps_kw(self.situation.state.stored_kwh)
        daily = np.maximum(self.caps_kw[:, None], needed)[..., None].repeat(self._new_days, -1)
        return self._eur(daily) @ self.paths.weights

    def eur_of(self, peaks_kw: Floats) -> Floats:
        """What the horizon pays for its peaks, which are by row, day and path."""
        day, now = self.situation.period.day, self.situation.now
        days = day[now + self.hours - 1] - day[now] + 1
        later_eur = self.next_eur_per_kw * peaks_kw[:, days:].max(axis=1, initial=0)
        return self._eur(peaks_kw[:, :days].swapaxes(1, 2)) + later_eur

    @cached_property
    def reserves_kwh(self) -> Floats:
        """By floor, cap and hour: the charge to keep in hand, so that the cap holds.

        The first floor holds it on nearly every path. The other two are a margin for surprises: at
        most the error of a day's energy, and half of the battery. The second is kept if any path
        needs it, and the third if the usual one does.
        """
        plant, is_now = self.situation.plant, np.arange(len(self.net_kwh)) < self.hours
        battery, floors = plant.battery, []
        margin = min(
            self.paths.deviation_kwh[:24][-1], (battery.ceiling_kwh - battery.floor_kwh) / 2
        )
        for cap_kw in self.caps_kw:
            by_hour = np.where(is_now, cap_kw * self.situation.grid_up, UNLIMITED)
            worst, _, usual = floors_kwh(plant, self.net_kwh, self.paths.weights, by_hour)
            floors.append([worst, *np.minimum([worst, usual], battery.floor_kwh + margin)])
        return np.array(floors).swapaxes(0, 1)

    def reserve_under(self, cap_kw: float) -> Floats:
        """By floor and hour of the next day, for the highest of `caps_kw` up to this one."""
        cap = max(0, int(self.caps_kw.searchsorted(cap_kw + 1e-6)) - 1)
        return self.reserves_kwh[:, cap, :24]

    @property
    def lacking_eur(self) -> Floats:
        """For each floor: the penalty on a kWh that the battery lacks for an hour."""
        return self._eur_per_kw / _LACKING_HOURS

    @property
    def over_eur_per_kw(self) -> float:
        """What a scenario pays for going over the cap."""
        return _LATE_RAISE * self._eur_per_kw

    @cached_property
    def next_eur_per_kw(self) -> float:
        """What the horizon pays for a kW in the next month."""
        period, tariff = self.situation.period, self.situation.plant.tariff
        if not (hours := len(self.net_kwh) - self.hours):
            return 0.0
        month, tiers = period.month_of(self.situation.now + self.hours), tariff.peak_tiers
        steps = ((b.eur - a.eur) / (b.up_to_kw - a.up_to_kw) for a, b in pairwise(tiers))
        return max(steps, default=tariff.peak_eur_per_kw) * _share(hours, month.stop - month.start)

    @cached_property
    def _eur_per_kw(self) -> float:
        tariff = self.situation.plant.tariff
        steps = (
            (b.eur - a.eur) / (_TIER_EDGE * a.up_to_kw) for a, b in pairwise(tariff.peak_tiers)
        )
        return max(steps, default=tariff.peak_eur_per_kw)

    @cached_property
    def _peaks_kw(self) -> tuple[Floats, float]:
        """The peaks that count among the month's earlier days, highest first; and today's."""
        period, now, imported = self.situation.period, self.situation.now, self.situation.import_kwh
        month = period.month_of(now)
        days = int(period.day[month.stop - 1] - period.day[month.start]) + 1
        count = min(self.situation.plant.tariff.peak_days, days)
        first = max(month.start, now - len(imported))
        day, known = period.day[first:now], imported[len(imported) - (now - first) :]
        is_today = day == period.day[now]
        earlier = daily_peaks_kw(day[~is_today], known[~is_today])
        return np.append(earlier, np.zeros(count))[:count], known[is_today].max(initial=0)

    @property
    def _new_days(self) -> int:
        """How many of the peaks that count may still come, today's included."""
        day, now = self.situation.period.day, self.situation.now
        return min(len(self._peaks_kw[0]), int(day[now + self.hours_left - 1] - day[now]) + 1)

    def _eur(self, daily_kw: Floats) -> Floats:
        """What the horizon pays with these peaks from today on, which run along the last axis."""
        tariff, (earlier, today) = self.situation.plant.tariff, self._peaks_kw
        peaks = np.concatenate([daily_kw, np.tile(earlier, (*daily_kw.shape[:-1], 1))], axis=-1)
        peaks[..., 0] = np.maximum(peaks[..., 0], today)
        charged_kw = np.sort(peaks, axis=-1)[..., -len(earlier) :].mean(axis=-1, keepdims=True)
        eur = peak_charges_eur(tariff, np.maximum(charged_kw, self._later_kw)).mean(axis=-1)
        return eur * (_share(self.hours, self.hours_left) if tariff.peak_tiers else 1.0)

    @cached_property
    def _later_kw(self) -> Floats:
        """Equally likely peaks that the month's weeks after the horizon will need, lowest first.

        Each such week is taken to be like one of the paths, and to start with a full battery.
        """
        if not (weeks := (self.hours_left - self.hours) / HORIZON_HOURS):
            return np.zeros(1)
        needed = self._least_caps_kw(self.situation.plant.battery.ceiling_kwh)
        order = needed.argsort()
        chances = self.paths.weights[order].cumsum()
        return np.interp(_QUANTILES ** (1 / weeks), chances, needed[order])

    def _least_caps_kw(self, stored_kwh: float) -> Floats:
        plant, net_kwh = self.situation.plant, self.net_kwh[: self.hours]
        return _least_caps(
            plant.battery_numbers, plant.grid.charge_battery, float(stored_kwh), net_kwh
        )


def _share(hours: int, hours_left: int) -> float:
    """The part of a month's charge that some of its hours pay.

    A higher tier is paid once, and serves the rest of the month. With 28 days left, a plan of
    seven days is charged half of the step (the square root of 7/28). A quarter would be too little,
    because the step cannot be taken back if the later weeks turn out not to need it.
    """
    return float(np.sqrt(hours / hours_left))


@compiled
def _least_caps(
    battery: BatteryNumbers, charges: bool, stored_kwh: float, net_kwh: Floats
) -> Floats:
    """For each path, by bisection: the lowest cap that the battery could hold with foresight."""
    paths = net_kwh.shape[1]
    low, high = np.zeros(paths), np.zeros(paths)
    for row in net_kwh:
        for p in range(paths):
            low[p] = max(low[p], -row[p] - battery.discharge_limit_kw)
            high[p] = max(high[p], -row[p])
    for _ in range(12):
        cap, needed, most = (low + high) / 2, np.full(paths, battery.floor_kwh), np.zeros(paths)
        for t in range(len(net_kwh) - 1, -1, -1):
            for p in range(paths):
                needed[p] = needed_before(battery, needed[p], net_kwh[t, p], cap[p], charges)
                most[p] = max(most[p], needed[p])
        holds = (most <= battery.ceiling_kwh) & (needed <= max(stored_kwh, battery.floor_kwh))
        low, high = np.where(holds, low, cap), np.where(holds, cap, high)
    return high
