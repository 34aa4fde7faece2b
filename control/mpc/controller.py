"""The `mpc` controller: the least import, or the lowest bill, within the restriction budget."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hofje.control.mpc import model
from hofje.control.mpc.blocks import limits, peak, spells
from hofje.control.mpc.blocks.parts import TimeGrid
from hofje.control.mpc.blocks.peak import Cap
from hofje.control.mpc.blocks.reserve import DayAheadErrors
from hofje.control.mpc.fallback import Fallback
from hofje.control.mpc.model import BUDGET_SEGMENTS
from hofje.control.mpc.model_inputs import (
    TIE_BREAK,
    ObjectiveWeights,
    model_inputs,
    spendable_hours,
)
from hofje.control.mpc.proof import acts_passively, stays_unrestricted
from hofje.control.mpc.scenarios import ScenarioGenerator
from hofje.control.mpc.terminal_value import (
    STORAGE_SEGMENTS,
    TerminalValueCache,
    kwh_worth_eur,
    spill_worth,
)
from hofje.control.mpc.tiers import tiers_of
from hofje.control.mpc.trigger import StandingPlan, may_stand, standing_hours
from hofje.control.mpc.week import levels_of_week
from hofje.control.parameters import Mpc, Promise, SolverOptions
from hofje.control.plan import Controller, Plan, PlanSource, Schedule, Situation, passive_plan
from hofje.control.plant.climate import Climate
from hofje.control.plant.equipment import Plant
from hofje.control.plant.promise import restricted_today
from hofje.control.solver import Solution, Solver
from hofje.control.types import Floats, Ints

_SEGMENT_MIDDLES = (np.arange(BUDGET_SEGMENTS) + 0.5) / BUDGET_SEGMENTS
_TIER_CHOICE_HOURS = 6


class _Choice(NamedTuple):
    """What is settled outside the program, by solving it for each alternative."""

    cap: Cap | None
    rest_today: bool = False
    level: int | None = None


class MpcController:
    """Two-stage stochastic MPC over a week, with a terminal value for the rest of the year.

    Call it with each hour's `Situation`, in order: it learns its forecast errors on the way.
    docs/control.md gives the method and its sources.

    Args:
        plant: the equipment, tariff and levels. The model is compiled for them once.
        climate: the years from which the terminal value is computed.
        options: the discomfort weights, the number of scenarios and the time grid.
        solver: its name, and its time limit for one plan.
        rule: decides when the solver fails and the last plan has run out.
        promise: that of the situations to come, if it has a limit on the hours in a week.
    """

    def __init__(
        self,
        plant: Plant,
        climate: Climate,
        options: Mpc,
        solver: SolverOptions,
        rule: Controller,
        promise: Promise | None = None,
    ) -> None:
        self._options = options
        self.time_grid = TimeGrid.of(options, plant)
        self.tiers = tiers_of(plant, float(climate.energy.demand_kwh.mean()), options)
        program = model.build(plant, self.time_grid, self.tiers)
        if plant.tariff.has_peak_charge:
            program.cost.expr += peak.add(program, self.time_grid)
        self._has_week_limit = promise is not None and promise.max_hours_per_week is not None
        if self._has_week_limit:
            program.cost.expr += limits.add(program, self.time_grid)
        self._new_solver = partial(Solver, program, solver.name, solver.time_limit_s)
        self.solver = self._new_solver()
        self._week_solver: Solver | None = None
        self._scenarios = ScenarioGenerator(options.scenarios)
        self._terminal_values = TerminalValueCache(climate, options)
        self._errors = DayAheadErrors()
        self._choice = _Choice(None)
        self._peak_tier: int | None = None
        self._standing: StandingPlan | None = None
        self._fallback = Fallback(rule)

    def __call__(self, situation: Situation) -> Plan:
        self._scenarios.remember(situation)
        if self._standing is not None and (plan := self._standing.plan(situation)):
            return plan
        self._choice, self._standing = _Choice(None), None
        if situation.plant.tariff.has_peak_charge:
            self._errors.remember(situation)
        may_skip = self._options.skip_provable and acts_passively(situation)
        lowest, highest = situation.level_range
        if may_skip and lowest == highest:
            return passive_plan(situation, lowest, "proof")
        net_kwh = self._scenarios.scenarios_kwh(situation.forecast)
        weights = self._weights(situation)
        at_rest = may_skip and situation.state.level == 0
        if at_rest and stays_unrestricted(situation, net_kwh, weights, self.time_grid):
            return passive_plan(situation, 0, "proof")

        solve = partial(self._solve, self.solver, situation, net_kwh, weights)
        if spells.applies(situation):
            self._choice = _Choice(None, level=self._spell_level(situation, net_kwh, weights))
            if may_skip and self._choice.level == 0:
                return passive_plan(situation, 0, "proof")
            solution = solve(self._choice)
        else:
            solution = self._best(situation, solve)
        return self._fallback(situation) if solution is None else self._adopt(situation, solution)

    def week(self, situation: Situation) -> Ints | None:
        """The levels expected in each hour of the forecast; None if the solver fails.

        It has a solver of its own, so that asking never changes how a later tie is broken.
        """
        net_kwh = self._scenarios.scenarios_kwh(situation.forecast)
        self._week_solver = self._week_solver or self._new_solver()
        solution = self._solve(
            self._week_solver, situation, net_kwh, self._weights(situation), self._choice
        )
        if solution is None:
            return None
        return levels_of_week(situation, solution, self.time_grid, self.tiers)

    def memory(self) -> dict[str, Any]:
        """The learned state as JSON values, for `recall`. Its keys are a stored format."""
        return {
            "hedge": self._scenarios.memory(),
            "levels": list(self._fallback.levels.items()),
            "day_ahead": self._errors.memory(),
            "peak_tier": self._peak_tier,
            "standing": self._standing and self._standing.memory(),
        }

    def recall(self, memory: dict[str, Any]) -> None:
        """Restore the state that `memory` returned before a restart."""
        self._scenarios.recall(memory["hedge"])
        self._fallback.levels = dict(memory["levels"])
        self._errors.recall(memory.get("day_ahead", []))
        self._peak_tier = memory.get("peak_tier")
        if standing := memory.get("standing"):
            self._standing = StandingPlan.recall(standing)

    def _adopt(self, situation: Situation, solution: Solution) -> Plan:
        """The plan of a solution. Its later hours are kept, to stand or to fall back on."""
        single_hours = int((self.time_grid.lengths == 1).sum())
        schedule = _schedule(solution, min(single_hours, len(situation.clock)))
        self._fallback.keep(situation.now, schedule.level)
        hours = standing_hours(situation.plant, self._options)
        if hours > 1 and solution.optimal and may_stand(situation):
            duals = self.solver.duals("storage")
            self._standing = StandingPlan.of(situation, solution, schedule, duals, hours)
        source: PlanSource = "solver" if solution.optimal else "time limit"
        decision = schedule.decision(situation.plant, 0, int(schedule.level[0]))
        plan = Plan(situation, decision, source, schedule)
        if (cap := self._choice.cap) is None:
            return plan
        return peak.capped(plan, cap, self._errors.net_loads_kwh(situation))

    def _best(
        self, situation: Situation, solve: Callable[[_Choice], Solution | None]
    ) -> Solution | None:
        """Solve for the cheapest peak tier, then see if today had better be a day of rest."""
        best, least = None, np.inf
        for cap in self._caps(situation):
            found = solve(_Choice(cap))
            if found is None:
                continue
            if (cost := peak.cost_in_tier_eur(cap, found)) >= least and least < np.inf:
                break
            best, least, self._choice = found, cost, _Choice(cap)
        self._peak_tier = self._choice.cap.tier if self._choice.cap else None
        period = situation.period
        if (
            best is not None
            and period.promise.max_days_in_a_row is not None
            and _schedule(best, 1).level[0] > 0
            and not situation.state.level
            and not restricted_today(period, situation.now, situation.restricted)
        ):
            resting = solve(choice := self._choice._replace(rest_today=True))
            if resting is not None and resting.cost < best.cost:
                best, self._choice = resting, choice
        return best

    def _spell_level(self, situation: Situation, net_kwh: Floats, weights: ObjectiveWeights) -> int:
        eur_per_kwh = kwh_worth_eur(situation)
        return spells.best_level(
            situation,
            net_kwh,
            weights.hours_eur[0] / eur_per_kwh,
            np.asarray(weights.kept_eur) / eur_per_kwh,
            spill_worth(situation),
            self._options,
        )

    def _caps(self, situation: Situation) -> Sequence[Cap | None]:
        """The caps to try, lowest first. A tier is kept for some hours, while it can be."""
        if not situation.plant.tariff.has_peak_charge:
            return [None]
        caps = peak.caps(situation)
        kept = [cap for cap in caps if cap.tier == self._peak_tier]
        return kept if kept and situation.clock[0] % _TIER_CHOICE_HOURS else caps

    def _solve(
        self,
        solver: Solver,
        situation: Situation,
        net_kwh: Floats,
        weights: ObjectiveWeights,
        choice: _Choice,
    ) -> Solution | None:
        time_grid, is_open = self.time_grid, limits.open_hours(situation, choice.rest_today)
        inputs = model_inputs(situation, net_kwh, weights, time_grid, self.tiers, is_open)
        if choice.level is not None:
            on = np.arange(situation.plant.top_level) < choice.level
            for bound in ("on_least", "on_most"):
                inputs[bound] = np.column_stack([on, np.asarray(inputs[bound])[:, 1:]])
        if self._has_week_limit:
            inputs |= limits.inputs(situation, time_grid, self.tiers)
        if choice.cap is not None:
            loads = self._errors.net_loads_kwh(situation)
            inputs |= peak.inputs(situation, choice.cap, loads, time_grid)
        return solver.solve(inputs)

    def _weights(self, situation: Situation) -> ObjectiveWeights:
        """The terminal value at the horizon's end and the discomfort weights, in euros."""
        period, left = situation.period, situation.hours_left
        end = situation.now + len(situation.forecast.energy)
        year = period.budget_year(situation.now)
        terminal_value = self._terminal_values.of(year, situation)
        hours = terminal_value.hour_price_kwh(
            end, left - _SEGMENT_MIDDLES * spendable_hours(situation)
        )
        end_price, next_year_hour = float(hours[0]), 0.0
        if year.stop <= end and year.stop < len(period):
            year = period.budget_year(year.stop)
            terminal_value = self._terminal_values.of(year, situation)
            prices = terminal_value.hour_price_kwh(year.start, np.array([year.allowed_hours]))
            end_price = next_year_hour = float(prices[0])
        stored = terminal_value.stored_value(end, end_price) if end < len(period) else 0.0
        eur_per_kwh, comfort = kwh_worth_eur(situation), situation.plant.shortfall_eur_per_kwh
        least_eur = period.promise.min_worth_eur_per_hour
        return ObjectiveWeights(
            hours_eur=np.maximum(eur_per_kwh * hours, least_eur),
            next_year_hour_eur=max(eur_per_kwh * next_year_hour, least_eur),
            kept_eur=eur_per_kwh * stored * np.ones(STORAGE_SEGMENTS) * (1 - TIE_BREAK),
            comfort_eur_per_kwh=comfort,
            level_eur=comfort * self._options.level_cost_kwh,
            change_eur=comfort * self._options.change_cost_kwh,
            tie_break_eur_per_kwh=eur_per_kwh * TIE_BREAK,
        )


def _schedule(solution: Solution, hours: int) -> Schedule:
    values = solution.values
    middle = len(values["stored"]) // 2
    stored, imported, exported, curtailed, unserved = (
        values[name][middle, :hours]
        for name in ("stored", "imported", "exported", "curtailed", "unserved")
    )
    # One threshold for all relaxed indicators preserves the nesting and ramp constraints.
    levels = (values["on"][:, :hours] > 0.5).sum(axis=0)
    loads = values["power"][middle, :hours] if "power" in values else None
    return Schedule(levels, stored, imported, exported, curtailed, unserved, loads_kwh=loads)
