"""Event-triggered MPC: with hourly prices, a solved plan stands until there is news."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hofje.control.mpc.proof import POWER_MARGIN
from hofje.control.plan import Plan, Schedule, Situation
from hofje.control.solver import Solution
from hofje.control.types import Floats

_TRACE = 1e-5
_WATCHED_HOURS = 24
_DRIFT_SHARE = 0.15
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
    net_kwh: Floats
    prices_eur_per_kwh: Floats
    """Those of import and of export, by lead."""

    @classmethod
    def of(cls, situation: Situation, solution: Solution, schedule: Schedule, hours: int) -> Self:
        """A plan that has just been solved. It serves at most so many `hours`."""
        now = situation.now
        hours = _firm_hours(solution, min(hours, len(schedule.level)))
        stop = min(now + hours, situation.period.budget_year(now).stop)
        return cls(now, stop, schedule, situation.forecast.energy.net_kwh, _prices(situation))

    def plan(self, situation: Situation) -> Plan | None:
        """What it holds for a later hour; None if that hour calls for a new plan."""
        if not (self.start < situation.now < self.stop and may_stand(situation)):
            return None
        lead, state = situation.now - self.start, situation.state
        rest, (lowest, highest) = self.schedule.after(lead), situation.level_range
        is_on_course = state.level == self.schedule.level[lead - 1]
        if not (is_on_course and lowest <= rest.level[0] <= highest) or self._has_news(situation):
            return None
        if abs(rest.stored_kwh[0] - self.schedule.stored_kwh[lead - 1]) < _TRACE:
            # A battery that is to rest does so at the charge that it really has.
            rest = replace(rest, stored_kwh=np.append(state.stored_kwh, rest.stored_kwh[1:]))
        return Plan(
            situation, rest.decision(situation.plant, 0, int(rest.level[0])), "solver", rest
        )

    def memory(self) -> dict[str, Any]:
        """As JSON values, for `recall`. Its keys are a stored format."""
        return {
            "hours": [self.start, self.stop],
            "schedule": {name: part.tolist() for name, part in self.schedule.series.items()},
            "net_kwh": self.net_kwh.tolist(),
            "prices_eur_per_kwh": self.prices_eur_per_kwh.tolist(),
        }

    @classmethod
    def recall(cls, memory: dict[str, Any]) -> Self:
        start, stop = memory["hours"]
        series: dict[str, Any] = {name: np.array(part) for name, part in memory["schedule"].items()}
        net, prices = np.array(memory["net_kwh"]), np.array(memory["prices_eur_per_kwh"])
        return cls(start, stop, Schedule(**series), net, prices)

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


def _firm_hours(solution: Solution, most_hours: int) -> int:
    """The first hour, and those after it that have integer levels and no trade by the battery.

    How much to buy or sell is a bet on the weather, which only a first hour weighs over all the
    scenarios.
    """
    values, later = solution.values, slice(1, most_hours)
    imports, exports, charges, discharges = (
        values[name][len(values[name]) // 2, later] > _TRACE
        for name in ("imported", "exported", "charge", "discharge")
    )
    trades = (imports & (charges | exports)) | (exports & discharges)
    on = values["on"][:, later]
    firm = ~trades & (np.abs(on - on.round()) < _TRACE).all(axis=0)
    return 1 + int(np.append(firm, False).argmin())
