"""The promise: what restricted hours cost, and how many a year and a week allow."""

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    Contribution,
    Inputs,
    Shape,
    mean,
    parameter,
    priced,
    restricted_hours,
    up_to,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values.terminal_value import BUDGET_SEGMENTS, spendable_hours
from hofje.control.plant.promise import WEEK_HOURS, week_allowance


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """A convex piecewise-linear cost on this budget year's hours, in segments ``g``::

        sum_j this_year[j] restricted[s, j] <= sum_g spent[s, g]
        used[s, j] = used[s, j - 1] + restricted[s, j] <= used_most[j]

    The second holds the hours within what the last week leaves. Hours after the end of the budget
    year have one price, and no limit here.
    """
    m.budget = pyo.RangeSet(0, BUDGET_SEGMENTS - 1)
    m.this_year, m.hour_eur = parameter(m.steps), parameter(m.steps)
    m.spent_most, m.spent_eur = parameter(m.scenarios, m.budget), parameter(m.budget)
    m.spent, m.used_most = up_to(m.spent_most), parameter(m.steps)
    m.promise = pyo.Constraint(
        m.scenarios,
        rule=lambda m, s: (
            pyo.quicksum(m.this_year[j] * restricted_hours(m, s, j) for j in m.steps)
            <= sum(m.spent[s, g] for g in m.budget)
        ),
    )
    if shape.promise.max_hours_per_week is not None:
        m.used = pyo.Var(m.scenarios, m.steps, bounds=lambda m, s, j: (0, m.used_most[j]))
        m.week_limit = pyo.Constraint(
            m.scenarios,
            m.steps,
            rule=lambda m, s, j: (
                m.used[s, j] == (m.used[s, j - 1] if j else 0) + restricted_hours(m, s, j)
            ),
        )
    hours = (m.hour_eur[j] * restricted_hours(m, s, j) for s in m.scenarios for j in m.steps)
    return Contribution(mean(m, priced(m.spent_eur, m.spent) + pyo.quicksum(hours)))


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    situation, values, time_grid = prospect.situation, prospect.values, shape.time_grid
    this_year = time_grid.starts < situation.period.budget_year(situation.now).stop - situation.now
    late = time_grid.starts / time_grid.horizon_hours
    found: Inputs = {
        "this_year": this_year,
        "hour_eur": ~this_year * values.next_year_hour_eur + late * values.blocking_eur,
        "spent_most": spendable_hours(situation) / BUDGET_SEGMENTS,
        "spent_eur": values.hours_eur,
    }
    if shape.promise.max_hours_per_week is not None:
        allowed = week_allowance(situation.period, situation.restricted, time_grid.horizon_hours)
        # A run may end at a high level, and the steps down from it then count for nothing.
        is_over = time_grid.starts >= prospect.hours
        found["used_most"] = allowed[np.cumsum(time_grid.lengths) - 1] + WEEK_HOURS * is_over
    return found
