import numpy as np
import pyomo.environ as pyo
import pytest

from hofje.control.solver import Solver
from hofje.control.solver.glpk import Glpk
from hofje.control.solver.highs import Highs


def knapsack():
    m = pyo.ConcreteModel()
    m.items_ = pyo.RangeSet(0, 5)
    m.value, m.weight = (pyo.Param(m.items_, mutable=True, initialize=1.0) for _ in range(2))
    m.room, m.most = (pyo.Param(mutable=True, initialize=1.0) for _ in range(2))
    m.take = pyo.Var(m.items_, domain=pyo.Integers, bounds=(0, m.most))
    m.fits = pyo.Constraint(expr=sum(2 * m.weight[i] * m.take[i] for i in m.items_) + 1 <= m.room)
    m.cost = pyo.Objective(expr=-sum(m.value[i] * m.take[i] for i in m.items_))
    return m


@pytest.mark.parametrize("name", ["glpk", "highs"])
def test_changed_costs_bounds_and_coefficients_match_brute_force(name):
    solver, rng = Solver(knapsack(), name, 10), np.random.default_rng(0)
    choices = np.array(list(np.ndindex(*[2] * 6)))
    for _ in range(25):
        value, weight, room = rng.random(6), rng.integers(0, 4, 6), rng.uniform(1, 15)
        solution = solver.solve({"value": value, "weight": weight, "room": room})
        best = (choices @ value)[2 * choices @ weight + 1 <= room].max()
        assert solution.optimal
        assert solution.values["take"] @ value == pytest.approx(best)


@pytest.mark.parametrize("name", ["glpk", "highs"])
@pytest.mark.parametrize("impossible", [{"room": -1}, {"most": -1}])
def test_an_impossible_problem_gives_none_and_spoils_nothing(name, impossible):
    solver = Solver(knapsack(), name, 10)
    assert solver.solve(impossible) is None
    assert solver.solve({"room": 5, "most": 1}).cost == pytest.approx(-2)


def test_coefficients_that_turn_zero_do_not_abort_glpk():
    m = pyo.ConcreteModel()
    m.rows, m.columns = pyo.RangeSet(0, 5), pyo.RangeSet(0, 7)
    m.a = pyo.Param(m.rows, m.columns, mutable=True, initialize=1.0)
    m.x = pyo.Var(m.columns, bounds=(0, 3))
    m.fits = pyo.Constraint(m.rows, rule=lambda m, i: sum(m.a[i, j] * m.x[j] for j in m.x) <= 2.5)
    m.cost = pyo.Objective(expr=-sum(m.x.values()))
    glpk, highs, rng = Solver(m, "glpk", 10), Solver(m, "highs", 10), np.random.default_rng(0)
    for _ in range(300):
        inputs = {"a": rng.integers(0, 3, (6, 8)) * (rng.random((6, 8)) < rng.random())}
        assert glpk.solve(inputs).cost == pytest.approx(highs.solve(inputs).cost)


def test_a_number_that_would_abort_glpk_is_refused_by_name():
    with pytest.raises(ValueError, match="not finite: room"):
        Solver(knapsack(), "glpk", 10).solve({"room": np.nan})


def test_a_solution_that_breaks_a_constraint_is_not_believed(monkeypatch):
    monkeypatch.setattr(Glpk, "solve", lambda self: (np.ones(6), True))
    assert Solver(knapsack(), "glpk", 10).solve({"room": 5}).cost == -2  # HiGHS takes over.
    monkeypatch.setattr(Highs, "solve", lambda self: (np.ones(6), True))
    assert Solver(knapsack(), "glpk", 10).solve({"room": 5}) is None


def test_a_product_of_parameters_is_refused():
    m = knapsack()
    m.bad = pyo.Constraint(expr=m.room * m.most * m.take[0] <= 1)
    with pytest.raises(ValueError, match="not linear"):
        Solver(m, "glpk", 10)
