"""Event-triggered MPC: a solved plan stands until there is news.

In between, the battery is steered by what the plan found a stored kWh to be worth: its water value.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hofje.control.mpc.blocks import spells
from hofje.control.mpc.model_inputs import TIE_BREAK
from hofje.control.mpc.proof import POWER_MARGIN, acts_passively
from hofje.control.mpc.terminal_value import kwh_worth_eur
from hofje.control.parameters import Mpc
from hofje.control.plan import Plan, Schedule, Situation, passive_plan
from hofje.control.plant.dynamics import Decision, step
from hofje.control.plant.equipment import Plant
from hofje.control.solver import Solution
from hofje.control.types import Floats

_TRACE = 1e-5
_TIE_SHARE = 2 * TIE_BREAK
"""Of a kWh's usual price: the program's tie-break is part of each water value."""
_HOURS_WITH_PRICES, _WATCHED_HOURS = 6, 24
_DRIFT_SHARE = 0.08
"""Of the battery's usable energy: how far the charge that a plan counts on may be off."""


def standing_hours(plant: Plant, options: Mpc) -> int:
    """The most hours that one plan serves. Without hourly prices, few hours need a solve anyway."""
    if not options.skip_provable:
        return 1
    return options.replan_hours or (_HOURS_WITH_PRICES if plant.tariff.varies_by_hour else 1)


def may_stand(situation: Situation) -> bool:
    """Whether little rides on the exact hour: no peak, deadline, outage or unserved load."""
    plant, grid = situation.plant, situation.plant.grid
    if plant.tariff.has_peak_charge or plant.flexible or grid.connected_eur_per_hour:
        return False
    return bool(
        not spells.applies(situation)
        and situation.grid_up.all()
        and POWER_MARGIN * situation.forecast.energy.demand_kwh.max() <= grid.import_limit_kw
    )


@dataclass(frozen=True)
class StandingPlan:
    """A plan from hour `start` that may serve until before `stop`, and what it rests on."""

    start: int
    stop: int
    schedule: Schedule
    worth_eur_per_kwh: Floats
    """By lead: the marginal value of stored energy, as a mean over the scenarios."""
    net_kwh: Floats
    prices_eur_per_kwh: Floats
    """Those of import and of export, by lead."""

    @classmethod
    def of(
        cls, situation: Situation, solution: Solution, schedule: Schedule, duals: Floats, hours: int
    ) -> Self:
        """A plan that has just been solved. It serves at most so many `hours`.

        `duals` are those of the battery's dynamics, by scenario and step.
        """
        now, hours = situation.now, min(hours, _firm_hours(situation, solution, schedule))
        stop = min(now + hours, situation.period.budget_year(now).stop)
        net = situation.forecast.energy.net_kwh
        return cls(now, stop, schedule, -duals[:, :hours].sum(axis=0), net, _prices(situation))

    def plan(self, situation: Situation) -> Plan | None:
        """What it holds for a later hour; None if that hour calls for a new plan."""
        if not (self.start < situation.now < self.stop and may_stand(situation)):
            return None
        lead, (lowest, highest) = situation.now - self.start, situation.level_range
        before, level = self.schedule.level[lead - 1 : lead + 1].tolist()
        # Whether a day had better be one of rest is settled before its first restricted hour.
        may_rest = level > before == 0 and situation.period.promise.max_days_in_a_row is not None
        if situation.state.level != before or not lowest <= level <= highest or may_rest:
            return None
        decision = self._decision(situation, level)
        if decision is None or self._has_news(situation, decision):
            return None
        return Plan(situation, decision, "solver", self.schedule.after(lead))

    def memory(self) -> dict[str, Any]:
        """As JSON values, for `recall`. Its keys are a stored format."""
        return {
            "hours": [self.start, self.stop],
            "schedule": {name: part.tolist() for name, part in self.schedule.series.items()},
            "worth_eur_per_kwh": self.worth_eur_per_kwh.tolist(),
            "net_kwh": self.net_kwh.tolist(),
            "prices_eur_per_kwh": self.prices_eur_per_kwh.tolist(),
        }

    @classmethod
    def recall(cls, memory: dict[str, Any]) -> Self:
        start, stop = memory["hours"]
        series: dict[str, Any] = {name: np.array(part) for name, part in memory["schedule"].items()}
        rest = (memory[key] for key in ("worth_eur_per_kwh", "net_kwh", "prices_eur_per_kwh"))
        return cls(start, stop, Schedule(**series), *map(np.array, rest))

    def _decision(self, situation: Situation, level: int) -> Decision | None:
        """The battery follows the load, or rests if the grid's price beats a stored kWh's worth.

        None if buying or selling may pay: a marginal value cannot tell how much.
        """
        following = passive_plan(situation, level, "solver").decision
        if acts_passively(situation):
            return following
        plant, battery, lead = situation.plant, situation.plant.battery, situation.now - self.start
        stored, worth = situation.state.stored_kwh, self.worth_eur_per_kwh[lead]
        buy, sell = _prices(situation)[:, 0].tolist()
        charged = worth * battery.charge_efficiency
        drawn = worth / battery.discharge_efficiency + battery.wear_eur_per_kwh
        has_room = stored < battery.ceiling_kwh - _TRACE
        has_charge = stored > battery.floor_kwh + _TRACE
        tie = _TIE_SHARE * kwh_worth_eur(situation)
        if plant.grid.charge_battery and has_room and buy < charged + tie:
            return None
        if plant.grid.export_battery and has_charge and sell > drawn - tie:
            return None
        if abs(self.schedule.stored_kwh[lead] - self.schedule.stored_kwh[lead - 1]) < _TRACE:
            tie = -tie  # A tie goes the way of the plan.
        hour = situation.expected(0)
        saved = plant.savings(hour.clock, hour.demand_kwh).saved_kwh[level] if level else 0
        if hour.generation_kwh + saved > hour.demand_kwh:
            rests = has_room and sell > charged + tie
            return Decision(level, "export", stored) if rests else following
        return Decision(level, "import", stored) if has_charge and buy < drawn - tie else following

    def _has_news(self, situation: Situation, decision: Decision) -> bool:
        """Whether a price has changed, or the charge will drift from the plan within a day."""
        lead, plant = situation.now - self.start, situation.plant
        hours = min(len(situation.clock), len(self.net_kwh) - lead)
        expected = self.prices_eur_per_kwh[:, lead : lead + hours]
        if np.abs(_prices(situation)[:, :hours] - expected).max() > _TRACE:
            return True
        after, _ = step(plant, situation.state, decision, situation.expected(0))
        off = after.stored_kwh - self.schedule.stored_kwh[lead]
        hours = min(hours, _WATCHED_HOURS)
        news = situation.forecast.energy.net_kwh[1:hours] - self.net_kwh[lead + 1 : lead + hours]
        drift = np.abs(off + news.cumsum()).max(initial=abs(off))
        return bool(drift > _DRIFT_SHARE * (plant.battery.ceiling_kwh - plant.battery.floor_kwh))


def _prices(situation: Situation) -> Floats:
    return np.array([situation.prices.import_eur_per_kwh, situation.prices.export_eur_per_kwh])


def _firm_hours(situation: Situation, solution: Solution, schedule: Schedule) -> int:
    """The first hour, and those after it that have integer levels and no amount to be chosen.

    An amount is chosen where the battery trades, or shares an hour's load or surplus with the grid.
    """
    plant, on = situation.plant, solution.values["on"][:, 1 : len(schedule.level)]
    is_firm = (np.abs(on - on.round()) < _TRACE).all(axis=0)
    if not acts_passively(situation):
        floor, ceiling = plant.battery.floor_kwh, plant.battery.ceiling_kwh
        later = slice(1, len(schedule.level))
        stored, change = schedule.stored_kwh[later], np.diff(schedule.stored_kwh[: later.stop])
        rises, falls = change > _TRACE, change < -_TRACE
        buys = (plant.grid.charge_battery & rises) | (falls & (stored > floor + _TRACE))
        sells = (plant.grid.export_battery & falls) | (rises & (stored < ceiling - _TRACE))
        is_firm &= ~(buys & (schedule.import_kwh[later] > _TRACE))
        is_firm &= ~(sells & (schedule.export_kwh[later] > _TRACE))
    return 1 + int(np.append(is_firm, False).argmin())
