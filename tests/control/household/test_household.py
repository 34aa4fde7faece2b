"""The house: hand-worked cases, a plain simulation, a second solver, and its balances."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hofje.control.household import loop
from hofje.control.household.conditions import Conditions, Horizon
from hofje.control.household.controller import HouseController
from hofje.control.household.devices import (
    Appliance,
    Boiler,
    Burner,
    FuelCell,
    GridConnection,
    HeatPump,
    HeatStore,
    HomeBattery,
    Pv,
    Stirling,
    Surplus,
)
from hofje.control.household.forecast import HouseForecaster
from hofje.control.household.house import House
from hofje.control.parameters import SolverOptions
from hofje.pipelines.household import fuel_cell, stirling

STEPS = np.arange(400)
HOUR = STEPS / 4 % 24


def conditions(**given):
    usual = Conditions(0, 0, 0, 5, 0.2, 0.1, 0, 0, 0.06, 15 * STEPS)._replace(**given)
    return Conditions(*(np.broadcast_to(value, len(STEPS)).astype(float) for value in usual))


def random_conditions(seed):
    rng = np.random.default_rng(seed)
    buy = rng.normal(0.2, 0.12, 100).repeat(4)
    power, heat, sun = rng.exponential(0.5, 400), rng.uniform(0, 9, 400), rng.random(400)
    return conditions(
        power_kw=power,
        heat_kw=heat,
        pv_kw_per_kwp=sun,
        import_eur_per_kwh=buy,
        export_eur_per_kwh=buy - 0.04,
    )


def controller(devices, horizon, solver="glpk"):
    return HouseController(House(devices), horizon, SolverOptions(name=solver))


def run(devices, given, steps=96, horizon=None, first=0, forecaster=None):
    planning = horizon and controller(devices, horizon)
    return loop.run(House(devices), given, range(first, first + steps), planning, forecaster)


def test_the_conventional_house_of_the_paper():
    rows = run(
        fuel_cell.CONVENTIONAL,
        conditions(power_kw=3400 / 8760, heat_kw=12500 / 8760, import_eur_per_kwh=0.18),
    )
    assert 365 * rows["gas_eur"].sum() == pytest.approx(714, abs=0.5)
    assert 365 * rows["cost_eur"].sum() == pytest.approx(612 + 714, abs=0.5)


def test_heat_led_warms_up_for_three_steps_while_the_burner_helps():
    # The store starts at 8.708 kWh and loses 1 a step. The cell starts under 6.967, the burner
    # under 5.748, and that fills to 6.618. The cell then ramps by 2.25 kW at most.
    rows = run(fuel_cell.HOUSE, conditions(heat_kw=4), 7)
    assert rows["gas_kwh"].iloc[:4].tolist() == pytest.approx([0, 0.25, 0.25 + 1, 0.25 + 1])
    assert (4 * rows["fuel_cell_power_kwh"]).tolist() == pytest.approx([0, 0, 0, 0, 2.25, 3, 3])
    assert rows["heat_stored_kwh"].iloc[4] == pytest.approx(8.708 - 5 + 2 + 2.25 * 7 / 12, abs=1e-3)


@pytest.mark.parametrize("horizon", [Horizon.full(1), Horizon.full(16), Horizon(96, 4, 4)])
def test_a_three_hour_minimum_run_outlasts_its_demand_with_one_start(horizon):
    unit = Stirling(min_up_minutes=180, start_eur=1)
    devices = [unit, Surplus(of="heat", eur_per_kwh=0), GridConnection()]
    rows = run(devices, conditions(heat_kw=3.0 * ((HOUR >= 10) & (HOUR < 11))), horizon=horizon)
    running = HOUR[np.flatnonzero(rows["gas_kwh"])]
    assert running.tolist() == list(np.arange(running[0], running[0] + 3, 0.25))
    # A plan that sees the demand coming may as well start before it, at the same cost.
    assert running[0] == 10 if horizon == Horizon.full(1) else 8 <= running[0] <= 10
    assert (rows["starts"].sum(), rows["wear_eur"].sum(), rows["corrections"].sum()) == (1, 1, 0)


@pytest.mark.parametrize("horizon", [None, Horizon.full(1), Horizon.full(24), Horizon(96, 6, 4)])
def test_a_four_hour_job_is_done_within_its_window_each_day(horizon):
    job = Appliance(kw=1, minutes=240, from_hour=9, until_hour=15)
    rows = run([job, GridConnection()], conditions(), 192, horizon)
    hours = HOUR[np.flatnonzero(rows["import_kwh"])]
    assert (len(hours), hours.min() >= 9, hours.max() < 15, rows["shed_kwh"].sum()) == (
        32,
        True,
        True,
        0,
    )


def test_a_job_moves_to_the_cheap_hours_after_midnight():
    job = Appliance(kw=2, minutes=60, from_hour=20, until_hour=6)
    given = conditions(import_eur_per_kwh=np.where(HOUR // 1 == 3, 0.11, 0.3))
    rows = run([job, GridConnection()], given, 96, Horizon(96, 8, 8), first=48)
    assert rows["cost_eur"].sum() == pytest.approx(0.22)


def test_an_island_sheds_the_lowest_priority():
    jobs = [
        Appliance(name=n, kw=1, minutes=60, from_hour=h, priority_eur_per_kwh=p)
        for n, h, p in [("low", 0, 1), ("high", 2, 2)]
    ]
    rows = run(
        [*jobs, HomeBattery(capacity_kwh=1, initial_kwh=1)], conditions(), 16, Horizon.full(16)
    )
    assert rows[
        ["low_power_kwh", "high_power_kwh", "shed_kwh", "power_shortage_kwh"]
    ].sum().tolist() == pytest.approx([0, -1, 1, 0])


def test_a_battery_loses_a_tenth_each_way_and_the_meter_nets():
    battery = HomeBattery(capacity_kwh=9, efficiency=0.9)
    given = conditions(
        power_kw=np.where(HOUR < 1, 0, 10),
        import_eur_per_kwh=np.where(HOUR < 1, 0.1, 0.5),
        export_eur_per_kwh=0,
    )
    flow = run([battery, GridConnection()], given, 8, Horizon.full(8))["battery_power_kwh"]
    assert flow[:4].sum() == pytest.approx(-10)
    plan = controller([battery, GridConnection()], Horizon.full(8)).plan(
        House([battery, GridConnection()]).first_states(), np.array(given)[:, :8]
    )
    assert plan["battery"]["out"].sum() / 4 == pytest.approx(8.1)
    rows = run(
        [GridConnection()],
        conditions(power_kw=1, import_eur_per_kwh=0.1, export_eur_per_kwh=0.2),
        4,
        Horizon.full(4),
    )
    assert (rows["import_kwh"].sum(), rows["export_kwh"].sum()) == (1, 0)


def test_pv_is_curtailed_at_a_negative_price():
    given = conditions(power_kw=1, pv_kw_per_kwp=1, export_eur_per_kwh=-0.05)
    assert run([Pv(kwp=5), GridConnection()], given, 4, Horizon.full(4))[
        "pv_power_kwh"
    ].sum() == pytest.approx(1)


def test_a_heat_pump_follows_the_temperature_and_reports_what_it_cannot_give():
    rows = run(
        [HeatPump(max_kw=6), GridConnection()],
        conditions(heat_kw=8, temperature_c=np.where(HOUR < 1, -5, 15)),
        8,
    )
    assert 4 * rows["import_kwh"].iloc[[0, 4]].to_numpy() == pytest.approx(
        [6 * 50 / 143.17, 6 * 30 / 143.17], rel=1e-4
    )
    assert rows["heat_shortage_kwh"].sum() == pytest.approx(4)


def on_off_controllers(level, heat_kwh, full):
    """Negenborn and others (2009), written plainly. Returns both switches and the level."""
    engine, burner, active, found = False, False, 0, []
    for demand, at_full in zip(heat_kwh, full, strict=True):
        wanted = True if level <= 4.0639 else False if level >= 6.9667 else engine
        engine = wanted or active == 1
        burner = True if level <= 2.9028 else False if level >= 5.225 else burner
        active = active + 1 if engine else 0
        gas = (1.83333 if at_full else 0.916667) * engine
        level += (1.0125 - 0.15) * gas + 1.0125 * 0.6 * 4.9383 * burner - demand
        found.append((engine, burner, level))
    return np.array(found)


@pytest.mark.parametrize("seed", range(6))
def test_the_models_logic_agrees_with_a_plain_simulation_step_for_step(seed):
    given = random_conditions(seed)
    given = given._replace(heat_kw=given.heat_kw * (0.7 + seed / 6))
    planning = controller(stirling.BUILT_IN, Horizon.full(14))
    plan = planning.plan(planning.house.first_states(), np.array(given)[:, :14])
    planned = np.column_stack(
        [plan["stirling"]["on"], plan["burner"]["on"], plan["heat_store"]["content"]]
    )
    assert planned == pytest.approx(
        on_off_controllers(5.806, given.heat_kw[:14] / 4, plan["stirling"]["full"] > 0.5), abs=1e-3
    )
    rows = run(stirling.BUILT_IN, given, 40, Horizon.full(4))
    observed = np.column_stack(
        [rows["stirling_power_kwh"] > 0, rows["burner_heat_kwh"] > 0, rows["heat_stored_kwh"]]
    )
    assert observed == pytest.approx(
        on_off_controllers(5.806, given.heat_kw[:40] / 4, rows["stirling_power_kwh"] > 0.2),
        abs=1e-2,
    )
    assert rows["corrections"].sum() == 0


@pytest.mark.parametrize("solver", ["glpk", "highs"])
def test_the_plan_is_the_best_of_all_that_the_plant_can_do(solver):
    devices = [Stirling(start_eur=0.01), HeatStore(capacity_kwh=3, initial_kwh=1), GridConnection()]
    given = random_conditions(3)._replace(heat_kw=np.tile([2.0, 5, 1, 4, 6, 2, 0, 0], 50))
    house, table = House(devices), np.array(given)

    def cost(loads):
        states, total = house.first_states(), 0.0
        for now, kw in enumerate(loads):
            order = devices[0].order({"on": [kw > 0], "power": [kw]})
            states, row = house.step(states, {"stirling": order}, Conditions(*table[:, now]))
            total += row["cost_eur"] + 100 * (
                row["heat_shortage_kwh"] + row["heat_surplus_kwh"] + row["corrections"]
            )
        return total

    plan = controller(devices, Horizon.full(6), solver).plan(house.first_states(), table[:, :6])
    assert cost(plan["stirling"]["power"]) == pytest.approx(
        min(map(cost, product([0, 0.55, 1.1], repeat=6)))
    )


DEVICES = [
    FuelCell(min_down_minutes=30),
    Stirling(),
    Burner(),
    Boiler(max_kw=3),
    HeatPump(max_kw=4),
    Pv(kwp=3),
    HeatStore(capacity_kwh=6, low_kwh=1, initial_kwh=3),
    HomeBattery(capacity_kwh=2, efficiency=0.9),
    GridConnection(limit_kw=2),
    Appliance(kw=2, minutes=45, from_hour=0.5, until_hour=3),
]


@settings(max_examples=25)
@given(
    devices=st.lists(st.sampled_from(DEVICES), unique=True, min_size=3),
    seed=st.integers(0, 99),
    forecaster=st.sampled_from([None, "perfect", "persistence"]),
)
def test_any_house_closes_its_balances(devices, seed, forecaster):
    horizon = forecaster and Horizon(24, 4, 4)
    rows = run(devices, random_conditions(seed), 20, horizon, 96, HouseForecaster(forecaster))
    for of in ("power", "heat"):
        supplied = rows.filter(regex=f"_{of}_kwh$").sum(axis=1) + rows[f"{of}_shortage_kwh"]
        assert np.allclose(supplied, rows[f"{of}_demand_kwh"] + rows[f"{of}_surplus_kwh"])
    if "heat_stored_kwh" in rows:
        assert np.allclose(3 - rows["heat_store_heat_kwh"].cumsum(), rows["heat_stored_kwh"])
        assert rows["heat_stored_kwh"].between(0, 6).all()
    assert rows.get("grid_power_kwh", rows["cost_eur"] * 0).abs().max() <= 0.5 + 1e-9
    assert forecaster is None or rows["fallbacks"].sum() == 0


def test_persistence_sees_no_measurement_and_no_price_before_its_time():
    table = np.array(random_conditions(1))
    other, now = table.copy(), 96 + 40
    other[:4, now:] += 1
    other[4:6, 192:] += 1
    sight = HouseForecaster("persistence")
    assert np.array_equal(sight.expected(table, now, 192), sight.expected(other, now, 192))
    assert sight.expected(other, now + 20, 96)[4, -1] == other[4, now + 115]


def test_one_signal_keeps_a_street_under_its_limit():
    devices = [HeatPump(max_kw=12), HeatStore(capacity_kwh=12), GridConnection(peak_kw=1.5)]
    cheap = np.where(HOUR < 1, 0.1, 0.3)
    homes = [
        conditions(heat_kw=kw, import_eur_per_kwh=cheap, export_eur_per_kwh=0) for kw in (2, 3, 4)
    ]

    # One house cooks, and cannot keep to its share, so the others must give way.
    homes[0] = homes[0]._replace(power_kw=1.7 * (HOUR < 0.5))

    def peak_kw(limit_kw):
        each, _ = loop.run_street(
            [controller(devices, Horizon(24, 8, 8)) for _ in homes], homes, range(12), limit_kw
        )
        assert sum(rows["heat_shortage_kwh"].sum() for rows in each) < 1e-6
        return 4 * sum(rows["import_kwh"] for rows in each).max()

    assert peak_kw(4.5) <= 4.5 + 1e-3 < 9 < peak_kw(np.inf)


def test_in_summer_a_plan_finishes_its_runs():
    given = conditions(
        power_kw=np.random.default_rng(0).exponential(0.35, 400),
        heat_kw=0.27,
        import_eur_per_kwh=0.18,
        export_eur_per_kwh=0.14,
    )
    led, planned = (
        run(fuel_cell.HOUSE, given, 288, horizon) for horizon in (None, Horizon(96, 16, 6))
    )
    assert planned["starts"].sum() <= led["starts"].sum() + 2
