"""The plant by the quarter, with heating and with cars' sessions."""

from dataclasses import replace

import numpy as np
import pytest

from hofje.control.baselines import comparison, relaxation
from hofje.control.baselines.hindsight import least_cost_eur, least_shortfall_kwh
from hofje.control.baselines.peak_shaving import shave_peaks
from hofje.control.baselines.rule import RuleController
from hofje.control.parameters import FlexibleLoad, Grid, Level, Residents, Tariff
from hofje.control.plan import Plan, never_restrict
from hofje.control.plant.dynamics import Decision
from hofje.control.plant.equipment import Plant
from hofje.control.plant.sessions import Sessions
from hofje.control.simulation import loop
from hofje.control.simulation.case import Heating
from hofje.control.simulation.metrics import cost_eur, shortfall_kwh
from support import RULE, battery, case_of, mpc_for, random_case

HEATING = FlexibleLoad(name="heating", kind="heating", max_kw=10, store_kwh=4)
CARS = FlexibleLoad(name="cars", kind="sessions")
TANK = FlexibleLoad(name="tank", kwh_per_day=4, max_kw=2, store_kwh=6, loss_pct_per_hour=1)
NIGHT = FlexibleLoad(name="night", kwh_per_day=8, max_kw=3.7, from_hour=18, until_hour=7)
NO_BATTERY = battery(0, 0)


def sessions(*rows):
    return Sessions(*np.array(rows, dtype=float).T)


def always(**orders):
    return lambda situation: Plan(situation, Decision(**{"level": 0} | orders), "rule")


def spiky(minutes, cell=NO_BATTERY, **grid):
    """An hour of 4 kW on average, with 10 kW in its first quarter, behind 6 kW."""
    grid = Grid(max_import_kw=6, interval_minutes=minutes, **grid)
    plant = Plant(cell, grid, Tariff(kind="fixed", peak_eur_per_kw=2))
    return replace(case_of(0, [4], plant), swings={"demand_kwh": np.array([[6, -2, -2, -2]])})


@pytest.mark.parametrize(("minutes", "unserved", "peak"), [(60, 0, 4), (30, 0, 6), (15, 1, 6)])
def test_the_limit_and_the_peak_count_in_the_meters_interval(minutes, unserved, peak):
    hour = loop.run(spiky(minutes), never_restrict).iloc[0]
    assert (hour["unserved_kwh"], hour["peak_kw"]) == pytest.approx((unserved, peak))
    assert hour["bill_eur"] == pytest.approx(0.3 * (4 - unserved) + 2 * peak)


def test_the_battery_holds_a_cap_within_the_hour_and_makes_up_for_it():
    case = spiky(15, battery(10, 5), charge_battery=True)
    steps = loop.run_by_interval(case, always(grid="import", target_kwh=5, import_cap_kw=5))
    assert (4 * steps["import_kwh"]).tolist() == pytest.approx([5, *[2 + 5 / 3] * 3])
    assert steps["stored_kwh"].iloc[-1] == pytest.approx(5)


def test_each_quarter_has_its_own_price():
    tariff = Tariff(kind="day_ahead", tax_eur_per_kwh=0, vat_pct=0)
    case = spiky(15)
    case = replace(
        case,
        plant=Plant(NO_BATTERY, Grid(interval_minutes=15), tariff),
        day_ahead_eur_per_kwh=np.array([0.1]),
        swings={**case.swings, "day_ahead_eur_per_kwh": np.array([[0.3, -0.1, -0.1, -0.1]])},
    )
    assert loop.run(case, never_restrict)["bill_eur"].sum() == pytest.approx(2.5 * 0.4)


@pytest.mark.parametrize("controller", [shave_peaks, "mpc"])
def test_orders_keep_the_margin_free_and_residents_may_use_it(controller):
    grid = Grid(max_import_kw=10, margin_pct=20, charge_battery=True)
    case = case_of(0, [1, 1, 13, 13], Plant(battery(100, 0, max_discharge_kw=4), grid), pct=0)
    hours = loop.run(case, mpc_for(case) if controller == "mpc" else controller)
    assert hours["import_kwh"].iloc[:2].max() <= 8 + 1e-6
    assert hours["import_kwh"].iloc[2:].tolist() == pytest.approx([9, 9])


@pytest.mark.parametrize("loads", [(), (NIGHT,)])
def test_flat_quarters_give_what_hours_do(loads):
    tariff = Tariff(kind="fixed", peak_eur_per_kw=0, fixed_eur_per_month=9)
    plant = Plant(battery(10, 5, max_charge_kw=2), Grid(), tariff, flexible=loads)
    case = random_case(1, 72, plant)
    finer = replace(case, plant=replace(plant, grid=Grid(interval_minutes=15)))
    hourly, quarterly = (loop.run(own, never_restrict) for own in (case, finer))
    exact = ["demand_kwh", "fixed_fee_eur"] + ["import_kwh", "stored_kwh", "bill_eur"] * (not loads)
    assert quarterly[exact].to_numpy() == pytest.approx(hourly[exact].to_numpy())


def heated(need, *, limit=None, levels=(), pct=0):
    plant = Plant(NO_BATTERY, Grid(max_import_kw=limit), levels=levels, flexible=(HEATING,))
    need = np.array(need, dtype=float)
    return replace(case_of(0, 1 + need, plant, pct=pct), heating={"heating": Heating(need, need)})


def test_heating_runs_as_measured_unless_it_is_planned_ahead():
    case = heated([2, 2, 2, 8, 2], limit=6)
    left, planned = loop.run(case, never_restrict), loop.run(case, mpc_for(case))
    assert left["load heating_kwh"].tolist() == [2, 2, 2, 8, 2]
    assert (left["unserved_kwh"].sum(), planned["unserved_kwh"].sum()) == pytest.approx((3, 0))
    ahead = (planned["load heating_kwh"] - left["load heating_kwh"]).cumsum()
    assert ahead.between(-1e-6, 4 + 1e-6).all()


def test_no_order_makes_a_home_colder():
    hours = loop.run(heated([3, 12]), always(loads_kw=(0.0,)))
    assert hours["load heating_kwh"].tolist() == [3, 12]


def test_a_levels_percentage_leaves_heating_alone():
    case = heated([9, 9], levels=(Level(name="half", saves_pct=50),), pct=100)
    assert loop.run(case, always(level=1))["saved_kwh"].tolist() == [0.5, 0.5]


def test_heating_without_a_forecast_is_what_the_demands_forecast_has_above_the_usual():
    need, seen = np.r_[np.full(24, 2.0), np.full(24, 5.0)], {}
    case = replace(heated(need), heating={"heating": Heating(need)})
    loop.run(case, lambda now: seen.setdefault(now.now, never_restrict(now)))
    assert seen[23].situation.needs.draw_kwh[0, :3].tolist() == [2, 5, 5]


def test_the_envelope_of_two_cars_by_hand():
    power, draw, capacity = sessions((0, 4, 6, 3), (1.5, 3, 2, 4)).envelope(4)
    assert power.tolist() == [3, 5, 7, 3]
    assert draw.tolist() == [0, 0, 5, 3]
    assert capacity.tolist() == [3, 8, 3, 0]


def with_cars(rows, hours=6, **grid):
    case = case_of(0, np.ones(hours), Plant(NO_BATTERY, Grid(**grid), flexible=(CARS,)), pct=0)
    return replace(case, sessions={"cars": sessions(*rows)})


def test_an_order_goes_to_the_car_that_leaves_first():
    case = with_cars([(0, 6, 4, 4), (0, 3, 4, 4)])
    hours = loop.run(case, always(loads_kw=(2.0,)))
    assert hours["load cars_kwh"].tolist() == [2, 2, 2, 2, 0, 0]


def test_cars_charge_on_arrival_and_must_be_full_when_they_leave():
    case = with_cars([(0.5, 3, 5, 4), (2, 4.25, 3, 2)])
    assert loop.run(case, never_restrict)["load cars_kwh"].tolist() == [2, 3, 2, 1, 0, 0]
    latest = loop.run(case, always(loads_kw=(0.0,)))
    assert latest["load cars_kwh"].tolist() == pytest.approx([0, 1, 4.5, 2, 0.5, 0])


def test_a_plan_knows_a_session_from_its_arrival_and_expects_others_from_the_past():
    seen = {}
    case = with_cars([(-45, -43, 2, 2), (-21, -19, 4, 2), (5, 9, 30, 10)], hours=12)
    loop.run(case, lambda now: seen.setdefault(now.now, never_restrict(now)))
    before, after = (seen[hour].situation for hour in (2, 5))
    assert before.needs.draw_kwh[0].tolist() == [0, 2, 2, *[0] * 7]
    assert (before.cars.staying.any(), after.needs.draw_kwh.sum()) == (False, 30)


def street(seed):
    rng = np.random.default_rng(seed)

    def one(*choices):
        return choices[rng.integers(len(choices))]

    grid = Grid(
        interval_minutes=one(15, 30),
        max_import_kw=one(None, 5),
        charge_battery=one(True, False),
        export_battery=one(True, False),
        margin_pct=one(0, 10),
    )
    tariff = Tariff(kind="day_ahead", peak_eur_per_kw=one(0, 3))
    loads = one((HEATING, CARS), (CARS, TANK), (HEATING, NIGHT), ())
    cell, residents = (
        battery(one(0, 10), 0, charge_efficiency=0.9),
        Residents(rebound_pct=one(0, 60)),
    )
    case = random_case(seed, 40, Plant(cell, grid, tariff, residents=residents, flexible=loads))
    arrival = rng.uniform(-5, 38, 6)
    cars = Sessions(arrival, arrival + rng.uniform(2, 14, 6), rng.uniform(1, 7, 6), np.full(6, 3.7))
    swings = {name: rng.normal(0, 0.5, (40, 4)) for name in ("demand_kwh", "heating_kwh", "pv_kwh")}
    swings["day_ahead_eur_per_kwh"] = rng.normal(0, 0.02, (40, 4))
    return replace(
        case,
        day_ahead_eur_per_kwh=rng.uniform(0, 0.2, 40),
        heating={"heating": Heating(case.actual.demand_kwh / 2)} if HEATING in loads else {},
        sessions={"cars": cars} if CARS in loads else {},
        swings={name: kw - kw.mean(axis=1, keepdims=True) for name, kw in swings.items()},
    )


@pytest.mark.parametrize("seed", range(8))
def test_every_interval_balances_and_nobody_beats_the_bound(seed):
    case = street(seed)
    count, limit = case.plant.grid.intervals_per_hour, case.plant.grid.import_limit_kw
    eur, kwh = (
        least_cost_eur(case),
        least_shortfall_kwh(case, np.array([case.period.promise.max_restricted_pct]))[0],
    )
    for controller in (never_restrict, RuleController(RULE), shave_peaks, mpc_for(case)):
        steps = loop.run_by_interval(case, controller)
        hours, flows = loop.to_hours(steps, count), steps.rename(columns=lambda n: n[:-4])
        supplied = flows[["pv", "wind", "import", "saved", "unserved"]].sum(axis=1)
        used = flows[["demand", "export", "curtailed", "loss"]].sum(axis=1)
        assert (supplied - used).cumsum().to_numpy() == pytest.approx(flows["stored"], abs=1e-6)
        assert steps["peak_kw"].max() <= limit + 1e-9
        assert hours["pv_kwh"].to_numpy() == pytest.approx(case.actual.pv_kwh)
        assert cost_eur(case.plant, hours) >= eur - 1e-6
        assert shortfall_kwh(hours) >= kwh - 1e-6
        if case.sessions and not hours["unmet_kwh"].any():
            assert hours["load cars_kwh"].sum() == pytest.approx(case.charging_kwh.sum())


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"kind": "heating", "max_kw": 5, "level": 1}, "level is not for"),
        ({"kind": "sessions", "store_kwh": 5}, "store_kwh is not for"),
        ({"kwh_per_day": 1, "max_kw": 1, "file": "x.csv"}, "file is not for"),
        ({"max_kw": 1}, "kwh_per_day"),
    ],
)
def test_a_key_of_another_kind_is_refused(load, message):
    with pytest.raises(ValueError, match=message):
        FlexibleLoad(name="x", **load)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_coarse_bound_lies_below_the_exact_one(seed, monkeypatch):
    case = replace(street(seed), day_ahead_eur_per_kwh=np.linspace(-0.3, 0.3, 40))
    exact = comparison.bounds(case)
    monkeypatch.setattr(relaxation, "_MOST_EXACT_STEPS", 0)
    coarse = comparison.bounds(case)
    assert all(coarse[key] <= exact[key] + 1e-6 for key in exact)
    assert coarse != exact
