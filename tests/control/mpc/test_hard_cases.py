"""Places where features meet, each small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from hofje.control.baselines.hindsight import least_cost_eur, least_shortfall_kwh
from hofje.control.baselines.peak_shaving import shave_peaks
from hofje.control.baselines.rule import RuleController
from hofje.control.baselines.setpoint import SetpointController
from hofje.control.parameters import (
    FlexibleLoad,
    Grid,
    Level,
    Promise,
    Residents,
    Setpoint,
    SolverOptions,
    Tariff,
)
from hofje.control.plan import never_restrict
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.simulation import loop
from hofje.control.simulation.loop import fixed_forecast
from hofje.control.simulation.metrics import cost_eur
from support import RULE, battery, case_of, mpc_for, run_exact

FIXED = Tariff(kind="fixed", import_eur_per_kwh=0.3, feed_in_eur_per_kwh=0)
SPOT = Tariff(kind="day_ahead", tax_eur_per_kwh=0, vat_pct=0)


def run(case):
    return loop.run(case, mpc_for(case))


def costs_eur(case):
    """Of the bound, `mpc` and `none`."""
    runs = run(case), loop.run(case, never_restrict)
    return least_cost_eur(case), *(cost_eur(case.plant, hours) for hours in runs)


def test_a_last_night_cannot_be_put_off_beyond_the_run():
    car = FlexibleLoad(name="car", kwh_per_day=10, max_kw=5, from_hour=18, until_hour=7)
    plant = Plant(battery(0, 0), tariff=FIXED, levels=(), flexible=(car,))
    case = case_of(0, [0] * 36, plant, start="2023-01-10T12:00Z")
    assert costs_eur(case) == pytest.approx([6, 6, 6])


def test_a_new_month_does_not_start_with_a_higher_peak_than_doing_nothing():
    tariff = FIXED.model_copy(update={"peak_eur_per_kw": 5})
    plant = Plant(battery(10, 0), Grid(charge_battery=True), tariff, levels=())
    demand = np.where(np.arange(96) == 10, 8, 1)
    hours = run(case_of(0, demand, plant, start="2023-01-30T00:00Z"))
    assert hours["import_kwh"].iloc[48:].max() <= 1 + 1e-6
    assert hours["import_kwh"].max() < 3


def test_generation_is_turned_off_while_import_pays():
    plant = Plant(battery(0, 0), Grid(curtail=True), SPOT, levels=())
    assert costs_eur(case_of(3, [2, 2], plant, prices=[-0.5, 0.1]))[:2] == pytest.approx([-1.1] * 2)


def test_curtailment_that_the_export_limit_forces_is_free_in_the_program_too():
    tariff = FIXED.model_copy(update={"feed_in_charge_eur_per_kwh": 0.1})
    plant = Plant(battery(4, 0), Grid(max_export_kw=1), tariff, levels=())
    bound, mpc, none = costs_eur(case_of([9, 9, 9, 0, 0] * 3, 1, plant))
    assert bound <= mpc + 1e-6 <= none + 2e-6
    assert none == pytest.approx(0.9)


def test_rebound_does_not_make_it_forget_the_connection():
    levels = (Level(name="less", saves_pct=40),)
    plant = Plant(battery(0, 0), Grid(max_import_kw=3), FIXED, levels, Residents(rebound_pct=100))
    hours = run(case_of(0, [1] * 5 + [5, 5] + [1] * 17, plant, pct=30))
    assert hours["unserved_kwh"].sum() == pytest.approx(0)


def test_a_window_that_summer_time_skips_still_gets_its_energy():
    load = FlexibleLoad(name="pump", kwh_per_day=3, max_kw=3, from_hour=2, until_hour=3)
    case = case_of(0, [0] * 72, Plant(levels=(), flexible=(load,)), start="2023-03-24T23:00Z")
    case = replace(case, period=Period(case.period.time, "Europe/Amsterdam", Promise()))
    assert run(case)["load pump_kwh"].sum() == pytest.approx(9)


def test_a_battery_above_its_ceiling_takes_nothing_until_it_is_below():
    plant = Plant(battery(10, 10, max_soc_pct=80), tariff=FIXED, levels=())
    case = case_of([3, 0, 0, 0, 3, 0], [1, 1, 1, 1, 1, 9], plant)
    assert run(case)["stored_kwh"].tolist() == pytest.approx([10, 9, 8, 7, 8, 0])
    assert least_cost_eur(case) <= 0.3
    assert least_shortfall_kwh(case_of(0, [5, 5], plant), np.zeros(1))[0] <= 1e-6


def cold_evenings(days=12):
    """Behind 10 kW, evenings of 9 kW are forecast. The last ones need 13 kW for four hours."""
    clock = np.arange(24 * days) % 24
    usual, errors = np.where((clock >= 17) & (clock < 21), 9.0, 5.0), np.zeros(days)
    errors[[1, 4, 7, -2, -1]] = 2, -2, 3, 4, 4
    plant = Plant(battery(15, 7), Grid(max_import_kw=10, charge_battery=True), SPOT, levels=())
    prices = np.where((clock >= 8) & (clock < 17), 0.4, 0.1)
    case = case_of(0, usual + errors.repeat(24) * (usual > 5), plant, prices=prices)
    return replace(case, forecast_at=fixed_forecast(replace(case.actual, demand_kwh=usual)))


def test_it_keeps_a_reserve_for_the_connection_although_selling_it_would_pay():
    case = cold_evenings()
    none, shaving = (loop.run(case, controller) for controller in (never_restrict, shave_peaks))
    assert none["unserved_kwh"].sum() == pytest.approx(4 * (1 + 2 + 3 + 3))
    assert shaving["unserved_kwh"].sum() == 0
    # The second evening is the first on which the forecast is wrong at all.
    assert (hours := run(case))["unserved_kwh"].iloc[48:].sum() == pytest.approx(0)
    assert hours["bill_eur"].sum() < shaving["bill_eur"].sum()


def test_a_battery_that_only_the_sun_refills_is_not_kept_idle_for_the_connection():
    """Evenings come near the limit and never reach it, while each noon could fill the battery."""
    clock, rng = np.arange(24 * 10) % 24, np.random.default_rng(0)
    usual = np.where((clock >= 17) & (clock < 21), 2.6, 1.2)
    sun = 6.0 * (abs(clock - 12) < 3)
    plant = Plant(battery(20, 10), Grid(max_import_kw=3), FIXED, levels=())
    case = case_of(sun * rng.uniform(0.3, 1.3, 10).repeat(24), usual * rng.uniform(0.85, 1.15, 240))
    forecast = fixed_forecast(replace(case.actual, pv_kwh=sun, demand_kwh=usual))
    case = replace(case, plant=plant, forecast_at=forecast)
    none, hours = loop.run(case, never_restrict), run(case)
    assert hours["unserved_kwh"].sum() == 0
    assert hours["bill_eur"].sum() < 1.1 * none["bill_eur"].sum()


def test_without_a_battery_its_right_to_charge_from_the_grid_changes_nothing():
    tank = FlexibleLoad(name="tank", kwh_per_day=24, max_kw=4, store_kwh=15, spread_pct=30)
    case = cold_evenings(8)
    grids = (Grid(max_import_kw=10, charge_battery=may) for may in (True, False))
    plants = (Plant(battery(0, 0), grid, SPOT, levels=(), flexible=(tank,)) for grid in grids)
    with_it, without = (run(replace(case, plant=plant))["import_kwh"] for plant in plants)
    assert with_it.to_numpy() == pytest.approx(without.to_numpy(), abs=1e-4)


def test_a_car_takes_the_sun_that_is_there_rather_than_wait_for_more():
    """Off the grid, each morning has 12 kWh of sun. The afternoon's comes every other day."""
    car = FlexibleLoad(name="car", kwh_per_day=16, max_kw=11, from_hour=9, until_hour=17)
    clock, comes = np.arange(8 * 24) % 24, np.resize([1.0, 0.0], 8).repeat(24)
    morning, afternoon = 3.0 * (abs(clock - 10.5) < 2), 5.0 * (abs(clock - 14.5) < 2)
    plant = Plant(battery(0, 0), Grid(islanded=True), levels=(), flexible=(car,))
    case = case_of(morning + 2 * afternoon * comes, 0, plant)
    forecast = fixed_forecast(replace(case.actual, pv_kwh=morning + afternoon))
    unserved_kwh = run(replace(case, forecast_at=forecast))["unserved_kwh"].iloc[48:].sum()
    assert unserved_kwh == pytest.approx(3 * (16 - 12), abs=1)


def test_the_bound_holds_across_budget_years_when_an_empty_battery_is_the_best():
    """Export costs 0.10 a kWh, and the only surplus comes after the year has turned."""
    tariff = FIXED.model_copy(update={"feed_in_charge_eur_per_kwh": 0.1})
    case = case_of([0] * 24 + [1] * 6, 0, Plant(battery(10, 0), tariff=tariff))
    period = Period(case.period.time, "UTC", Promise(first_day="01-11"))
    assert costs_eur(replace(case, period=period)) == pytest.approx([0, 0, 0])


def test_the_bound_cannot_move_restricted_hours_to_another_budget_year():
    """Each of the two days may have 6 hours, and only the second has demand to halve."""
    plant = Plant(battery(0, 0), tariff=FIXED, levels=(Level(name="half", saves_pct=50),))
    case = case_of(0, [0] * 24 + [2] * 24, plant)
    period = Period(case.period.time, "UTC", Promise(max_restricted_pct=25, first_day="01-11"))
    assert least_cost_eur(replace(case, period=period)) == pytest.approx(0.3 * (48 - 6))


def test_a_run_may_end_at_a_high_level_with_the_weeks_last_hour():
    levels = tuple(Level(name=name, saves_pct=20) for name in "abc")
    case = case_of(0, [0, 0, 1, 4, 9, 9], Plant(battery(0, 0), tariff=FIXED, levels=levels))
    period = Period(case.period.time, "UTC", Promise(max_restricted_pct=100, max_hours_per_week=4))
    hours, plans = run_exact(replace(case, period=period))
    assert hours["level"].tolist() == [0, 0, 1, 2, 3, 3]
    assert {plan.source for plan in plans} == {"solver"}


def test_peak_shaving_holds_the_months_peak_from_half_of_the_battery():
    tariff = FIXED.model_copy(update={"peak_eur_per_kw": 5})
    plant = Plant(battery(8, 6), Grid(charge_battery=True), tariff, levels=())
    hours = loop.run(case_of(0, [2, 2, 2, 5, 1, 1], plant), shave_peaks)
    assert hours["stored_kwh"].tolist() == pytest.approx([4, 4, 4, 1, 2.75, 4])
    assert hours["import_kwh"].tolist() == pytest.approx([0, 2, 2, 2, 2.75, 2.25])


@pytest.mark.parametrize(("least_eur", "restricts"), [(0.2, True), (0.4, False)])
def test_every_controller_obeys_the_least_worth_of_an_hour(least_eur, restricts):
    """The level saves 1 kWh, which is worth 0.30."""
    plant = Plant(battery(2, 0), tariff=FIXED, levels=(Level(name="half", saves_pct=50),))
    case, rule = case_of(0, [2] * 12, plant, start="2023-01-10T08:00Z"), RuleController(RULE)
    promise = Promise(max_restricted_pct=100, min_worth_eur_per_hour=least_eur)
    case = replace(case, period=replace(case.period, promise=promise))
    setpoint = SetpointController(plant, Setpoint(), SolverOptions(), rule)
    for controller in (rule, setpoint, mpc_for(case)):
        assert loop.run(case, controller)["level"].any() == restricts


def test_the_worked_hour_of_the_manual():
    dear = [{"eur_per_kwh": 0.15, "hours": [15, 16]}]
    tariff = Tariff(**FIXED.model_dump() | {"time_of_use": dear})
    grid = Grid(max_import_kw=10, charge_battery=True)
    plant = Plant(battery(20, 14, max_charge_kw=10), grid, tariff, levels=())
    hours = run(case_of(0, [6, 6, 11, 12, 11, 6, 5, 5], plant, start="2023-01-10T15:00Z"))
    assert hours["stored_kwh"].iloc[:2].tolist() == pytest.approx([16.8, 20], abs=0.05)
