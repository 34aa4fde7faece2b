"""GLPK in process, warm-started from its last basis.

GLPK aborts the whole process on a bad call, so it only ever gets Python numbers, ordered bounds
and rows without a repeated column. Its arrays count from 1.
"""

import threading
import weakref
from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np
import swiglpk as glp
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from swiglpk import _swiglpk as raw

from hofje.control.solver.program import Coefficients, Program
from hofje.control.types import Floats, Ints

_BOUND_KINDS = np.array([glp.GLP_FR, glp.GLP_LO, glp.GLP_UP, glp.GLP_DB])


class Glpk:
    """One GLPK problem that follows a `Program`."""

    def __init__(self, program: Program, time_limit_s: float, gap: float = 0.0) -> None:
        self._program = program
        self._last: Coefficients | None = None
        self._kind: int | None = None
        self._bases: dict[int | None, tuple[Ints, Ints]] = {}
        glp.glp_term_out(glp.GLP_OFF)
        self._problem = glp.glp_create_prob()
        weakref.finalize(self, _delete, self._problem, threading.current_thread())
        rows, columns = program.shape
        if rows:
            glp.glp_add_rows(self._problem, rows)
        glp.glp_add_cols(self._problem, columns)
        self._indices, self._values = glp.intArray(columns + 1), glp.doubleArray(columns + 1)

        self._simplex, self._search = glp.glp_smcp(), glp.glp_iocp()
        glp.glp_init_smcp(self._simplex)
        glp.glp_init_iocp(self._search)
        # Nearly every variable has two bounds, so the dual method can flip many in one long step.
        self._simplex.meth, self._simplex.r_test = glp.GLP_DUALP, glp.GLP_RT_FLIP
        self._simplex.pricing = glp.GLP_PT_STD
        self._simplex.tol_dj = 1e-10
        self._search.mip_gap = gap
        for options in (self._simplex, self._search):
            options.msg_lev = glp.GLP_MSG_OFF
            options.tm_lim = max(1, min(round(time_limit_s * 1000), 2**31 - 1))

    def load(self, new: Coefficients, kind: int | None = None) -> None:
        """Pass on the numbers that differ from the last ones, and the last basis of this kind."""
        problem, program = self._problem, self._program
        if self._kind is not None:
            self._bases[self._kind] = self._basis()
        costs, columns, rows, entries = new.changes_from(self._last)
        self._each(raw.glp_set_obj_coef, costs + 1, new.cost[costs])
        self._bound(raw.glp_set_col_bnds, columns, new.column_lower, new.column_upper)
        self._bound(raw.glp_set_row_bnds, rows, new.row_lower, new.row_upper)
        if len(entries):
            self._load_rows(np.unique(program.entry_rows[entries]), new.entries)
        emptied = program.entry_columns[entries[new.entries[entries] == 0]].tolist()
        if kind in self._bases and kind != self._kind:
            setters = raw.glp_set_row_stat, raw.glp_set_col_stat
            for setter, statuses in zip(setters, self._bases[kind], strict=True):
                self._each(setter, np.arange(1, len(statuses) + 1), statuses)
            self._keep_basis_sound(new.entries, *self._bases[kind])
        elif any(glp.glp_get_col_stat(problem, j + 1) == glp.GLP_BS for j in emptied):
            self._keep_basis_sound(new.entries, *self._basis())
        self._last, self._kind = new, kind

    def solve(self) -> tuple[Floats, bool] | None:
        """The best solution found and whether it is optimal, or None if there is none."""
        problem = self._problem
        code = glp.glp_simplex(problem, self._simplex)
        if code != glp.GLP_ETMLIM and (code or glp.glp_get_status(problem) != glp.GLP_OPT):
            glp.glp_adv_basis(problem, 0)  # New coefficients can make the last basis singular.
            glp.glp_simplex(problem, self._simplex)
        if glp.glp_get_status(problem) != glp.GLP_OPT:
            return None
        x = np.array(glp.get_col_primals(problem))
        assert self._last is not None
        if (whole := self._program.rounded(self._last, x)) is not None:
            return whole, True
        # `get_col_primals` reads the search's solution whenever a column is marked as integer.
        self._mark_integers(glp.GLP_IV)
        near = glp.glp_intopt(problem, self._search) == glp.GLP_EMIPGAP
        status, x = glp.glp_mip_status(problem), np.array(glp.get_col_primals(problem))
        self._mark_integers(glp.GLP_CV)
        return (x, near or status == glp.GLP_OPT) if status in (glp.GLP_OPT, glp.GLP_FEAS) else None

    def forget_basis(self) -> None:
        glp.glp_std_basis(self._problem)

    def _load_rows(self, rows: Ints, entries: Floats) -> None:
        starts, columns = self._program.row_starts, self._program.entry_columns + 1
        for i in rows.tolist():
            span = slice(starts[i], starts[i + 1])
            pairs = zip(columns[span].tolist(), entries[span].tolist(), strict=True)
            for k, (j, value) in enumerate(pairs, start=1):
                raw.intArray___setitem__(self._indices, k, j)
                raw.doubleArray___setitem__(self._values, k, value)
            raw.glp_set_mat_row(self._problem, i + 1, k, self._indices, self._values)

    def _keep_basis_sound(self, entries: Floats, of_rows: Ints, of_columns: Ints) -> None:
        """Start afresh if new zeros leave the basis structurally singular: GLPK aborts on that."""
        program, tight, basic = self._program, of_rows != glp.GLP_BS, of_columns == glp.GLP_BS
        kept = (entries != 0) & tight[program.entry_rows] & basic[program.entry_columns]
        starts = np.concatenate([[0], kept.cumsum()])[program.row_starts]
        basis = csr_array((entries[kept], program.entry_columns[kept], starts), program.shape)
        if (maximum_bipartite_matching(basis) >= 0).sum() < basic.sum():
            glp.glp_adv_basis(self._problem, 0)

    def _basis(self) -> tuple[Ints, Ints]:
        """The status of each row, and of each column."""

        def statuses(getter: Callable[..., int], count: int) -> Ints:
            found = bytes(map(getter, repeat(self._problem), range(1, count + 1)))
            return np.frombuffer(found, np.uint8).astype(np.int64)

        rows, columns = self._program.shape
        return statuses(raw.glp_get_row_stat, rows), statuses(raw.glp_get_col_stat, columns)

    def _mark_integers(self, kind: int) -> None:
        for j in self._program.integers.tolist():
            glp.glp_set_col_kind(self._problem, j + 1, kind)

    def _bound(
        self, setter: Callable[..., None], which: Ints, lower: Floats, upper: Floats
    ) -> None:
        low, high = lower[which], upper[which]
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        kinds = _BOUND_KINDS[has_low + 2 * has_high]
        kinds[low == high] = glp.GLP_FX
        low, high = np.where(has_low, low, 0.0), np.where(has_high, high, 0.0)
        self._each(setter, which + 1, kinds, low, high)

    def _each(self, function: Callable[..., Any], *arguments: np.ndarray) -> list[Any]:
        """One call for each element, without a line of Python in between."""
        return list(map(function, repeat(self._problem), *(a.tolist() for a in arguments)))


def _delete(problem: object, owner: threading.Thread) -> None:
    """GLPK keeps its memory by thread, and aborts if a collector in another one frees it."""
    if threading.current_thread() is owner:
        glp.glp_delete_prob(problem)
