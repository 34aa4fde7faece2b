"""Tariffs as they are billed, against bills worked by hand."""

import numpy as np
import pytest
from pydantic import ValidationError

from hofje.control.baselines.hindsight import least_cost_eur
from hofje.control.parameters import Grid, Tariff
from hofje.control.plant.bill import bill
from hofje.control.plant.dynamics import Decision, Disturbance, State, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.plant.tariff import PriceFeed, billed_prices, known_prices
from hofje.control.simulation import loop
from hofje.control.simulation.metrics import cost_eur
from support import battery, case_of, hours, mpc_for, run_exact

TIERS = [{"up_to_kw": 2, "eur": 10}, {"up_to_kw": 5, "eur": 30}, {"up_to_kw": 10, "eur": 70}]


def billed(tariff, imported, start="2023-01-29T00:00Z", zone="UTC", exported=0.0):
    period = Period(hours(len(imported), start), zone)
    prices = billed_prices(tariff, period, None)
    parts = bill(Plant(tariff=tariff), period, prices, imported, exported + 0 * imported)
    return {name: eur.sum() for name, eur in parts.items()}


@pytest.mark.parametrize(
    ("charge", "eur"),
    [
        ({"peak_eur_per_kw": 2}, 2 * 9 + 2 * 4),
        ({"peak_eur_per_kw": 2, "peak_days": 3}, 2 * (9 + 5 + 1) / 3 + 2 * 4),
        ({"peak_tiers": TIERS}, 70 + 30),
        ({"peak_tiers": TIERS, "peak_days": 3}, 30 + 30),
        ({"peak_tiers": TIERS[:2]}, 30 + 30),
    ],
)
def test_each_month_pays_for_its_own_peak(charge, eur):
    imported = np.ones(96)  # Three days of January and one of February.
    imported[[5, 6, 30, 80]] = 9, 8, 5, 4
    assert billed(Tariff(**charge), imported)["peak_charge_eur"] == pytest.approx(eur)


def test_a_month_ends_at_local_midnight():
    imported, tariff = np.zeros(96), Tariff(peak_eur_per_kw=1)
    imported[[10, 71]] = 3, 4
    assert billed(tariff, imported)["peak_charge_eur"] == 4
    assert billed(tariff, imported, zone="Europe/Amsterdam")["peak_charge_eur"] == 7


def test_time_of_use_the_feed_in_charge_and_the_fee():
    rates = [
        {"eur_per_kwh": 0.1, "hours": [17, 18], "weekdays": ["mon", "tue", "wed"]},
        {"eur_per_kwh": -0.05, "months": [2]},
    ]
    tariff = Tariff(
        kind="fixed",
        time_of_use=rates,
        feed_in_eur_per_kwh=0.07,
        feed_in_charge_eur_per_kwh=0.09,
        fixed_eur_per_month=31 * 28,
    )
    # From Sunday 29 January: six dear hours, and one day of February.
    energy, fee = 96 * 0.3 + 6 * 0.1 - 24 * 0.05 + 96 * 0.02, 3 * 28 + 31
    assert billed(tariff, np.ones(96), exported=1.0)["bill_eur"] == pytest.approx(energy + fee)


def test_time_of_use_is_known_beyond_the_published_prices():
    weekend = {"eur_per_kwh": 1, "weekdays": ["sat", "sun"]}
    tariff = Tariff(kind="day_ahead", tax_eur_per_kwh=0, vat_pct=0, time_of_use=[weekend])
    period = Period(hours(400, "2023-01-02T00:00Z"), "UTC")
    known = known_prices(billed_prices(tariff, period, np.full(400, 0.2)), tariff, period, 0, 168)
    assert known.import_eur_per_kwh == pytest.approx([0.2] * 120 + [1.2] * 48)


@pytest.mark.parametrize(
    "wrong", [{"peak_tiers": TIERS[::-1]}, {"peak_tiers": TIERS, "peak_eur_per_kw": 1}]
)
def test_a_peak_charge_must_be_one_rising_one(wrong):
    with pytest.raises(ValidationError, match="peak_tiers"):
        Tariff(**wrong)


@pytest.mark.parametrize(("demand", "imported", "stored"), [(1, 5, 6), (6, 5, 1), (9, 7, 0)])
def test_the_battery_holds_the_cap_within_the_hour(demand, imported, stored):
    plant = Plant(battery(10, 2), Grid(charge_battery=True))
    decision = Decision(0, "import", target_kwh=10, import_cap_kw=5)
    _, hour = step(plant, State(2), decision, Disturbance(0, demand, 12))
    assert (hour.import_kwh, hour.stored_kwh) == pytest.approx((imported, stored))


def test_the_plan_and_the_bound_flatten_a_peak():
    demand = np.ones(24)
    demand[-2:] = 13
    plant = Plant(battery(30, 0), Grid(charge_battery=True), Tariff(peak_eur_per_kw=10), ())
    case = case_of(0, demand, plant)
    # 48 kWh in 24 hours take 2 kW at least.
    assert least_cost_eur(case) == pytest.approx(48 * 0.3 + 2 * 10)
    hours = run_exact(case)[0]
    assert hours["import_kwh"].max() == pytest.approx(2, abs=0.01)
    assert hours["unserved_kwh"].sum() == 0


def test_a_tier_is_kept_through_peaks_that_no_forecast_shows():
    clock = np.arange(144) % 24
    night = {"eur_per_kwh": -0.05, "hours": range(6)}
    tariff = Tariff(kind="fixed", time_of_use=[night], peak_tiers=TIERS)
    plant = Plant(battery(20, 10), Grid(charge_battery=True), tariff, ())
    smooth, real = (case_of(0, kwh, plant) for kwh in (3.5 + 0 * clock, 3 + 5 * (clock == 21)))
    case = loop.Case(plant, real.period, real.actual, smooth.forecast_at)
    run = loop.run(case, mpc_for(case))
    assert run["peak_charge_eur"].sum() == 30
    assert least_cost_eur(case) <= cost_eur(plant, run)


@pytest.mark.parametrize("kind", ["day_ahead", "fixed"])
def test_the_feed_gives_what_each_hour_knows(kind):
    tariff = Tariff(kind=kind, time_of_use=[{"hours": [7, 8], "eur_per_kwh": 0.05}])
    period = Period(hours(400, "2023-10-20T00:00Z"), "Europe/Amsterdam")
    prices = billed_prices(tariff, period, np.random.default_rng(0).random(400))
    feed = PriceFeed(prices, tariff, period)
    for now in [*range(400), 5, 300]:
        count = min(400 - now, 3 if now % 7 == 3 else 168)
        fed, known = feed.at(now, count), known_prices(prices, tariff, period, now, count)
        assert fed.published_hours == known.published_hours
        assert fed.import_eur_per_kwh == pytest.approx(known.import_eur_per_kwh)
        assert fed.export_eur_per_kwh == pytest.approx(known.export_eur_per_kwh)
