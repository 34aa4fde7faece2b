"""The `mpc` controller: the least import, or the lowest bill, within the residents' promise."""

from functools import partial
from typing import Any

import numpy as np

from hofje.control import model
from hofje.control.climate import Climate
from hofje.control.fallback import Fallback
from hofje.control.hedge import Hedge
from hofje.control.model import BUDGET_SEGMENTS, Shape
from hofje.control.model_inputs import Values, model_inputs, spendable_hours
from hofje.control.outlook import STORAGE_SEGMENTS, Outlooks, kwh_worth_eur
from hofje.control.parameters import Mpc, SolverOptions
from hofje.control.plan import Controller, Plan, Schedule, Situation, Source, passive_plan
from hofje.control.proof import stays_unrestricted
from hofje.control.site import Site
from hofje.control.solver import Solution, Solver
from hofje.control.tiers import daily_tiers
from hofje.control.types import Ints
from hofje.control.week import levels_of_week

_HASTE = 2e-3  # As a share of a kWh's worth: far above the solvers' tolerance, far below a price.
_SEGMENT_MIDDLES = (np.arange(BUDGET_SEGMENTS) + 0.5) / BUDGET_SEGMENTS


class MpcController:
    """Plans the week under a few scenarios, with the outlook as the price of what comes after."""

    def __init__(
        self, site: Site, climate: Climate, options: Mpc, solver: SolverOptions, rule: Controller
    ) -> None:
        self._options = options
        self.shape = Shape.of(options)
        self.tiers = daily_tiers(
            site.kept_share * site.savings_kwh, options.level_cost_kwh, options.change_cost_kwh
        )
        program = model.build(site, self.shape, self.tiers)
        self._new_solver = partial(Solver, program, solver.name, solver.time_limit_s)
        self.solver = self._new_solver()
        self._previewer: Solver | None = None
        self._hedge = Hedge(options.scenarios)
        self._outlooks = Outlooks(climate, self.tiers.gain_kwh.max(initial=1e-3))
        self._fallback = Fallback(rule)

    def __call__(self, situation: Situation) -> Plan:
        self._hedge.remember(situation)
        may_skip = self._options.skip_provable and situation.site.is_passive
        lowest, highest = situation.level_range
        if may_skip and lowest == highest:
            return passive_plan(situation, lowest, "proof")
        net_kwh = self._hedge.scenarios_kwh(situation.forecast)
        values = self._values(situation)
        at_rest = may_skip and situation.state.level == 0
        if at_rest and stays_unrestricted(situation, net_kwh, values, self.shape):
            return passive_plan(situation, 0, "proof")

        inputs = model_inputs(situation, net_kwh, values, self.shape, self.tiers)
        solution = self.solver.solve(inputs)
        if solution is None:
            return self._fallback(situation)
        schedule = _schedule(solution, min(self.shape.detailed_hours, net_kwh.shape[1]))
        self._fallback.keep(situation.now, schedule.level)
        source: Source = "solver" if solution.optimal else "time limit"
        decision = schedule.decision(situation.site, 0, int(schedule.level[0]))
        return Plan(situation, decision, source, schedule)

    def week(self, situation: Situation) -> Ints | None:
        """The levels expected in each hour of the forecast; None if the solver fails.

        It has a solver of its own, so that asking never changes how a later tie is broken.
        """
        net_kwh = self._hedge.scenarios_kwh(situation.forecast)
        inputs = model_inputs(situation, net_kwh, self._values(situation), self.shape, self.tiers)
        self._previewer = self._previewer or self._new_solver()
        solution = self._previewer.solve(inputs)
        if solution is None:
            return None
        return levels_of_week(situation, solution, self.shape, self.tiers)

    def memory(self) -> dict[str, Any]:
        """What it has learned so far, in plain numbers, to `recall` after a restart."""
        return {"hedge": self._hedge.memory(), "levels": list(self._fallback.levels.items())}

    def recall(self, memory: dict[str, Any]) -> None:
        self._hedge.recall(memory["hedge"])
        self._fallback.levels = dict(memory["levels"])

    def _values(self, situation: Situation) -> Values:
        """What hours and stored energy are worth once the horizon has passed."""
        period, left = situation.period, situation.hours_left
        end = situation.now + len(situation.forecast.energy)
        year = period.budget_year(situation.now)
        outlook = self._outlooks.of(year, situation)
        hours = outlook.hour_price_kwh(end, left - _SEGMENT_MIDDLES * spendable_hours(situation))
        end_price, next_year_hour = float(hours[0]), 0.0
        if year.stop <= end and year.stop < len(period):
            year = period.budget_year(year.stop)
            outlook = self._outlooks.of(year, situation)
            prices = outlook.hour_price_kwh(year.start, np.array([year.allowed_hours]))
            end_price = next_year_hour = float(prices[0])
        kept = outlook.stored_value(end, end_price) if end < len(period) else 0.0
        worth, comfort = kwh_worth_eur(situation), situation.site.shortfall_eur_per_kwh
        return Values(
            hours_eur=worth * hours,
            next_year_hour_eur=worth * next_year_hour,
            kept_eur=worth * kept * np.ones(STORAGE_SEGMENTS) * (1 - _HASTE),
            comfort_eur_per_kwh=comfort,
            level_eur=comfort * self._options.level_cost_kwh,
            change_eur=comfort * self._options.change_cost_kwh,
            haste_eur_per_kwh=worth * _HASTE,
        )


def _schedule(solution: Solution, hours: int) -> Schedule:
    values = solution.values
    middle = len(values["stored"]) // 2
    stored, imported, exported, curtailed, unserved = (
        values[name][middle, :hours]
        for name in ("stored", "imported", "exported", "curtailed", "unserved")
    )
    # Rounding each switch at the same point keeps the nesting and the ramp.
    levels = (values["on"][:, :hours] > 0.5).sum(axis=0)
    return Schedule(levels, stored, imported, exported, curtailed, unserved)
