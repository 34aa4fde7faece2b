"""`hofje size` on generated days with exact forecasts, without workers or tracking."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hofje.features.errors import InputError
from hofje.pipelines.settings import load_settings
from hofje.pipelines.sweep import engine, sizing, trials
from hofje.pipelines.sweep.sizing import Goal, size
from hofje.pipelines.sweep.years import Year
from support import amounts, hours, tables_of

CARS = "flexible=[{name: cars, kwh_per_day: 12, max_kw: 11, from_hour: 18, until_hour: 7}]"
FEES = "sizing.connections=[{kw: 3, eur_per_year: 100}, {kw: 20, eur_per_year: 900}]"


@pytest.fixture
def sized(tmp_path, monkeypatch):
    sun = np.tile([0.0] * 9 + [5.0] * 6 + [0.0] * 9, 9)
    energy = pd.DataFrame({"pv_kwh": sun, "wind_kwh": 0.5, "demand_kwh": 1.5}, hours(len(sun)))
    bands = {
        name.removesuffix("_kwh"): np.lib.stride_tricks.sliding_window_view(values, 168)[
            ..., None
        ].repeat(4, axis=-1)
        for name, values in energy.items()
    }
    years = [
        (
            Year("generated days", f"key{n}", energy[:36] * [1, 1, n], np.zeros(36)),
            lambda: lambda: bands,
        )
        for n in (1, 2)
    ]
    monkeypatch.setattr(trials, "years_of", lambda _, count: years[:count])
    monkeypatch.setattr(sizing, "LEAST_DAYS", 1)
    monkeypatch.setattr(engine.Sweep, "_log", lambda *_: None)
    monkeypatch.setattr(engine, "require_reachable", lambda _: None)
    monkeypatch.chdir(tmp_path)
    pool = SimpleNamespace(
        share=lambda value: value,
        results=lambda tasks: ((task.tag, task.function(*task.arguments)) for task in tasks),
    )

    def run(*overrides, changes=None, goal=None, count=1):
        small = ["planning.years=2", "sizing.shortlist=2", "mpc.scenarios=1"]
        settings = load_settings([*small, *overrides], None)
        size(settings, changes, count, goal or Goal(), tmp_path, pool)
        metrics = json.loads((tmp_path / "metrics.json").read_text())
        page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<main>")[2]
        return pd.read_csv(tmp_path / "designs.csv"), metrics, page

    return run


def test_shifting_makes_a_small_connection_enough(sized):
    limits = ["sizing.max_battery_kwh=0", "sizing.max_pv_kwp=1", "sizing.turbine_kw=1"]
    designs, metrics, page = sized(CARS, FEES, *limits, "tariff.currency=NOK")
    smallest, best = metrics["smallest_connection_kw"], metrics["best"]["mean"]
    assert (smallest["battery"], smallest["shifting"], best["connection_kw"]) == (20, 3, 3)
    assert "20 kW with the battery alone, 3 kW with shifting and 3 kW with restrictions" in page
    assert metrics["at_limit"] == {"pv_kwp": "largest"}
    assert ("see sizing.max_pv_kwp" in page, "NOK" in page, "€" in page) == (True, True, False)
    assert (designs["wind_kw"] % 1 == 0).all()


def test_each_sum_on_the_page_follows_from_the_figures_on_it(sized):
    time = pd.date_range("2022-01-01", "2024-03-01", freq="h", tz="UTC", name="time")
    Path("data").mkdir()
    prices = 0.05 * (time.year - 2021) + 0.1 * (time.hour > 15)
    pd.DataFrame({"eur_per_kwh": prices}, time).to_csv("data/prices.csv")
    site = ["tariff.kind=day_ahead", "data.prices_file=prices.csv", "sizing.upkeep_pct=1"]
    *_, page = sized(*site, "site.wind_kwh_per_year=0", changes=[{"battery.capacity_kwh": 8}])
    cost, bought, payback, steps, others = tables_of(page)[:5]
    cost, payback = cost.iloc[:, 0], payback.iloc[:, 0]

    assert cost["Total"] == cost.drop("Total").sum() == amounts(page)[0]
    assert bought.iloc[-1, 2] == bought.iloc[:-1, 2].sum() == payback["Investment, €"]
    for label, (size_, each, eur, life, annuity) in bought.drop("Total").iterrows():
        assert (eur, annuity) == pytest.approx((size_ * each, 0.03 / (1 - 1.03**-life)), rel=1e-3)
        yearly = cost[f"{label.partition(',')[0]}: interest and repayment"]
        assert yearly == pytest.approx(eur * annuity, abs=0.6)
    alone, running, saving, invested, years = payback
    assert running == pytest.approx(cost.filter(regex="^(?!.*repayment|Total)").sum(), abs=1)
    assert (saving, years) == (alone - running, round(invested / saving, 1))

    _, more, yearly, saved, step_years = (column for _, column in steps.items())
    assert (yearly.iloc[0], yearly["Battery of 8 kWh"]) == (alone, running)
    assert (saved[1:] == -yearly.diff()[1:]).all()
    assert more[:"Battery of 8 kWh"].sum() == invested
    assert (step_years == (more / saved).round(1))[saved > 0].all()
    own = re.search(r"The battery alone costs (.*?) back in ([\d.]+) years", page)
    price, gain = amounts(own[1])
    assert (price, gain) == pytest.approx((3200, yearly["No battery"] - running), abs=1)
    assert float(own[2]) == round(price / gain, 1)
    assert list(others.index) == ["Prices of 2022", "Prices of 2024"]
    assert others.iloc[0, 0] < alone < others.iloc[1, 0]
    assert ("one year only" in page, "orst year" in page, "screen" in page) == (True, False, False)


def test_a_given_design_that_overloads_is_not_advised_and_its_penalty_is_in_no_amount(sized):
    bare = {"battery.capacity_kwh": 0, "site.pv_kwh_per_year": 0, "site.wind_kwh_per_year": 0}
    site = ("levels=[]", "grid.unserved_eur_per_kwh=1")
    fees = "sizing.connections=[{kw: 1, eur_per_year: 100}, {kw: 2, eur_per_year: 9000}]"
    small, large = (bare | {"grid.max_import_kw": kw} for kw in (1, 2))
    # The demand is 1.5 kW in every hour, at 30 cents a kWh.
    small_eur, large_eur, unserved_kwh = 100 + 8760 * 0.3, 9000 + 8760 * 0.45, 8760 * 0.5

    designs, _, page = sized(*site, fees, changes=[small, large])
    assert list(designs["mean_money_eur"]) == pytest.approx([small_eur, large_eur])
    assert list(designs["mean_cost_eur"]) == pytest.approx([small_eur + unserved_kwh, large_eur])
    assert "Build nothing, on a connection of 2 kW, for €12,942 a year" in page

    *_, page = sized(*site, fees, changes=[small])
    assert "The best of these designs is nothing, on a connection of 1 kW, for €2,728" in page
    with_penalty = f"{small_eur + unserved_kwh:,.0f}"
    assert ("4,380.0 kWh a year unserved" in page, with_penalty in page) == (True, False)


def test_a_given_design_that_fails_in_winter_gives_way_to_a_larger_connection(sized, monkeypatch):
    def holds(_, variant):
        return variant.settings.grid.import_limit_kw > 3

    monkeypatch.setattr(trials.Trials, "fortnight", lambda *_: SimpleNamespace(label="a frost"))
    monkeypatch.setattr(trials.Trials, "holds_in_winter", holds)
    _, metrics, page = sized(FEES, changes=[{"grid.max_import_kw": kw} for kw in (3, 20)])
    assert (metrics["best"]["mean"]["connection_kw"], metrics["cold_winter"]["holds"]) == (20, True)
    assert "It failed the cold-winter test, so it was passed over." in page

    *_, page = sized(FEES, "grid.max_import_kw=3", changes=[{"battery.capacity_kwh": 8}])
    assert "Its connection does not hold in a frost." in page
    assert ("Build" in page, "No fee is counted" in page) == (False, True)


def test_a_few_days_make_no_year(sized, monkeypatch):
    monkeypatch.setattr(sizing, "LEAST_DAYS", 300)
    with pytest.raises(InputError, match=r"data\.days: 2 days say too little"):
        sized()


def test_without_equipment_nothing_is_self_supplied(sized):
    nothing = {"battery.capacity_kwh": 0, "site.pv_kwh_per_year": 0, "site.wind_kwh_per_year": 0}
    designs, *_ = sized(CARS, "sizing.connections=[]", changes=[nothing])
    assert designs.at[0, "mean_self_sufficiency_pct"] == 0
    assert designs.at[0, "lcoe_eur_per_kwh"] == pytest.approx(0.3)


def test_given_designs_keep_their_columns_and_their_text(sized):
    changes = [{"battery.capacity_kwh": kwh, "levels.0.name": "=<b>"} for kwh in (2, 4)]
    designs, metrics, page = sized(changes=changes)
    assert list(designs)[:6] == [*changes[0], "battery_kwh", "pv_kwp", "wind_kw", "capital_eur"]
    assert list(designs)[14:18] == ["connection_kw", "npc_eur", "lcoe_eur_per_kwh", "payback_years"]
    assert (designs["connection_eur"] == 0).all()
    assert (designs.at[0, "levels.0.name"], "<b>" in page) == ("'=<b>", False)
    assert "battery_kwh" in metrics["at_limit"]
    assert "None of these" in sized(changes=changes, goal=Goal(import_kwh=0))[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["grid.islanded=true"],
        [
            "grid.outages=[{start: 2023-01-10T17:00Z, hours: 4}]",
            "site.wind_kwh_per_year=0",
            "sizing.turbine_kw=2",
        ],
        ["sizing.connections=[]", "site.wind_kwh_per_year=0", "site.pv_kwh_per_year=0"],
        ["tariff.kind=day_ahead", "tariff.peak_eur_per_kw=5", "grid.charge_battery=true"],
    ],
)
def test_each_kind_of_site_gets_an_answer(sized, overrides):
    designs, metrics, page = sized(*overrides, count=2)
    assert (designs["worst_npc_eur"] >= designs["npc_eur"]).all()
    assert metrics["foresight_flatters_eur"] >= 0
    assert not any(word in page for word in (">nan", " nan", ">inf", " inf "))


def test_a_sunnier_site_has_its_own_yield(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(trials, "_GENERATED_YEARS", 1)

    def own(*overrides):
        return trials.with_own_yield(load_settings(overrides, None)).sizing.pv_kwh_per_kwp

    assert own("site.latitude_deg=37") > 1.1 * own() == 1.1 * 930
    assert own("site.latitude_deg=37", "sizing.pv_kwh_per_kwp=800") == 800


def test_a_varied_battery_takes_its_power_along():
    settings = load_settings(["battery={capacity_kwh: 10, max_charge_kw: 4}"], None)
    larger = {"battery.capacity_kwh": 20}
    assert trials.variant_of(settings, larger).settings.battery.max_charge_kw == 8
    fixed = trials.variant_of(settings, larger | {"battery.max_charge_kw": 3})
    assert fixed.settings.battery.max_charge_kw == 3
