"""Solve one Pyomo model many times."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from hofje.control.solver.glpk import Glpk
from hofje.control.solver.highs import Highs
from hofje.control.solver.program import Program
from hofje.control.types import Floats

_BACKENDS: dict[str, type[Glpk | Highs]] = {"glpk": Glpk, "highs": Highs}


@dataclass(frozen=True)
class Solution:
    """A solution that has been checked against every constraint."""

    values: dict[str, Floats]
    """Each variable by name, with one axis for each of its index sets."""
    cost: float
    """The objective, without its constant part."""
    optimal: bool
    """False if the solver ran out of time first."""


class Solver:
    """A compiled model in a solver, which starts each solve from the last basis.

    If that gives no solution that holds every constraint, HiGHS tries once more from nothing.
    """

    def __init__(
        self, model: pyo.ConcreteModel, name: str, time_limit_s: float, gap: float = 0.0
    ) -> None:
        """A search ends within `gap`, as a share of the objective, of the optimum."""
        start = perf_counter()
        self._program = Program(model)
        self._backend = _BACKENDS[name](self._program, time_limit_s, gap)
        self._time_limit_s, self._gap, self.solves = time_limit_s, gap, 0
        self.seconds: dict[str, float] = defaultdict(float)
        """Time spent so far to compile, update, solve and read."""
        self._clock("compile", start)

    def solve(
        self, inputs: Mapping[str, ArrayLike], jitter: float = 0.0, kind: int | None = None
    ) -> Solution | None:
        """Solve with new values for the named parameters; None if there is no checked solution.

        With `jitter`, each variable costs a fixed random amount of up to that much more. Then no
        two solutions tie, and the answer does not depend on the basis that the last solve left.
        A problem of some `kind` starts from the basis of the last one of that kind.
        """
        program, start = self._program, perf_counter()
        self.solves += 1
        numbers = program.numbers(inputs)
        if numbers.has_crossed_bounds():
            return None
        jittered = replace(numbers, cost=numbers.cost + jitter * program.chance)
        self._backend.load(jittered, kind)
        start = self._clock("update", start)
        found = self._backend.solve()
        if found is None or not program.is_feasible(numbers, found[0]):
            # A basis that has been carried through many plans can become ill-conditioned.
            self._backend.forget_basis()
            afresh = Highs(program, self._time_limit_s, self._gap)
            afresh.load(jittered)
            found = afresh.solve()
            found = found if found and program.is_feasible(numbers, found[0]) else None
        start = self._clock("solve", start)
        if found is None:
            return None
        x, optimal = found
        values = {name: x[at].reshape(shape) for name, (at, shape) in program.variables.items()}
        self._clock("read", start)
        return Solution(values, float(numbers.cost @ x), optimal)

    def _clock(self, task: str, start: float) -> float:
        now = perf_counter()
        self.seconds[task] += now - start
        return now
