"""Flexible loads, in the plant and in a plan that is made anew each hour."""

from dataclasses import replace

import numpy as np
import pytest

from hofje.control.baselines.hindsight import least_cost_eur, least_shortfall_kwh
from hofje.control.baselines.rule import RuleController
from hofje.control.parameters import FlexibleLoad, Grid, Level, Residents, Tariff
from hofje.control.plan import Plan, never_restrict
from hofje.control.plant.dynamics import Decision
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import needs_of
from hofje.control.plant.period import Period
from hofje.control.simulation import loop
from hofje.control.simulation.metrics import cost_eur, shortfall_kwh
from hofje.features.errors import InputError
from hofje.pipelines.closed_loop.setup import TRAJECTORY_COLUMNS, trajectory_of
from hofje.pipelines.settings import load_settings
from support import RULE, battery, case_of, hours, imbalance_kwh, mpc_for, random_case, run_exact

JOB = FlexibleLoad(name="job", kwh_per_day=8, max_kw=2, from_hour=9, until_hour=15)
CARS = FlexibleLoad(name="cars", kwh_per_day=30, max_kw=22, from_hour=18, until_hour=7)
TANK = FlexibleLoad(name="tank", kwh_per_day=6, max_kw=4, store_kwh=10, draw_hours=(7, 19, 19))


def plant_with(*loads, **more):
    return Plant(**{"battery": battery(0, 0), "levels": ()} | more, flexible=loads)


def taken(run, name):
    return trajectory_of(run)[f"{name}_kwh"].to_numpy()


def test_without_a_plan_loads_run_at_once_or_by_their_thermostat():
    tank = TANK.model_copy(update={"loss_pct_per_hour": 1, "max_kw": 3})
    run = loop.run(case_of(0, np.ones(24), plant_with(JOB, tank)), never_restrict)
    assert taken(run, "job").tolist() == [0] * 9 + [2] * 4 + [0] * 11
    expected = np.full(24, 0.1)
    expected[[7, 19, 20]] = 2.1, 3, 1.1 + 0.089
    assert taken(run, "tank") == pytest.approx(expected)
    assert run["demand_kwh"].sum() == pytest.approx(24 + 8 + expected.sum())
    assert list(trajectory_of(run)) == [*TRAJECTORY_COLUMNS, "job_kwh", "tank_kwh", "unmet_kwh"]


def test_a_job_at_a_flat_price_is_done_exactly_once_within_its_window():
    case = case_of(0, np.ones(24), plant_with(JOB, tariff=Tariff(kind="fixed")))
    job = taken(loop.run(case, mpc_for(case)), "job")
    assert (job[9:15].sum(), job.sum()) == pytest.approx((8, 8))


def test_a_job_takes_the_cheapest_hours_and_reaches_the_bound():
    prices = np.full(24, 0.01)
    prices[9:15] = 0.3, 0.1, 0.5, 0.2, 0.6, 0.4
    tariff = Tariff(kind="day_ahead", tax_eur_per_kwh=0, vat_pct=0)
    case = case_of(0, np.zeros(24), plant_with(JOB, tariff=tariff), prices=prices)
    run = run_exact(case)[0]
    assert taken(run, "job")[9:15] == pytest.approx([2, 2, 0, 2, 0, 2])
    assert (cost_eur(case.plant, run), least_cost_eur(case)) == pytest.approx((2, 2))


def test_a_store_is_filled_from_the_sun_and_a_rule_does_so_too():
    case = case_of(np.tile(5.0 * (abs(np.arange(24) - 12) < 2), 3), 0, plant_with(TANK))
    runs = [loop.run(case, c) for c in (never_restrict, RuleController(RULE), mpc_for(case))]
    none, rule, mpc = map(shortfall_kwh, runs)
    # The store must end full, so the last evening's draw comes from the grid.
    assert (none, mpc) == pytest.approx((18, 4), abs=1e-6)
    assert mpc <= rule < 0.6 * none


@pytest.mark.parametrize(("limit_kw", "unmet"), [(8, 0), (3, 30 - 13 * 2)])
def test_cars_behind_a_small_connection(limit_kw, unmet):
    plant = plant_with(CARS, grid=Grid(max_import_kw=limit_kw))
    case = case_of(0, np.ones(24), plant, start="2023-01-10T12:00Z")
    on_arrival, planned = (loop.run(case, c) for c in (never_restrict, mpc_for(case)))
    assert on_arrival["unserved_kwh"].sum() == pytest.approx(23 + 9 - 2 * limit_kw)
    assert planned["unserved_kwh"].sum() == pytest.approx(unmet, abs=1e-6)
    assert planned["unmet_kwh"].sum() == pytest.approx(unmet, abs=1e-6)
    assert taken(planned, "cars").sum() == pytest.approx(30 - unmet)


def test_an_idle_order_cannot_drop_a_need():
    case = case_of(0, np.zeros(24), plant_with(JOB))
    run = loop.run(case, lambda situation: Plan(situation, Decision(0, loads_kw=(0,)), "rule"))
    assert taken(run, "job")[9:15].tolist() == [0, 0, 2, 2, 2, 2]


def test_a_level_on_the_same_boilers_saves_once():
    tank = TANK.model_copy(update={"level": 1, "part_of_demand": True})
    level = Level(name="boilers", saves_kwh_per_day=2, hours=(7, 19))
    demand = np.ones(24)
    demand[[7, 19]] += 2, 4
    case = case_of(0, demand, plant_with(tank, levels=(level,)), pct=100)
    assert shortfall_kwh(loop.run(case, never_restrict)) == pytest.approx(30)
    assert shortfall_kwh(loop.run(case, lambda s: Plan(s, Decision(1), "rule"))) == pytest.approx(
        28
    )
    # The store must end as full as it began, so the bound gains nothing from emptying it.
    assert least_shortfall_kwh(case, np.array([100.0]))[0] == pytest.approx(28)


@pytest.mark.parametrize("start", ["2023-03-25T11:00Z", "2023-10-28T10:00Z"])
def test_each_night_has_its_need_across_a_change_of_clock(start):
    needs = needs_of([CARS], Period(hours(48, start), "Europe/Amsterdam"))
    assert needs.draw_kwh[needs.draw_kwh > 0].tolist() == [30, 30]
    assert np.count_nonzero(needs.max_kw) == (25 if "-03-" in start else 27)


def test_a_later_nights_real_need_is_not_known():
    plant, seen = plant_with(CARS.model_copy(update={"spread_pct": 30})), []

    def watching(situation):
        seen.append(situation.needs.draw_kwh[situation.needs.draw_kwh > 0].tolist())
        return never_restrict(situation)

    run = loop.run(case_of(0, np.ones(48), plant, start="2023-01-10T12:00Z"), watching)
    first_night = taken(run, "cars")[:24].sum()
    assert first_night != 30
    assert (seen[5], seen[6]) == ([30, 30], [pytest.approx(first_night), 30])


@pytest.mark.parametrize("seed", range(4))
def test_the_balance_closes_and_nothing_beats_the_bound(seed):
    tank = {"level": 1, "part_of_demand": True, "spread_pct": 30, "loss_pct_per_hour": 0.5}
    loads = TANK.model_copy(update=tank), CARS, JOB.model_copy(update={"can_wait": seed == 0})
    plant = Plant(battery(10, 5), Grid(max_import_kw=9), residents=Residents(rebound_pct=30))
    case = random_case(seed, 72, replace(plant, flexible=loads))
    bound = least_shortfall_kwh(case, np.array([25.0]))[0]
    for controller in (never_restrict, RuleController(RULE), mpc_for(case)):
        run = loop.run(case, controller)
        assert imbalance_kwh(run, 5) < 1e-8
        assert shortfall_kwh(run) >= bound - 1e-6
    assert set(run["source"]) == {"solver"}
    assert run["unserved_kwh"].sum() < 1e-6


@pytest.mark.parametrize(
    ("loads", "cause"),
    [
        ("[{name: import, kwh_per_day: 1, max_kw: 1}]", "another column"),
        ("[{name: a, kwh_per_day: 1, max_kw: 1}, {name: a, kwh_per_day: 1, max_kw: 1}]", "its own"),
        ("[{name: a, kwh_per_day: 1, max_kw: 1, level: 1}]", "store_kwh"),
        ("[{name: a, kwh_per_day: 1, max_kw: 1, store_kwh: 1, level: 7}]", "no level 7"),
    ],
)
def test_wrong_loads_are_named(loads, cause):
    with pytest.raises(InputError, match=f"flexible.*{cause}"):
        load_settings([f"flexible={loads}"], path=None)
