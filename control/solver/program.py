"""A Pyomo model as a linear program whose numbers are affine in its mutable parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any
from zlib import crc32

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr.visitor import ExpressionReplacementVisitor
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hofje.control.types import Bools, Floats, Ints

_TOLERANCE = 1e-5
_MOST_ROUNDED = 3


@dataclass(frozen=True)
class Coefficients:
    """Minimise ``cost @ x`` with ``row_lower <= A @ x <= row_upper`` and ``x`` within bounds."""

    cost: Floats
    column_lower: Floats
    column_upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats
    """The non-zeros of ``A``, in the order of `Program.entry_rows` and `Program.entry_columns`."""

    def changes_from(self, old: "Coefficients | None") -> tuple[Ints, Ints, Ints, Ints]:
        """The costs, column bounds, row bounds and entries that differ; all, without `old`."""

        def differs(name: str) -> Bools:
            return getattr(self, name) != getattr(old, name, np.nan)

        return (
            differs("cost").nonzero()[0],
            (differs("column_lower") | differs("column_upper")).nonzero()[0],
            (differs("row_lower") | differs("row_upper")).nonzero()[0],
            differs("entries").nonzero()[0],
        )

    def has_crossed_bounds(self) -> bool:
        """Whether a lower bound lies above its upper bound."""
        columns, rows = self.column_lower > self.column_upper, self.row_lower > self.row_upper
        return bool(columns.any() or rows.any())


class Program:
    """The fixed structure of a linear Pyomo model, and a fast map from parameters to numbers.

    Variables and mutable parameters must be indexed by full products of ordered sets. A
    coefficient may be any affine function of the parameters, but not a product of two.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        variables = list(model.component_objects(pyo.Var))
        parameters = [p for p in model.component_objects(pyo.Param) if p.mutable]
        self.variables = _layout(variables)
        self._parameters = _layout(parameters)
        columns = [item for variable in variables for item in variable.values()]
        column_of = {id(item): j for j, item in enumerate(columns)}
        self.integers = np.flatnonzero([item.is_integer() for item in columns])
        draws = (np.random.default_rng(crc32(v.name.encode())).random(len(v)) for v in variables)
        self.chance = np.concatenate(list(draws))
        """For each variable, a number from 0 to 1 that only its name and index decide."""
        self.chance[self.integers] *= 0

        (objective,) = model.component_data_objects(pyo.Objective, active=True)
        if not objective.is_minimizing():
            raise ValueError(f"{objective.name} must be minimised")
        cost: list[Any] = [0.0] * len(columns)
        for j, coefficient in _linear(objective.expr, objective.name, column_of)[0]:
            cost[j] = coefficient

        lower, upper, entries, starts, entry_columns = [], [], [], [0], []
        for row in model.component_data_objects(pyo.Constraint, active=True):
            low, body, high = row.to_bounded_expression()
            terms, constant = _linear(body, row, column_of)
            lower.append(-np.inf if low is None else low - constant)
            upper.append(np.inf if high is None else high - constant)
            entry_columns += [j for j, _ in terms]
            entries += [coefficient for _, coefficient in terms]
            starts.append(len(entries))
        self.row_starts = np.array(starts)
        self.entry_columns = np.array(entry_columns, dtype=int)
        self.entry_rows = np.repeat(np.arange(len(lower)), np.diff(starts))
        self.shape = (len(lower), len(columns))

        column_lower = [-np.inf if item.lower is None else item.lower for item in columns]
        column_upper = [np.inf if item.upper is None else item.upper for item in columns]
        parts = [cost, column_lower, column_upper, lower, upper, entries]
        ends = np.cumsum([len(part) for part in parts]).tolist()
        self._parts = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        items = [item for parameter in parameters for item in parameter.values()]
        self._slope, self._offset = _affine([e for part in parts for e in part], items)
        self._values = np.array([pyo.value(item) for item in items], dtype=float)

    def numbers(self, inputs: Mapping[str, ArrayLike]) -> Coefficients:
        """Set the named parameters, keep the others, and evaluate the program."""
        for name, values in inputs.items():
            place, shape = self._parameters[name]
            self._values[place].reshape(shape)[...] = values
        if not np.isfinite(self._values).all():
            bad = [n for n, (p, _) in self._parameters.items() if not _finite(self._values[p])]
            raise ValueError(f"not finite: {', '.join(bad)}")
        flat = self._slope @ self._values + self._offset
        return Coefficients(*(flat[part] for part in self._parts))

    def is_integral(self, x: Floats) -> bool:
        """Whether every integer variable has an integer value."""
        values = x[self.integers]
        return bool((np.abs(values - np.round(values)) <= _TOLERANCE).all())

    def rounded(self, numbers: Coefficients, x: Floats) -> Floats | None:
        """A relaxed optimum made integral, if a few switches round at no cost; else None."""
        values = x[self.integers]
        loose = self.integers[np.abs(values - np.round(values)) > _TOLERANCE]
        if not len(loose):
            return x
        if len(loose) > _MOST_ROUNDED or numbers.cost[loose].any():
            return None
        for steps in product((1.0, 0.0), repeat=len(loose)):
            whole = x.copy()
            whole[loose] = np.floor(x[loose]) + steps
            if self.is_feasible(numbers, whole):
                return whole
        return None

    def is_feasible(self, numbers: Coefficients, x: Floats) -> bool:
        """Check a solution without trusting the solver that found it."""
        terms = numbers.entries * x[self.entry_columns]
        rows = np.bincount(self.entry_rows, terms, self.shape[0])
        slack = _TOLERANCE * (1 + np.bincount(self.entry_rows, np.abs(terms), self.shape[0]))
        room = _TOLERANCE * (1 + np.abs(x))
        return bool(
            ((rows >= numbers.row_lower - slack) & (rows <= numbers.row_upper + slack)).all()
            and ((x >= numbers.column_lower - room) & (x <= numbers.column_upper + room)).all()
            and self.is_integral(x)
        )


def _finite(values: Floats) -> bool:
    return bool(np.isfinite(values).all())


def _layout(components: list[Any]) -> dict[str, tuple[slice, tuple[int, ...]]]:
    """Where each component lies in one flat vector, and its shape."""
    layout, start = {}, 0
    for component in components:
        sets = component.index_set().subsets() if component.is_indexed() else []
        shape = tuple(len(index) for index in sets)
        layout[component.name] = (slice(start, start + len(component)), shape)
        start += len(component)
    return layout


def _linear(
    expression: Any, owner: object, position: dict[int, int]
) -> tuple[list[tuple[int, Any]], Any]:
    """The terms and the constant of an expression, with parameters left as symbols."""
    form = generate_standard_repn(expression, compute_values=False, quadratic=False)
    if not form.is_linear():
        raise ValueError(f"{owner} is not linear")
    terms = zip(form.linear_vars, form.linear_coefs, strict=True)
    return [(position[id(variable)], factor) for variable, factor in terms], form.constant


def _affine(expressions: list[Any], parameters: list[Any]) -> tuple[sparse.csr_array, Floats]:
    """The matrix and offset that give the expressions' values from the parameters' values."""
    position = {id(parameter): k for k, parameter in enumerate(parameters)}
    # Pyomo collects terms by variable only, so each parameter poses as one.
    poses = pyo.Var(range(len(parameters)))
    poses.construct()
    posing = ExpressionReplacementVisitor(dict(zip(position, poses.values(), strict=True)))
    places = {id(pose): k for k, pose in enumerate(poses.values())}
    offset = np.zeros(len(expressions))
    rows, columns, slopes = [], [], []
    for i, expression in enumerate(expressions):
        if isinstance(expression, int | float):
            offset[i] = expression
            continue
        if id(expression) in position:
            terms = [(position[id(expression)], 1.0)]
        else:
            terms, offset[i] = _linear(posing.walk_expression(expression), expression, places)
        rows += [i] * len(terms)
        columns += [k for k, _ in terms]
        slopes += [float(slope) for _, slope in terms]
    shape = (len(expressions), len(parameters))
    return sparse.csr_array((slopes, (rows, columns)), shape=shape), offset
