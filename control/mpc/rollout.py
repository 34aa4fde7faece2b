"""Rollouts: what a schedule would cost on every sample path, by the plant's own equations."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.prospect import Effects, Prospect
from hofje.control.mpc.values.reserve import CHANCES, lacking_eur, pools
from hofje.control.mpc.values.terminal_value import BUDGET_SEGMENTS, spendable_hours
from hofje.control.plan import Schedule, targets
from hofje.control.plant.battery import BatteryNumbers, wear
from hofje.control.plant.connection import UNLIMITED, GridNumbers, Steering, exchange
from hofje.control.plant.dynamics import rebound
from hofje.control.plant.flexible import filled, giving_way, load_range, room_for_loads
from hofje.control.plant.promise import WEEK_HOURS, Account, Calendar, account_of, step_towards
from hofje.control.types import Bools, Floats, Ints


class _Week(NamedTuple):
    """A `Prospect` as compiled code takes it."""

    battery: BatteryNumbers
    grid: GridNumbers
    rebound_hours: float
    stored_kwh: float
    owed_kwh: float
    depth_kwh: float
    net_kwh: Floats
    generation_kwh: Floats
    prices: Floats
    """Of import and of export, by hour."""
    grid_up: Bools
    day: Ints
    effects: Effects
    needs: Floats
    """By hour, load and field of `Needs`."""
    loads: Floats
    """By load: its content, and the share of that which outlasts an hour."""
    stored_eur: Floats
    content_eur: float


class _Reserves(NamedTuple):
    """The reserves for the connection, one for each pool, and last that for the month's peak."""

    floors_kwh: Floats
    """By reserve, floor and hour."""
    lacking_eur: Floats
    pools: Floats
    """By reserve and load, as `reserve.pools`."""


class Costs(NamedTuple):
    """Expected costs in EUR, for each row of levels."""

    energy: Floats
    """The bill for energy and the wear, less what the end of the horizon is worth."""
    unserved: Floats
    peak: Floats
    restrictions: Floats

    @property
    def total(self) -> Floats:
        return self.energy + self.unserved + self.peak + self.restrictions


class Rollouts:
    """Scores schedules for one prospect.

    The orders are fixed, but the plant answers each path as it would in reality: the battery runs
    empty, a cap breaks, savings come back, and loads give way.
    """

    def __init__(self, prospect: Prospect, cap_kw: float = UNLIMITED) -> None:
        """Under a peak charge, each schedule is held to the reserve for `cap_kw`."""
        situation, values = prospect.situation, prospect.values
        period, now, hours = situation.period, situation.now, np.arange(prospect.hours)
        self._prospect, self._calendar = prospect, Calendar.of(period, now, now + prospect.hours)
        self._cap_kw = cap_kw
        self._account = account_of(
            period, now, situation.state.level, situation.hours_left, situation.restricted
        )
        self._this_year = 1.0 * (hours < period.budget_year(now).stop - now)
        self._hour_eur = (1 - self._this_year) * values.next_year_hour_eur
        self._hour_eur += values.blocking_eur * hours / WEEK_HOURS
        width = spendable_hours(situation) / BUDGET_SEGMENTS
        self._spent_hours = width * np.arange(BUDGET_SEGMENTS + 1)
        self._spent_eur = np.append(0, width * values.hours_eur.cumsum())

    @cached_property
    def _week(self) -> _Week:
        return _week_of(self._prospect)

    @cached_property
    def _reserves(self) -> _Reserves:
        prospect, plant = self._prospect, self._prospect.situation.plant
        count = len(prospect.reserve_kwh) + 1
        found = _Reserves(
            np.zeros((count, len(CHANCES), prospect.hours)),
            np.zeros((count, len(CHANCES))),
            np.zeros((count, len(prospect.content_kwh))),
        )
        if count > 1:
            found.floors_kwh[:-1], found.pools[:-1] = prospect.reserve_kwh, pools(plant)
            found.lacking_eur[:-1] = lacking_eur(plant)
        if (month := prospect.month) is not None:
            found.floors_kwh[-1, :, :24] = month.reserve_under(self._cap_kw)
            found.lacking_eur[-1] = month.lacking_eur
        return found

    def allowed(self, wanted: Ints) -> Ints:
        """By row and hour: the levels that the ramp and the promise make of the wanted ones."""
        return _allowed(wanted, *self._account, self._calendar)

    def costs(self, schedule: Schedule, levels: Ints) -> Costs:
        """A schedule's expected costs, with each row of `allowed` levels in place of its own."""
        prospect, values, month = self._prospect, self._prospect.values, self._prospect.month
        eur, peaks_kw = _roll_out(self._week, schedule, levels, self._reserves, month is not None)
        energy, unserved, peak = eur @ prospect.paths.weights
        if month is not None:
            peak += month.eur_of(peaks_kw) @ prospect.paths.weights
        is_on = levels > 0
        rises = np.diff(levels, prepend=prospect.situation.state.level).clip(0).sum(axis=1)
        restrictions = (
            np.interp(is_on @ self._this_year, self._spent_hours, self._spent_eur)
            + is_on @ self._hour_eur
            + values.level_eur * levels.sum(axis=1)
            + 2 * values.change_eur * rises
        )
        return Costs(energy, unserved, peak, restrictions)


def _week_of(prospect: Prospect) -> _Week:
    situation, values = prospect.situation, prospect.values
    plant, state, prices = situation.plant, situation.state, situation.prices
    day = situation.period.day[situation.now : situation.now + prospect.hours]
    return _Week(
        battery=plant.battery_numbers,
        grid=plant.planned_grid,
        rebound_hours=float(plant.residents.rebound_hours),
        stored_kwh=float(state.stored_kwh),
        owed_kwh=float(state.owed_kwh),
        depth_kwh=float(state.depth_kwh),
        net_kwh=prospect.paths_kwh,
        generation_kwh=prospect.generation_kwh.astype(float),
        prices=np.array([prices.import_eur_per_kwh, prices.export_eur_per_kwh]),
        grid_up=situation.grid_up.copy(),
        day=day - day[0],
        effects=prospect.effects,
        needs=np.array(list(vars(prospect.needs).values())).T.copy(),
        loads=np.array([prospect.content_kwh, plant.kept_shares[plant.waits]]),
        stored_eur=values.stored_eur,
        content_eur=values.kwh_eur * situation.goes_on,
    )


@compiled
def _allowed(wanted: Ints, start: Account, used: Ints, calendar: Calendar) -> Ints:
    levels = np.empty_like(wanted)
    for row in range(len(wanted)):
        account = start
        for t in range(wanted.shape[1]):
            account = step_towards(wanted[row, t], account, used, calendar, t)
            levels[row, t] = account.level
    return levels


@compiled
def _roll_out(
    week: _Week, orders: Schedule, levels: Ints, reserves: _Reserves, has_peaks: bool
) -> tuple[Floats, Floats]:
    """Run some orders through the plant, on every path and with each row of `levels`.

    What a reserve lacks is charged as in the program, since a few dozen paths cannot show a rare
    shortage. The paths are the innermost loop, so that the processor takes several at a time.

    Returns:
        The euros by kind, row and path. The kinds are energy, unserved energy with the
        connection's reserves, and the peak's reserve. Then the peak import in kW, by row, day and
        path; with one day for the whole week unless it `has_peaks`.
    """
    battery, grid, (hours, paths) = week.battery, week.grid, week.net_kwh.shape
    loads, costs = week.loads.shape[1], np.zeros((3, len(levels), paths))
    peaks = np.zeros((len(levels), week.day[-1] + 1 if has_peaks else 1, paths))
    stored, depth, net = np.empty(paths), np.empty(paths), np.empty(paths)
    content, scratch, held = np.empty((loads, paths)), np.empty((5, paths)), np.empty(paths)
    for row in range(len(levels)):
        eur, unserved, owed = costs[0, row], costs[1, row], week.owed_kwh
        stored[:], depth[:] = week.stored_kwh, week.depth_kwh
        for i in range(loads):
            content[i] = week.loads[0, i]
        for t in range(hours):
            level, is_up, generation = levels[row, t], week.grid_up[t], week.generation_kwh[t]
            owes = week.effects.owes_kwh[t, level]
            owed, returned = rebound(owed, level, owes, week.rebound_hours)
            saved = week.effects.saved_kwh[t, level] - returned
            for p in range(paths):
                net[p] = week.net_kwh[t, p] + saved
            if loads:
                scratch[4] = 0.0
                if t and len(reserves.pools) > 1:
                    _pooled(stored, content, reserves.pools[-2], held)
                    for p in range(paths):
                        scratch[4, p] = max(reserves.floors_kwh[-2, 1, t] - held[p], 0.0)
                _run_loads(week, orders, t, level, stored, content, net, unserved, scratch)
            peak = peaks[row, week.day[t] if has_peaks else 0]
            buy, sell = week.prices[0, t], week.prices[1, t]
            buy_to, hold, cap_kw = orders.buy_to_kwh[t], orders.hold_kwh[t], orders.cap_kw[t]
            sell_to, wait, off = orders.sell_to_kwh[t], orders.wait_kwh[t], orders.generation_off[t]
            for p in range(paths):
                least, most = targets(buy_to, hold, sell_to, wait, stored[p])
                steering, made = Steering(least, most, cap_kw, off), max(generation, net[p])
                hour = exchange(battery, grid, steering, stored[p], made, net[p], is_up, sell)
                depth[p], worn = wear(battery, depth[p], hour.stored_kwh - stored[p])
                stored[p], peak[p] = hour.stored_kwh, max(peak[p], hour.import_kwh)
                fee = grid.connected_eur_per_hour if hour.import_kwh + hour.export_kwh > 0 else 0.0
                eur[p] += hour.import_kwh * buy - hour.export_kwh * sell + fee + worn
                unserved[p] += hour.unserved_kwh * grid.unserved_eur_per_kwh
            for k in range(len(reserves.pools) if t < 24 else 0):
                total = costs[2 if k == len(reserves.pools) - 1 else 1, row]
                _pooled(stored, content, reserves.pools[k], held)
                for g, price in enumerate(reserves.lacking_eur[k]):
                    for p in range(paths if price else 0):
                        total[p] += price * max(reserves.floors_kwh[k, g, t] - held[p], 0.0)
        width = (battery.ceiling_kwh - battery.floor_kwh) / len(week.stored_eur)
        for p in range(paths):
            eur[p] += owed * week.stored_eur[0]
            for i in range(loads):
                eur[p] -= content[i, p] * week.content_eur
            for g, slope in enumerate(week.stored_eur):
                eur[p] -= slope * min(max(stored[p] - battery.floor_kwh - g * width, 0.0), width)
    return costs, peaks


@compiled
def _pooled(stored: Floats, content: Floats, pool: Floats, held: Floats) -> None:
    """Fill in what a pool holds on every path."""
    for p in range(len(held)):
        held[p] = stored[p]
    for i, worth in enumerate(pool):
        for p in range(len(held)):
            held[p] += worth * content[i, p]


@compiled
def _run_loads(
    week: _Week,
    orders: Schedule,
    t: int,
    level: int,
    stored: Floats,
    content: Floats,
    net: Floats,
    unmet_eur: Floats,
    scratch: Floats,
) -> None:
    """One hour of the loads on every path. It changes `content`, `net` and `unmet_eur` in place.

    It is the plant's `step` for the loads, by the same laws, with the paths as the inner loop.
    A first pass adds up what they want, and the second gives each its share of what there is.
    The last row of `scratch` is what the reserve lacks. They take that on top of their orders, as
    the next plan would have them do.
    """
    battery, cap_kw = week.battery, orders.cap_kw[t]
    asked = orders.buy_to_kwh[t], orders.hold_kwh[t], orders.sell_to_kwh[t], orders.wait_kwh[t]
    least_kw, wanted_kw, spare, whole = scratch[0], scratch[1], scratch[2], scratch[3]
    least_kw[:], wanted_kw[:], limit_kw = 0.0, 0.0, week.grid.import_limit_kw * week.grid_up[t]
    for is_settled in (False, True):
        for i in range(len(content)):
            max_kw, draw, capacity, hours_left = week.needs[t, i]
            draw -= week.effects.cut_kwh[t, i, level]
            order, share, held = orders.loads_kw[t, i], week.loads[1, i], content[i]
            for p in range(len(net)):
                least, most = load_range(share * held[p], max_kw, draw, capacity, hours_left)
                wanted = min(max(order + scratch[4, p], least), most)
                if is_settled:
                    power = whole[p] * (least + spare[p] * (wanted - least))
                    held[p], unmet = filled(share * held[p] + power - draw, capacity)
                    net[p] -= power
                    unmet_eur[p] += unmet * week.grid.unserved_eur_per_kwh
                else:
                    least_kw[p] += least
                    wanted_kw[p] += wanted
        for p in range(0 if is_settled else len(net)):
            target = targets(asked[0], asked[1], asked[2], asked[3], stored[p])
            steering = Steering(target[0], target[1], cap_kw, False)
            room = room_for_loads(battery, steering, stored[p], net[p], limit_kw)
            spare[p], whole[p] = giving_way(least_kw[p], wanted_kw[p], room[0], room[1])
