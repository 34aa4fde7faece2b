"""What holds on any site, tried on seeded random combinations of the features."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from hofje.control.baselines.hindsight import least_cost_eur
from hofje.control.baselines.peak_shaving import shave_peaks
from hofje.control.baselines.relaxation import all_known
from hofje.control.baselines.rule import RuleController
from hofje.control.mpc.paths import Paths
from hofje.control.mpc.program import planner
from hofje.control.mpc.program.parts import Shape, TimeGrid
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.rollout import Rollouts
from hofje.control.mpc.values.hour_groups import daily_hour_groups
from hofje.control.mpc.values.terminal_value import Values
from hofje.control.parameters import FlexibleLoad, Grid, Promise, Residents, SolverOptions, Tariff
from hofje.control.plan import Plan, never_restrict
from hofje.control.plant.equipment import Plant
from hofje.control.simulation import loop
from hofje.control.simulation.loop import fixed_forecast
from hofje.control.simulation.metrics import cost_eur
from hofje.control.solver import Solver
from support import RULE, battery, mpc_for, random_case

CAR = FlexibleLoad(name="car", kwh_per_day=8, max_kw=3.7, from_hour=18, until_hour=7)
TANK = FlexibleLoad(name="tank", kwh_per_day=4, max_kw=2, store_kwh=6)


def site(seed, hours=60, peaks=True, rebound=True):
    """Its forecasts are exact, and all its prices are known from the start."""
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    cell = battery(one(2, 10, 30), 1, charge_efficiency=one(1, 0.9), wear_eur_per_kwh=one(0, 0.03))
    grid = Grid(
        charge_battery=one(True, False),
        export_battery=one(True, False),
        curtail=one(True, False),
        max_import_kw=one(None, 6),
        max_export_kw=one(None, 1),
    )
    tariff = Tariff(
        kind="fixed",
        feed_in_eur_per_kwh=one(0, 0.07),
        time_of_use=one([], [{"eur_per_kwh": -0.15, "hours": [1, 2, 3, 4]}]),
        peak_eur_per_kw=one(0, 3) * peaks,
    )
    residents, loads = Residents(rebound_pct=one(0, 60) * rebound), one((), (CAR,), (CAR, TANK))
    plant = Plant(cell, grid, tariff, residents=residents, flexible=loads)
    case = random_case(seed, hours, plant, start="2023-01-30T12:00Z")
    return replace(case, forecast_at=fixed_forecast(case.actual))


@pytest.mark.parametrize("seed", range(8))
def test_the_program_and_the_rollout_charge_for_a_plan_what_the_plant_does(seed):
    case = site(seed, 24, peaks=False, rebound=False)
    plant, situation = case.plant, all_known(case, 0, 24, case.plant.battery.initial_kwh)
    prospect = Prospect(situation, Paths.certain(24), Values())
    groups = daily_hour_groups(np.zeros((24, 1)), 0, 0)
    shape = Shape(plant, Promise(), TimeGrid(1, 24, 24, 1, horizon_hours=24), groups)
    blocks = planner.blocks_of(shape)
    solver = Solver(planner.build(shape, blocks), "glpk", 10)
    promised = solver.solve(planner.inputs(prospect, shape, blocks)).cost
    schedule = planner.Planner(shape, SolverOptions()).propose(prospect).schedule

    def following(now):
        return Plan(now, schedule.decision(plant, now.now, now.state, now.expected(0)), "solver")

    charged = cost_eur(plant, loop.run(case, following))
    assert charged == pytest.approx(promised, abs=1e-3)
    rolled = Rollouts(prospect).costs(schedule, schedule.level[None]).total[0]
    assert rolled == pytest.approx(charged, abs=1e-6)


@cache
def costs_eur(seed):
    case = site(seed)
    controllers = mpc_for(case), never_restrict, RuleController(RULE), shave_peaks
    return least_cost_eur(case), *(cost_eur(case.plant, loop.run(case, c)) for c in controllers)


@pytest.mark.parametrize("seed", range(8))
def test_no_controller_beats_the_bound_and_with_exact_forecasts_no_baseline_beats_mpc(seed):
    bound, mpc, *baselines = costs_eur(seed)
    assert bound <= min(mpc, *baselines) + 1e-4
    assert mpc <= min(baselines) + 0.01


@pytest.mark.parametrize("seed", range(3))
def test_a_setting_of_zero_or_a_constant_fee_changes_no_decision(seed):
    case = random_case(seed, 48, site(seed, peaks=False).plant)
    tariff = case.plant.tariff.model_dump()
    idle = {
        "fixed_eur_per_month": 20,
        "time_of_use": [*tariff["time_of_use"], {"eur_per_kwh": 0, "hours": [18, 19]}],
        "peak_tiers": [{"up_to_kw": 2, "eur": 5}, {"up_to_kw": 9, "eur": 5}],
    }
    other = replace(case, plant=replace(case.plant, tariff=Tariff(**tariff | idle)))
    columns = ["level", "import_kwh", "export_kwh", "stored_kwh"]
    ours, theirs = (loop.run(c, mpc_for(c))[columns] for c in (case, other))
    assert ours.equals(theirs)
