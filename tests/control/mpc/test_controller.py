"""The optimiser against brute force and a second solver, and its fallbacks."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from hofje.control.baselines.hindsight import least_cost_eur, least_shortfall_kwh
from hofje.control.baselines.rule import RuleController, shortfalls_kwh, tune
from hofje.control.mpc.values.hour_groups import daily_hour_groups
from hofje.control.parameters import Battery, Grid, Level, Rule, Tariff
from hofje.control.plan import never_restrict
from hofje.control.plant.equipment import Plant
from hofje.control.simulation import loop
from hofje.control.simulation.metrics import cost_eur, shortfall_kwh
from hofje.control.solver import Solver
from hofje.control.types import Energy
from support import battery, case_of, mpc_for, random_case, run_exact


def short_case(seed):
    rng = np.random.default_rng(seed)
    levels = tuple(
        Level(name="x", saves_kwh_per_day=rng.uniform(1, 4), hours=rng.integers(0, 7, 4).tolist())
        for _ in range(2)
    )
    plant = Plant(battery(3, rng.uniform(0, 3)), levels=levels)
    return case_of(rng.choice([0, 0, 4], 7), rng.uniform(0.3, 2.5, 7), plant, pct=60)


def brute_force_kwh(case):
    """The least import over every sequence of levels, with a battery written out anew."""
    best = np.inf
    for levels in product(range(3), repeat=7):
        # The steps down after the last hour lie outside the period, and do not count.
        if np.abs(np.diff(levels, prepend=0)).max() > 1 or np.count_nonzero(levels) > 4:
            continue
        stored, bought = case.plant.battery.initial_kwh, 0
        for hour, level in enumerate(levels):
            demand = max(0, case.actual.demand_kwh[hour] - case.plant.savings_kwh[hour, level])
            stored = min(3, stored + case.actual.pv_kwh[hour] - demand)
            stored, bought = max(stored, 0), bought - min(stored, 0)
        best = min(best, bought)
    return best


@pytest.mark.parametrize("seed", range(12))
def test_mpc_reaches_brute_force_and_the_bound_lies_below(seed):
    case = short_case(seed)
    best = brute_force_kwh(case)
    assert shortfall_kwh(run_exact(case)[0]) == pytest.approx(best, abs=1e-3)
    assert least_shortfall_kwh(case, np.array([60.0]))[0] <= best + 0.01


@pytest.mark.parametrize("tariff", ["none", "day_ahead"])
@pytest.mark.slow
def test_glpk_and_highs_reach_the_same_cost_in_every_hour(tariff, monkeypatch):
    plant = Plant(grid=Grid(charge_battery=True), tariff=Tariff(kind=tariff))
    case = random_case(3, 90, replace(plant, battery=Battery(capacity_kwh=10)))
    glpk, highs = mpc_for(case, skip_provable=False), mpc_for(case, "highs")
    pairs = []

    def both(*inputs):
        pairs.append((Solver.solve(glpk.solver, *inputs), highs.solver.solve(*inputs)))
        return pairs[-1][0]

    monkeypatch.setattr(glpk.solver, "solve", both)
    assert loop.run(case, glpk)["level"].any()
    assert [a.cost for a, _ in pairs] == pytest.approx([b.cost for _, b in pairs], abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_every_proved_hour_is_what_the_solver_picks(seed):
    case = random_case(seed, 400, Plant(Battery(capacity_kwh=30, charge_efficiency=1 - seed / 10)))
    quick, thorough = mpc_for(case), mpc_for(case, skip_provable=False)
    proved = []

    def both(situation):
        plan, solved = quick(situation), thorough(situation)
        if plan.source == "proof":
            proved.append((plan.decision.level, solved.decision.level))
        return plan

    assert loop.run(case, both)["level"].any()
    assert len(proved) > 50
    assert all(ours == theirs for ours, theirs in proved)


def test_the_same_run_twice_gives_the_same_plan_despite_ties():
    case = case_of([0] * 30, 2, Plant(battery(10, 0)), pct=30)
    assert run_exact(case)[0].equals(run_exact(case)[0])


def test_a_failed_solve_falls_back_on_the_last_plan_then_the_rule(monkeypatch):
    case = case_of([0] * 40, 2, Plant(battery(10, 0)), pct=100, start="2023-01-10T14:00Z")
    controller = mpc_for(case, skip_provable=False)
    solutions = iter(
        [lambda inputs: replace(Solver.solve(controller.solver, inputs), optimal=False)]
    )
    monkeypatch.setattr(
        controller.solver, "solve", lambda i, *_: next(solutions, lambda _: None)(i)
    )
    hours = loop.run(case, controller)
    assert hours["source"].tolist() == ["time limit", *["last plan"] * 11, *["fallback rule"] * 28]
    assert hours["level"].iloc[5] == hours["level"].iloc[25] == 4
    assert "planner failed" in hours["reason"].iloc[20]


def test_the_bound_agrees_with_the_linear_program():
    case = random_case(5, 500, Plant(tariff=Tariff(kind="fixed", import_eur_per_kwh=1)))
    bound = least_shortfall_kwh(case, np.array([25.0, 0.0]))
    assert bound[0] == pytest.approx(least_cost_eur(case), rel=0.005)
    assert bound[1] == pytest.approx(shortfall_kwh(loop.run(case, never_restrict)), rel=0.005)
    assert bound[0] <= shortfall_kwh(loop.run(case, mpc_for(case))) < bound[1]


def test_with_prices_the_cost_lies_between_hindsight_and_self_consumption():
    plant = Plant(grid=Grid(charge_battery=True, curtail=True), tariff=Tariff(kind="day_ahead"))
    case = random_case(2, 200, plant)
    mpc, none = (cost_eur(plant, loop.run(case, c)) for c in (mpc_for(case), never_restrict))
    assert least_cost_eur(case) <= mpc < none


def test_the_rule_search_counts_as_the_plant_does():
    case = random_case(4, 400)
    years = Energy(*(part[None] for part in case.actual.parts))
    best, shortfall = tune(case.plant, case.period, years)
    assert shortfall_kwh(loop.run(case, RuleController(best))) == pytest.approx(shortfall)
    overnight = RuleController(Rule(below_soc_pct=50, first_hour=18, last_hour=2))
    searched = shortfalls_kwh(case.plant, case.period, years, np.array([[50, 18, 2]]))[0]
    assert shortfall_kwh(loop.run(case, overnight)) == pytest.approx(searched)
    assert shortfall <= searched


def test_the_best_group_is_the_evening_with_its_ramps():
    groups = daily_hour_groups(Plant().savings_kwh, 0, 0)
    assert np.flatnonzero(groups.member[:, 0]).tolist() == [0, *range(15, 24)]
    by_hand = 2 * 0.4048 + 0.43315 + 3 * 1.2769 + 0.8721 + 2 * 0.06
    assert groups.gain_kwh[0] == pytest.approx(by_hand / 10)


def test_discomfort_costs_make_restrictions_milder():
    case = random_case(6, 300, Plant(Battery(initial_soc_pct=15)))
    free, mild, calm = (
        loop.run(case, mpc_for(case, level_cost_kwh=level, change_cost_kwh=change))["level"]
        for level, change in ((0, 0), (0.3, 0), (0, 0.6))
    )
    assert mild.sum() < free.sum()
    assert calm.diff().abs().sum() < free.diff().abs().sum()
