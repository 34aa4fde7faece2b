"""Small cases with a known right answer, in the plan and in the plant."""

from dataclasses import replace

import pytest

from hofje.control.explain.reason import explain
from hofje.control.parameters import Grid, Level, Outage, Tariff
from hofje.control.plant.equipment import Plant
from hofje.control.simulation.projection import project
from support import battery, case_of, run_exact

SPOT = Tariff(kind="day_ahead", tax_eur_per_kwh=0, vat_pct=0)
TRADING = Grid(charge_battery=True, export_battery=True)


def run(generation, demand, cell, grid=None, tariff=None, **more):
    plant = Plant(cell, grid or Grid(), tariff or Tariff(), levels=())
    return run_exact(case_of(generation, demand, plant, **more))


def expected(plan, column):
    return [getattr(hour, column) for hour in project(plan, plan.schedule.level)]


def test_losses_each_way():
    cell = battery(20, 0, charge_efficiency=0.9, discharge_efficiency=0.9)
    hours, plans = run([10, 0], [0, 10], cell)
    assert hours["stored_kwh"].tolist() == pytest.approx([9, 0])
    assert hours["import_kwh"].tolist() == pytest.approx([0, 1.9])
    assert expected(plans[0], "stored_kwh") == pytest.approx([9, 0])
    assert expected(plans[0], "import_kwh") == pytest.approx([0, 1.9])


def test_a_battery_below_its_floor_starts_there_and_recovers():
    hours, plans = run([0, 1.5, 0, 5, 0], 1, battery(10, 1, min_soc_pct=20))
    assert hours["stored_kwh"].tolist() == pytest.approx([1, 1.5, 1.5, 5.5, 4.5])
    assert expected(plans[0], "stored_kwh") == pytest.approx([1, 1.5, 1.5, 5.5, 4.5])
    assert set(hours["source"]) == {"solver"}


def test_never_import_and_export_in_one_hour():
    tariff = Tariff(kind="fixed", import_eur_per_kwh=0.1, feed_in_eur_per_kwh=0.2)
    hours, _ = run([0] * 4, 1, battery(0, 0), TRADING, tariff)
    assert hours["import_kwh"].tolist() == pytest.approx([1] * 4)
    assert not hours["export_kwh"].any()
    # Left to itself, the site would buy 2 kWh.
    assert run([0] * 4, 1, battery(5, 2), TRADING, tariff)[0]["bill_eur"].sum() < 0.2


@pytest.mark.parametrize(("wear", "cycled"), [(0.05, 0), (0.001, 1)])
def test_a_small_price_difference_does_not_pay_for_wear(wear, cycled):
    cell = battery(1, 0, wear_eur_per_kwh=wear)
    hours, _ = run([0] * 6, 1, cell, TRADING, SPOT, prices=[0.20, 0.21] * 3)
    assert hours["stored_kwh"].max() == pytest.approx(cycled)


def test_deep_wear_keeps_a_cycle_shallow():
    cell = battery(10, 10, deep_cycle_pct=30, deep_wear_eur_per_kwh=0.5)
    hours, _ = run([0] * 5, 2, cell)
    assert hours["stored_kwh"].iloc[-1] == pytest.approx(7)


@pytest.mark.parametrize(("allowed", "curtailed"), [(True, 4), (False, 0)])
def test_a_negative_export_price_curtails(allowed, curtailed):
    tariff = Tariff(kind="fixed", feed_in_eur_per_kwh=-0.05)
    hours, plans = run([5], 1, battery(10, 10), Grid(curtail=allowed), tariff)
    assert hours["curtailed_kwh"].iloc[0] == pytest.approx(curtailed)
    assert hours["export_kwh"].iloc[0] == pytest.approx(4 - curtailed)
    assert expected(plans[0], "curtailed_kwh")[0] == pytest.approx(curtailed)


@pytest.mark.parametrize(("known", "stored", "unserved"), [(True, 5, 3), (False, 0, 8)])
def test_an_outage_is_prepared_for_only_if_it_is_known(known, stored, unserved):
    outage = Outage(start="2023-01-10T18:00Z", hours=4, known=known)
    hours, plans = run([0] * 24, 2, battery(5, 0), Grid(charge_battery=True, outages=[outage]))
    assert hours["stored_kwh"].iloc[17] == pytest.approx(stored)
    assert hours["unserved_kwh"].sum() == pytest.approx(unserved)
    assert not hours["import_kwh"].iloc[18:22].any()
    assert ("grid goes down today at 18:00" in explain(plans[17])) == known


def test_the_battery_is_kept_for_a_peak_above_the_import_limit():
    hours, _ = run([0] * 4, [1, 1, 1, 5], battery(3, 3), Grid(max_import_kw=2))
    assert hours["import_kwh"].tolist() == pytest.approx([1, 1, 1, 2])


def test_a_cost_for_each_connected_hour_gathers_the_import():
    hours, _ = run([0] * 10, 1, battery(20, 0), Grid(charge_battery=True, connected_eur_per_hour=1))
    assert hours["import_kwh"].tolist() == pytest.approx([10] + [0] * 9)


def test_it_buys_at_a_negative_price_and_sells_at_a_high_one():
    cell = battery(4, 0, max_charge_kw=3)
    hours, _ = run([0] * 4, 0, cell, TRADING, SPOT, prices=[0.1, -0.1, 0.5, 0.2])
    assert hours["import_kwh"].tolist() == pytest.approx([1, 3, 0, 0])
    assert hours["bill_eur"].sum() == pytest.approx(0.1 - 0.3 - 2)


def test_the_reason_names_the_moment_and_the_recovery():
    plant = Plant(battery(72.2, 43.5))
    _, plans = run_exact(case_of([0.001] * 55 + [5] * 41, 1, plant, pct=0), detailed_hours=2)
    assert explain(plans[0]).startswith(
        "Little sun until Thursday; the battery would run out tomorrow at 19:00."
    )
    assert explain(plans[60]) == "Sun, wind and the battery should cover the days ahead."


@pytest.mark.parametrize(
    ("cell", "ending"),
    [
        (battery(10, 3.6), "; the battery would run out within the hour."),
        (battery(10, 1, min_soc_pct=10), "; the battery is empty."),
        (battery(0, 0), "."),
    ],
)
def test_only_an_empty_battery_is_called_empty(cell, ending):
    _, plans = run(0, [5] * 3, cell)
    assert explain(plans[0]) == f"More use than generation in the days ahead{ending}"


def restricting_reasons(plant, demand, prices=None):
    case = case_of(0, demand, plant, pct=30, prices=prices)
    plans = [plan for plan in run_exact(case)[1] if plan.level > plan.situation.state.level]
    assert plans
    return [explain(plan) for plan in plans], explain(plans[0], "nl")


def test_a_restriction_names_the_cost_that_it_spares_most():
    half, evening = (Level(name="half", saves_pct=50),), [1, 1, 1, 4, 1, 1]
    spot = Tariff(kind="day_ahead", tax_eur_per_kwh=0, vat_pct=0)
    plant = Plant(battery(0, 0), tariff=spot, levels=half)
    english, dutch = restricting_reasons(plant, [1] * 6, [0.1, 0.1, 0.9, 0.1, 0.1, 0.1])
    assert "price of 0.90 EUR a kWh today at 02:00" in english[0]
    assert "0,90 EUR per kWh" in dutch
    for changes, words in [
        ({"tariff": Tariff(kind="fixed", peak_eur_per_kw=5)}, "this month's peak"),
        ({"tariff": Tariff(kind="fixed"), "grid": Grid(max_import_kw=3)}, "connection"),
        ({"tariff": Tariff()}, "More use than generation"),
    ]:
        assert words in restricting_reasons(replace(plant, **changes), evening)[0][0]


def test_a_reserve_is_explained_by_the_connection_and_not_by_the_price():
    plant = Plant(battery(4, 0), Grid(max_import_kw=3, charge_battery=True), levels=())
    plans = run_exact(case_of(0, [1, 1, 7], plant))[1]
    assert "in case the grid connection cannot" in explain(plans[0])
