"""The week ahead in numbers: all that the program and the rollouts take from a situation."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.paths import Paths
from hofje.control.mpc.values import reserve
from hofje.control.mpc.values.peak import Month
from hofje.control.mpc.values.terminal_value import Values
from hofje.control.plan import Situation
from hofje.control.plant.flexible import Needs, filled, load_range
from hofje.control.types import Floats, Ints


class Effects(NamedTuple):
    """What each level does in each hour, in kWh. The level, from 0, is the last axis."""

    saved_kwh: Floats
    owes_kwh: Floats
    """What it adds to the rebound."""
    cut_kwh: Floats
    """What it takes off the draw of each load that can wait, by hour and load."""


@dataclass(frozen=True)
class Prospect:
    """A situation with its sample paths, and with the values of what lies beyond the horizon."""

    situation: Situation
    paths: Paths
    values: Values
    saving_factor: Floats | float = 1.0
    """By hour: the real savings over those on paper, which only hindsight knows."""

    @property
    def hours(self) -> int:
        return len(self.paths.bias_kwh)

    @cached_property
    def generation_kwh(self) -> Floats:
        energy = self.situation.forecast.energy
        return energy.pv_kwh + energy.wind_kwh

    @cached_property
    def net_kwh(self) -> Floats:
        """By hour: the expected generation less all demand that cannot wait, unrestricted."""
        situation, plant = self.situation, self.situation.plant
        demand = situation.unheated_kwh
        if (needs := situation.needs) is not None:
            demand, rigid = plant.fixed_demand_kwh(situation.clock, demand), ~plant.waits
            if rigid.any():
                loads = plant.kept_shares[rigid], situation.content_kwh[rigid]
                demand = demand + _at_once(*loads, *(t[rigid] for t in vars(needs).values()))
        return self.generation_kwh - demand + self.paths.bias_kwh

    @cached_property
    def needs(self) -> Needs:
        """The needs of the loads that can wait. The other loads are part of `net_kwh`."""
        needs, waits = self.situation.needs, self.situation.plant.waits
        if needs is None:
            return Needs(*np.zeros((4, 0, self.hours)))
        return Needs(*(table[waits] for table in vars(needs).values()))

    @cached_property
    def content_kwh(self) -> Floats:
        """What those loads hold now."""
        return self.situation.content_kwh[self.situation.plant.waits].astype(float)

    @cached_property
    def effects(self) -> Effects:
        """What each level would do. A cut in a load that cannot wait is a saving at once."""
        situation, plant = self.situation, self.situation.plant
        clock, demand = situation.clock, situation.unheated_kwh
        if situation.needs is None:
            saved, owes = plant.savings(clock, demand, self.saving_factor)
            return Effects(saved, owes, np.zeros((self.hours, 0, plant.top_level + 1)))
        draws = situation.needs.draw_kwh
        (saved, owes), cuts = plant.savings_beside_loads(clock, demand, draws, self.saving_factor)
        first = np.array([load.level or 0 for load in plant.flexible])
        by_level = cuts.T[..., None] * (first[:, None] <= np.arange(plant.top_level + 1))
        rigid = by_level[:, ~plant.waits].sum(axis=1)
        return Effects(saved + rigid, owes, np.ascontiguousarray(by_level[:, plant.waits]))

    @cached_property
    def paths_kwh(self) -> Floats:
        """The net energy by hour and path."""
        return self.net_kwh[:, None] + self.paths.error_kwh

    def scenarios_kwh(self, count: int) -> Floats:
        """The net energy by scenario and hour."""
        return self.net_kwh + self.paths.scenarios_kwh(count)

    @cached_property
    def most_added_kwh(self) -> Floats:
        """By hour: the most that rebound and the loads that can wait may add to the demand."""
        owed = self.situation.state.owed_kwh + self.effects.owes_kwh[:, -1].cumsum()
        return owed / self.situation.plant.residents.rebound_hours + self.needs.max_kw.sum(axis=0)

    def extremes_kwh(self, count: int) -> tuple[Floats, Floats]:
        """By scenario and hour: the largest deficit and surplus that a plan can make."""
        net, effects = self.scenarios_kwh(count), self.effects
        saved = effects.saved_kwh[:, -1] + effects.cut_kwh[..., -1].sum(axis=1)
        return (self.most_added_kwh - net).clip(0), (net + saved).clip(0)

    @cached_property
    def dumping_eur_per_kwh(self) -> Floats:
        """By hour: the most that it could earn to be rid of a kWh."""
        prices, grid = self.situation.prices, self.situation.plant.grid
        lowest = prices.import_eur_per_kwh
        if not grid.curtail and grid.export_limit_kw > 0:
            lowest = np.minimum(lowest, prices.export_eur_per_kwh)
        return (-lowest).clip(0) * self.situation.grid_up

    @cached_property
    def reserve_kwh(self) -> Floats:
        """By pool, floor and hour: what holds the connection's limit. See `reserve.pools`."""
        plant, weights = self.situation.plant, self.paths.weights
        if not len(pools := reserve.pools(plant)):
            return np.zeros((0, len(reserve.CHANCES), self.hours))
        limit_kw = plant.planned_grid.import_limit_kw * self.situation.grid_up
        is_window = ~plant.has_store[plant.waits]
        floors = []
        for pool in pools:
            if pool.any():
                net_kwh = self.paths_kwh - pool[is_window].any() * self._more_cars_kwh
                floors.append(
                    reserve.pooled_floors_kwh(plant, self.needs, pool, net_kwh, weights, limit_kw)
                )
            else:
                floors.append(reserve.floors_kwh(plant, self.paths_kwh, weights, limit_kw))
        return np.array(floors)

    @cached_property
    def _more_cars_kwh(self) -> Floats | float:
        if (cars := self.situation.cars) is None:
            return 0.0
        return reserve.more_cars_kwh(cars.expected_kwh, self.paths)

    @cached_property
    def useful_levels(self) -> Ints:
        """By hour: the highest level that saves more, or is a step to or from one that does."""
        effects = self.effects
        saved = effects.saved_kwh + effects.cut_kwh.sum(axis=1)
        own, hours = (saved >= saved[:, -1:] - 1e-9).argmax(axis=1).clip(1), np.arange(self.hours)
        before = np.maximum.accumulate(own + hours) - hours
        return np.maximum(before, np.maximum.accumulate((own - hours)[::-1])[::-1] + hours)

    @cached_property
    def month(self) -> Month | None:
        """This month's peak charge as the plan sees it; None if the peak costs nothing."""
        if not self.situation.plant.tariff.peak_matters:
            return None
        loads_kw = float(self.needs.max_kw.sum(axis=0).max())
        return Month(self.situation, self.paths, self.paths_kwh, loads_kw)


@compiled
def _at_once(
    kept_shares: Floats,
    content_kwh: Floats,
    max_kw: Floats,
    draw_kwh: Floats,
    capacity_kwh: Floats,
    hours_left: Floats,
) -> Floats:
    """By hour: what some loads take together, if each takes all that it can."""
    total = np.zeros(max_kw.shape[1])
    for i, held in enumerate(content_kwh):
        for t in range(len(total)):
            kept, capacity = kept_shares[i] * held, capacity_kwh[i, t]
            power = load_range(kept, max_kw[i, t], draw_kwh[i, t], capacity, hours_left[i, t])[1]
            held = filled(kept + power - draw_kwh[i, t], capacity)[0]
            total[t] += power
    return total
