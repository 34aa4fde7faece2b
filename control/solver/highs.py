"""HiGHS in process: the second solver."""

import highspy
import numpy as np

from hofje.control.solver.program import Coefficients, Program
from hofje.control.types import Floats

# On a year of hours, steepest-edge pricing can take four times as long as Devex, which is 1.
_OPTIONS = {"output_flag": False, "threads": 1, "simplex_dual_edge_weight_strategy": 1}


class Highs:
    """One HiGHS problem that follows a `Program`."""

    def __init__(self, program: Program, time_limit_s: float, gap: float = 0.0) -> None:
        self._program = program
        self._time_limit_s = time_limit_s
        self._last: Coefficients | None = None
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS | {"mip_rel_gap": gap}).items():
            self._highs.setOptionValue(option, value)

    def load(self, new: Coefficients, kind: int | None = None) -> None:
        """Pass on the numbers that differ from the last ones."""
        highs, program = self._highs, self._program
        if self._last is None:
            self._create(new)
        else:
            costs, columns, rows, entries = new.changes_from(self._last)
            highs.changeColsCost(len(costs), costs, new.cost[costs])
            lower, upper = new.column_lower[columns], new.column_upper[columns]
            highs.changeColsBounds(len(columns), columns, lower, upper)
            for i in rows:
                highs.changeRowBounds(i, new.row_lower[i], new.row_upper[i])
            for k in entries:
                highs.changeCoeff(program.entry_rows[k], program.entry_columns[k], new.entries[k])
        self._last = new

    def solve(self) -> tuple[Floats, bool] | None:
        """The best solution found and whether it is optimal, or None if there is none."""
        # The relaxation starts from the last basis, and is mostly integral already.
        found = self._run(relaxed=True)
        if found is None or self._program.is_integral(found[0]):
            return found
        return self._run(relaxed=False)

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def _run(self, *, relaxed: bool) -> tuple[Floats, bool] | None:
        highs = self._highs
        highs.setOptionValue("solve_relaxation", relaxed)
        # The simplex clock of HiGHS runs on from one solve to the next; its search clock does not.
        highs.setOptionValue("time_limit", self._time_limit_s + relaxed * highs.getRunTime())
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(highs.getSolution().col_value), optimal

    def _create(self, numbers: Coefficients) -> None:
        highs, program = self._highs, self._program
        rows, columns = program.shape
        highs.addVars(columns, numbers.column_lower, numbers.column_upper)
        highs.changeColsCost(columns, np.arange(columns), numbers.cost)
        highs.addRows(
            rows,
            numbers.row_lower,
            numbers.row_upper,
            len(numbers.entries),
            program.row_starts[:-1],
            program.entry_columns,
            numbers.entries,
        )
        for j in program.integers:
            highs.changeColIntegrality(j, highspy.HighsVarType.kInteger)
