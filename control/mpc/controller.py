"""The `mpc` controller: propose, score, choose, and fall back if need be."""

from typing import Any

from hofje.control.mpc import candidates
from hofje.control.mpc.fallback import Fallback
from hofje.control.mpc.paths import PathSampler
from hofje.control.mpc.program.parts import Shape, TimeGrid
from hofje.control.mpc.program.planner import Planner
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.rollout import Rollouts
from hofje.control.mpc.shortcuts import StandingPlan, acts_passively, quiet_hours
from hofje.control.mpc.values.hour_groups import hour_groups_of
from hofje.control.mpc.values.terminal_value import TerminalValueCache
from hofje.control.parameters import Mpc, Promise, SolverOptions
from hofje.control.plan import Controller, Plan, PlanSource, Schedule, Situation, passive_plan
from hofje.control.plant.climate import Climate
from hofje.control.plant.equipment import Plant
from hofje.control.types import Ints

_REPLAN_HOURS = 6
_MEMORY_VERSION = 2


class MpcController:
    """Stochastic MPC over a week, with a rollout of its plan and some alternatives.

    Call it with each hour's `Situation`, in order: it learns its forecast errors on the way. Each
    hour it draws sample paths, lets the program propose a plan, runs that plan and some others
    through the plant on every path, and takes the one with the least expected cost.
    docs/control.md follows one hour through these steps.

    Args:
        plant: the equipment, tariff and levels. The program is compiled for them once.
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
        self._options, self.time_grid = options, TimeGrid.of(options, plant)
        self.hour_groups = hour_groups_of(plant, float(climate.energy.demand_kwh.mean()), options)
        shape = Shape(plant, promise or Promise(), self.time_grid, self.hour_groups)
        self._planner = Planner(shape, solver)
        self.solver = self._planner.solver
        self._sampler, self._values = PathSampler(), TerminalValueCache(climate, options)
        self._fallback = Fallback(rule)
        self._standing: StandingPlan | None = None
        self._quiet = range(0)
        """The hours for which `quiet_hours` has ruled a restriction out."""

    def __call__(self, situation: Situation) -> Plan:
        self._sampler.remember(situation)
        now, (lowest, highest) = situation.now, situation.level_range
        is_passive = acts_passively(situation)
        may_skip = self._options.skip_provable and is_passive
        at_rest = may_skip and not situation.state.level
        if (may_skip and lowest >= highest) or (at_rest and now in self._quiet[1:]):
            return passive_plan(situation, lowest, "proof")
        prospect = self._prospect(situation)
        self._quiet = range(now, now + (quiet_hours(prospect) if at_rest else 0))
        if self._quiet:
            return passive_plan(situation, 0, "proof")

        last, source = self._standing, self._renew(prospect)
        if source is None or self._standing is None:
            return self._fallback(situation)
        plan = self._standing.schedule.during(prospect.hours, now - self._standing.start)
        earlier: list[Ints] | None = None if self._standing is last else []
        if earlier is not None and last is not None and 0 < now - last.start < 48:
            earlier.append(last.schedule.during(prospect.hours, now - last.start).level)
        rollouts = Rollouts(prospect, plan.cap_kw[0])
        schedule = candidates.best_levels(prospect, rollouts, plan, earlier)
        if is_passive:
            schedule = Schedule.passive(prospect.hours, 0)._replace(level=schedule.level)
        else:
            schedule = candidates.best_orders(prospect, rollouts, schedule)
        self._standing = self._standing.amended(now, schedule)
        self._fallback.keep(now, schedule.level[: self.time_grid.detailed_hours])
        decision = schedule.decision(situation.plant, 0, situation.state, situation.expected(0))
        driver = candidates.driver(prospect, rollouts, schedule)
        return Plan(situation, decision, source, schedule, driver)

    def week(self, situation: Situation) -> Ints | None:
        """The levels of a new plan for the hour that was last decided; None if the solver fails.

        A decision that needed no solve has no schedule, and this says what is likely to follow it.
        """
        prospect = self._prospect(situation)
        if (proposal := self._planner.propose(prospect)) is None:
            return None
        return candidates.best_levels(prospect, Rollouts(prospect), proposal.schedule, []).level

    def memory(self) -> dict[str, Any]:
        """All that it has learned and planned, as JSON values. Its keys are a stored format."""
        return {
            "version": _MEMORY_VERSION,
            "levels": list(self._fallback.levels.items()),
            "paths": self._sampler.memory(),
            "values": self._values.memory(),
            "plan": self._standing and self._standing.memory(),
            "quiet": [self._quiet.start, self._quiet.stop],
        }

    def recall(self, memory: dict[str, Any]) -> None:
        """Restore what `memory` returned before a restart.

        Version 1, which has no number, held errors in another form. Only its levels are taken over.
        """
        self._fallback.levels = dict(memory["levels"])
        if memory.get("version") == _MEMORY_VERSION:
            self._sampler.recall(memory["paths"])
            self._values.recall(memory["values"])
            self._standing = memory["plan"] and StandingPlan.recall(memory["plan"])
            self._quiet = range(*memory["quiet"])

    def _prospect(self, situation: Situation) -> Prospect:
        return Prospect(situation, self._sampler.paths(situation), self._values.values(situation))

    def _renew(self, prospect: Prospect) -> PlanSource | None:
        """Solve, unless the last plan still stands. Returns its source; None if there is none."""
        options, standing = self._options, self._standing
        hours = (options.replan_hours or _REPLAN_HOURS) if options.skip_provable else 1
        is_young = standing is not None and prospect.situation.now < standing.start + hours
        if standing is not None and is_young and not standing.has_news(prospect):
            return "solver"
        if (proposal := self._planner.propose(prospect)) is None:
            self._standing = None
            return None
        self._standing = StandingPlan.of(prospect, proposal.schedule, proposal.stored_kwh)
        return "solver" if proposal.is_optimal else "time limit"
