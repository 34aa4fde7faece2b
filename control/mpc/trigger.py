"""Event-triggered MPC: with hourly prices, a solved plan stands until there is news.

In between, the battery is steered by what the plan found a stored kWh to be worth: its water value.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hofje.control.mpc.proof import POWER_MARGIN
from hofje.control.plan import Plan, Schedule, Situation, passive_plan
from hofje.control.plant.dynamics import Decision
from hofje.control.solver import Solution
from hofje.control.types import Floats

_TRACE = 1e-5
_TIE_SHARE = 2e-3
"""Of the price of import: a smaller gain may be no more than the program's tie-break."""
_WATCHED_HOURS = 24
_DRIFT_SHARE = 0.08
"""Of the battery's usable energy: how far the charge that a plan counts on may be off."""


def may_stand(situation: Situation) -> bool:
    """Whether only the hourly prices are at stake: no peak, deadline, outage or unserved load."""
    plant, grid = situation.plant, situation.plant.grid
    if plant.tariff.has_peak_charge or plant.flexible or grid.connected_eur_per_hour:
        return False
    return bool(
        plant.tariff.varies_by_hour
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
        if situation.state.level != before or not lowest <= level <= highest:
            return None
        decision = _by_worth(situation, level, float(self.worth_eur_per_kwh[lead]))
        if decision is None or self._has_news(situation):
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

    def _has_news(self, situation: Situation) -> bool:
        """Whether a price has changed, or the charge will drift from the plan within a day."""
        lead, battery = situation.now - self.start, situation.plant.battery
        hours = min(len(situation.clock), len(self.net_kwh) - lead)
        expected = self.prices_eur_per_kwh[:, lead : lead + hours]
        if np.abs(_prices(situation)[:, :hours] - expected).max() > _TRACE:
            return True
        hours = min(hours, _WATCHED_HOURS)
        news = situation.forecast.energy.net_kwh[:hours] - self.net_kwh[lead : lead + hours]
        off = situation.state.stored_kwh - self.schedule.stored_kwh[lead - 1]
        drift = max(abs(off), np.abs(off + news.cumsum()).max())
        return bool(drift > _DRIFT_SHARE * (battery.ceiling_kwh - battery.floor_kwh))


def _prices(situation: Situation) -> Floats:
    return np.array([situation.prices.import_eur_per_kwh, situation.prices.export_eur_per_kwh])


def _firm_hours(situation: Situation, solution: Solution, schedule: Schedule) -> int:
    """The first hour, and those after it with integer levels and no trade by the battery."""
    grid, on = situation.plant.grid, solution.values["on"][:, 1 : len(schedule.level)]
    later = slice(1, len(schedule.level))
    change = np.diff(schedule.stored_kwh[: later.stop])
    buys = grid.charge_battery & (schedule.import_kwh[later] > _TRACE) & (change > _TRACE)
    sells = grid.export_battery & (schedule.export_kwh[later] > _TRACE) & (change < -_TRACE)
    is_firm = (np.abs(on - on.round()) < _TRACE).all(axis=0) & ~buys & ~sells
    return 1 + int(np.append(is_firm, False).argmin())


def _by_worth(situation: Situation, level: int, worth_eur_per_kwh: float) -> Decision | None:
    """The battery follows the load, or rests if the grid's price is better than a kWh's worth.

    None if buying or selling may pay: a marginal value cannot tell how much.
    """
    battery, grid, stored = (
        situation.plant.battery,
        situation.plant.grid,
        situation.state.stored_kwh,
    )
    buy, sell = _prices(situation)[:, 0].tolist()
    tie = _TIE_SHARE * abs(buy)
    charged = worth_eur_per_kwh * battery.charge_efficiency
    drawn = worth_eur_per_kwh / battery.discharge_efficiency + battery.wear_eur_per_kwh
    has_room, has_charge = (
        stored < battery.ceiling_kwh - _TRACE,
        stored > battery.floor_kwh + _TRACE,
    )
    if grid.charge_battery and has_room and buy < charged + tie:
        return None
    if grid.export_battery and has_charge and sell > drawn - tie:
        return None
    hour = situation.expected(0)
    saved = situation.plant.savings(hour.clock, hour.demand_kwh).saved_kwh[level] if level else 0
    if hour.generation_kwh + saved > hour.demand_kwh:
        if has_room and sell > charged + tie:
            return Decision(level, "export", stored)
    elif has_charge and buy < drawn - tie:
        return Decision(level, "import", stored)
    return passive_plan(situation, level, "solver").decision
