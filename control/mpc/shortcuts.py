"""Two ways to skip a solve: a plan that still stands, and hours in which there is no choice."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values.reserve import safe_content_kwh
from hofje.control.plan import Schedule, Situation
from hofje.control.plant.battery import BatteryNumbers, follow
from hofje.control.types import Floats

_WATCHED_HOURS = 24
_DRIFT_SHARE, _PASSIVE_DRIFT_SHARE = 0.08, 0.3
"""Of the battery's range: how far the charge may be expected to leave a plan that stands.

A passive battery has no orders that could go wrong, and the rollouts mend its levels every hour.
"""
_MOST_QUIET_HOURS = 4
_POWER_MARGIN = 2.0
"""The connection is out of the way if it carries this many times the highest forecast demand."""


@dataclass(frozen=True)
class StandingPlan:
    """A solved plan, with what it expected. It serves later hours until there is news."""

    start: int
    schedule: Schedule
    stored_kwh: Floats
    net_kwh: Floats
    givens: Floats

    @classmethod
    def of(cls, prospect: Prospect, schedule: Schedule, stored_kwh: Floats) -> "StandingPlan":
        situation = prospect.situation
        return cls(situation.now, schedule, stored_kwh, _net_kwh(prospect), _givens(situation))

    def amended(self, now: int, chosen: Schedule) -> "StandingPlan":
        """With the levels and the loads' power of a schedule that starts at hour `now`."""
        own, lead = self.schedule, now - self.start
        level = np.concatenate([own.level[:lead], chosen.level])[: len(own.level)]
        loads_kw = np.concatenate([own.loads_kw[:lead], chosen.loads_kw])[: len(own.level)]
        return replace(self, schedule=own._replace(level=level, loads_kw=loads_kw))

    def has_news(self, prospect: Prospect) -> bool:
        """Whether anything that it rests on has changed, or the forecast has moved too far."""
        situation, lead = prospect.situation, prospect.situation.now - self.start
        if not 0 < lead <= len(self.stored_kwh):
            return True
        hours, month = min(prospect.hours, len(self.net_kwh) - lead), situation.period.month
        givens = _givens(situation)[:, :hours], self.givens[:, lead : lead + hours]
        if (
            situation.state.level != self.schedule.level[lead - 1]
            or month[self.start] != month[situation.now]
            or (situation.import_kwh[-1:] > self.schedule.cap_kw[lead - 1] + 1e-6).any()
            or givens[0].shape != givens[1].shape
            or np.abs(givens[0] - givens[1]).max() > 1e-6
            or _falls_behind(prospect, self.schedule.loads_kw[lead])
        ):
            return True
        moved = (_net_kwh(prospect)[:hours] - self.net_kwh[lead : lead + hours])[:_WATCHED_HOURS]
        drift = np.append(situation.state.stored_kwh - self.stored_kwh[lead - 1], moved).cumsum()
        battery, demand = situation.plant.battery, situation.forecast.energy.demand_kwh
        room = max(battery.ceiling_kwh - battery.floor_kwh, 4 * demand.mean())
        share = _PASSIVE_DRIFT_SHARE if acts_passively(situation) else _DRIFT_SHARE
        return bool(np.abs(drift).max() > share * room)

    def memory(self) -> dict[str, Any]:
        """As JSON values, for `recall`. Its keys are a stored format."""
        arrays = {name: getattr(self, name) for name in ("stored_kwh", "net_kwh", "givens")}
        arrays |= self.schedule._asdict()
        return {"start": self.start} | {name: array.tolist() for name, array in arrays.items()}

    @classmethod
    def recall(cls, memory: dict[str, Any]) -> "StandingPlan":
        arrays = {name: np.array(value) for name, value in memory.items() if name != "start"}
        schedule = Schedule(*(arrays.pop(name) for name in Schedule._fields))
        return cls(memory["start"], schedule, **arrays)


def _givens(situation: Situation) -> Floats:
    """By hour, what a plan takes as certain: prices, equipment, daily loads' needs, and cars."""
    prices, needs, plant = situation.prices, situation.needs, situation.plant
    sizes = plant.battery.capacity_kwh, plant.planned_grid.import_limit_kw
    rows = [prices.import_eur_per_kwh, prices.export_eur_per_kwh, situation.grid_up]
    rows += [np.full(len(situation.grid_up), size) for size in sizes]
    if needs is not None:
        rows += [*needs.draw_kwh[situation.plant.is_daily]]
    return np.array(rows if situation.cars is None else [*rows, situation.cars.staying])


def _falls_behind(prospect: Prospect, ordered_kw: Floats) -> bool:
    """Whether high draws or a cap have left a tank so low that its order will not make it safe."""
    plant, needs = prospect.situation.plant, prospect.needs
    is_tank = (plant.is_daily & plant.has_store)[plant.waits]
    if not is_tank.any():
        return False
    left_kwh = plant.kept_shares[plant.waits] * prospect.content_kwh - needs.draw_kwh[:, 0]
    lacking_kwh = safe_content_kwh(plant, needs)[0] - left_kwh - ordered_kw
    return bool((lacking_kwh[is_tank] > 1e-3).any())


def _net_kwh(prospect: Prospect) -> Floats:
    """The expected net energy, with all heating in it as if that could not wait."""
    plant = prospect.situation.plant
    return prospect.net_kwh - plant.is_heating[plant.waits] @ prospect.needs.draw_kwh


def acts_passively(situation: Situation) -> bool:
    """Whether no order can do better than a battery that follows the load, in the week ahead.

    That is so if a kWh costs the same in every hour, storing it pays better than selling it, and
    the connection is neither charged for nor in the way.
    """
    plant, prices = situation.plant, situation.prices
    battery, grid, tariff = plant.battery, plant.grid, plant.tariff
    if tariff.varies_by_hour or tariff.peak_matters or grid.connected_eur_per_hour:
        return False
    if battery.deep_wear_eur_per_kwh or plant.waits.any() or not situation.grid_up.all():
        return False
    kept = battery.charge_efficiency * battery.discharge_efficiency
    sell = prices.export_eur_per_kwh[0] * (grid.export_limit_kw > 0)
    if not 0 <= sell <= kept * (plant.shortfall_eur_per_kwh - battery.wear_eur_per_kwh):
        return False
    if sell and (grid.export_battery or grid.max_export_kw is not None):
        return False
    if not grid.is_limited:
        return True
    added = situation.state.owed_kwh + (
        situation.needs.max_kw.sum(axis=0).max() if situation.needs else 0
    )
    most_kw = _POWER_MARGIN * situation.forecast.energy.demand_kwh.max() + added
    return bool(most_kw <= grid.planned_import_kw)


def quiet_hours(prospect: Prospect) -> int:
    """For how many hours a passive plant at level 0 has no reason to start a restriction.

    An exchange argument. Take any plan that starts restricting in some hour, and let its ramp start
    an hour later. That frees one restricted hour, and loses at most what each level adds in its
    first hour, and one hour's rebound. If that energy is worth less than the hour, it can wait.
    """
    situation, values, saved = prospect.situation, prospect.values, prospect.effects.saved_kwh
    plant, state = situation.plant, situation.state
    short, lasting = _first_limits_reached(
        plant.battery_numbers,
        float(state.stored_kwh - state.owed_kwh),
        prospect.paths_kwh,
        prospect.paths.weights,
        plant.top_level + _MOST_QUIET_HOURS - 2,
    )
    sell_eur = float(situation.prices.export_eur_per_kwh[0])
    kept_eur = max(values.stored_eur[0] / plant.battery.discharge_efficiency, sell_eur)
    kwh_eur = short * values.kwh_eur + lasting * kept_eur + (1 - short - lasting) * sell_eur
    added = np.diff(saved[: plant.top_level + _MOST_QUIET_HOURS])
    for hour in range(_MOST_QUIET_HOURS):
        lost_kwh = added.trace(-hour) + state.owed_kwh / plant.residents.rebound_hours
        if lost_kwh * kwh_eur > values.hours_eur[0] + values.level_eur:
            return hour
    return _MOST_QUIET_HOURS


@compiled
def _first_limits_reached(
    battery: BatteryNumbers, initial_kwh: float, net_kwh: Floats, weights: Floats, first_hour: int
) -> tuple[float, float]:
    """The chance that the battery falls short before it fills up, and that it does neither.

    If it fills up first, from `first_hour` on, an earlier saving is only spilled.
    """
    short = lasting = 0.0
    for path, weight in enumerate(weights):
        stored = initial_kwh
        for t in range(len(net_kwh)):
            stored, refused = follow(battery, stored, net_kwh[t, path])
            if refused < -1e-9:
                short += weight
                break
            if t >= first_hour and stored >= battery.ceiling_kwh - 1e-9:
                break
        else:
            lasting += weight
    return short, lasting
