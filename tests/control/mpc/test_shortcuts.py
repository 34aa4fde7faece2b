"""A plan that stands saves solves, and gives way to news."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hofje.control.baselines.hindsight import least_cost_eur
from hofje.control.parameters import FlexibleLoad, Grid, Outage, Tariff
from hofje.control.plan import never_restrict
from hofje.control.plant.equipment import Plant
from hofje.control.simulation import loop
from hofje.control.simulation.loop import fixed_forecast
from hofje.control.simulation.metrics import cost_eur
from hofje.control.types import Energy
from support import battery, case_of, mpc_for, random_case

SPOT = Tariff(kind="day_ahead")
TRADING = Grid(charge_battery=True, export_battery=True)


def solved_hours(case, **options):
    controller, hours = mpc_for(case, **options), []

    def recording(situation):
        before, plan = controller.solver.solves, controller(situation)
        hours.extend([situation.now] * (controller.solver.solves > before))
        return plan

    loop.run(case, recording)
    return hours


def quiet_day(grid=None, tariff=SPOT, count=12):
    """From midnight: a battery that covers a steady load, at a steady price."""
    plant = Plant(battery(100, 80), grid or Grid(), tariff, levels=())
    return case_of(0, [1] * count, plant, prices=[0.1] * count)


def test_without_news_a_plan_serves_its_hours():
    assert solved_hours(quiet_day(), replan_hours=5) == [0, 5, 10]


@pytest.mark.parametrize("options", [{"replan_hours": 1}, {"skip_provable": False}])
def test_it_can_be_switched_off(options):
    assert solved_hours(quiet_day(), **options) == list(range(12))


def test_tomorrows_prices_call_for_a_new_plan():
    case = quiet_day(tariff=Tariff(kind="day_ahead", published_hour=3), count=30)
    case = replace(case, day_ahead_eur_per_kwh=np.where(np.arange(30) < 24, 0.1, 0.11))
    assert solved_hours(case)[:3] == [0, 3, 9]


@pytest.mark.parametrize(("surprise_kwh", "second"), [(7, 6), (9, 3)])
def test_a_charge_that_is_off_by_a_twelfth_of_the_battery_does_too(surprise_kwh, second):
    case = quiet_day()
    demand = 1.0 + surprise_kwh * (np.arange(12) == 2)
    assert solved_hours(replace(case, actual=replace(case.actual, demand_kwh=demand)))[1] == second


def test_and_so_does_a_forecast_that_changes_as_much():
    case = quiet_day()
    later = fixed_forecast(Energy(np.zeros(12), np.zeros(12), np.full(12, 3.0)))
    changing = replace(case, forecast_at=lambda now: (case.forecast_at if now < 2 else later)(now))
    assert solved_hours(changing)[:2] == [0, 2]


@pytest.mark.parametrize(("lost_kwh", "solves"), [(0, 1), (5, 2)])
def test_and_a_tank_that_was_drawn_too_low_for_its_evening(lost_kwh, solves):
    """Its 1 kW needs all night and day for the 20 kWh of the evening. Its first hours are dear."""
    draws = {"kwh_per_day": 20, "draw_hours": [20]}
    tank = FlexibleLoad(name="tank", max_kw=1, store_kwh=25, **draws)
    plant = Plant(battery(0, 0), tariff=SPOT, levels=(), flexible=(tank,))
    case = case_of(0, [1] * 240, plant, prices=[0.5] * 3 + [0.1] * 237)
    controller = mpc_for(case)

    def with_a_low_tank(situation):
        if situation.now > 1:
            return never_restrict(situation)
        content_kwh = 5.0 - lost_kwh * situation.now
        state = replace(situation.state, content_kwh=(content_kwh,))
        return controller(replace(situation, state=state))

    loop.run(case, with_a_low_tank)
    assert controller.solver.solves == solves


def test_a_surprise_outage_ends_a_plan():
    grid = Grid(outages=[Outage(start="2023-01-10T02:00Z", hours=1, known=False)])
    assert solved_hours(quiet_day(grid)) == [0, 2, 8]


def test_a_standing_plan_trades_in_the_right_hours():
    plant = Plant(battery(10, 0), TRADING, Tariff(kind="day_ahead", tax_eur_per_kwh=0), levels=())
    case = case_of(0, [0] * 6, plant, prices=[0.2, 0.2, 0.01, 0.3, 0.9, 0.2])
    assert solved_hours(case) == [0]
    stored = loop.run(case, mpc_for(case))["stored_kwh"].tolist()
    assert stored == pytest.approx([0, 0, 10, 10, 0, 0])


@pytest.mark.parametrize("seed", [0, 1])
def test_it_gains_about_as_much_as_solving_every_hour(seed):
    case = random_case(seed, 168, Plant(battery(40, 20), TRADING, SPOT))
    controllers = never_restrict, mpc_for(case, replan_hours=1), mpc_for(case)
    none, hourly, standing = (cost_eur(case.plant, loop.run(case, c)) for c in controllers)
    assert controllers[2].solver.solves < 0.8 * controllers[1].solver.solves
    assert none - standing > 0.97 * (none - hourly) > 0


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("grid", [Grid(), TRADING])
def test_with_exact_forecasts_it_reaches_the_bound(grid, seed):
    rng = np.random.default_rng(seed)
    cell = battery(rng.uniform(3, 40), 2, charge_efficiency=0.9, wear_eur_per_kwh=0.01)
    plant = Plant(cell, grid, Tariff(kind="day_ahead", tax_eur_per_kwh=0.05), levels=())
    generation = rng.uniform(0, 5, 24) * (rng.random(24) < 0.5)
    case = case_of(generation, rng.uniform(1, 2, 24), plant, prices=rng.uniform(0.01, 0.4, 24))
    controller = mpc_for(case, scenarios=1)
    cost = cost_eur(plant, loop.run(case, controller))
    # It hedges in the first three hours, before it has seen that the forecasts are exact.
    assert cost == pytest.approx(least_cost_eur(case), abs=0.06)
    assert controller.solver.solves < 24


def test_the_shortcuts_of_a_passive_site_cost_little():
    case = random_case(1, 240, Plant(battery(30, 10)))
    controllers = never_restrict, mpc_for(case, skip_provable=False), mpc_for(case)
    none, hourly, standing = (loop.run(case, c)["import_kwh"].sum() for c in controllers)
    assert controllers[2].solver.solves < 0.4 * controllers[1].solver.solves
    assert none - standing > 0.95 * (none - hourly) > 0


@pytest.mark.parametrize("options", [{}, {"replan_hours": 1}])
def test_a_restart_gives_the_same_orders(options):
    """At one price every hour of the night is as good as another for the car."""
    car = FlexibleLoad(name="car", kwh_per_day=12, max_kw=7, from_hour=18, until_hour=7)
    plant = Plant(battery(10, 5), tariff=Tariff(kind="fixed", peak_eur_per_kw=1), flexible=(car,))
    case = random_case(2, 30, plant, start="2023-01-10T10:00Z")
    running, restarted = mpc_for(case, **options), mpc_for(case, **options)

    def restarting(situation):
        nonlocal restarted
        if situation.now % 7 == 3:
            restarted = mpc_for(case, **options)
            restarted.recall(json.loads(json.dumps(running.memory())))
        plan = running(situation)
        ours, theirs = plan.decision, restarted(situation).decision
        assert (ours.level, ours.grid) == (theirs.level, theirs.grid)
        assert ours.loads_kw == pytest.approx(theirs.loads_kw, abs=1e-5)
        return plan

    assert loop.run(case, restarting)["load car_kwh"].sum() == pytest.approx(12)
