"""Each kind of site gets an answer in its own quantity. All figures are made up or generated."""

import json
import re
from collections import defaultdict

import pytest

from hofje.control.simulation.objective import share_of_bound_pct, split_gain
from hofje.pipelines.closed_loop.gain import extra_runs, gain_metrics
from hofje.pipelines.report import sentences
from hofje.pipelines.report.summary import bill_rows, controller_rows, step_rows
from hofje.pipelines.settings import load_settings
from hofje.pipelines.sweep.command import shared_measure
from support import random_case, series_table, sets

PRICED = ["tariff.kind=fixed"]


def settings_with(*overrides):
    return load_settings(overrides, path=None)


def found(quantity, before, after, bound=None, currency="EUR", hours=876, battery_only=None, **mpc):
    key = "cost_eur" if quantity == "cost" else "shortfall_kwh"
    restricted = {"restricted_hours": hours, "restricted_hours_pct": hours / 87.6}
    control = {"none": {key: before}, "mpc": {key: after, **restricted, **mpc}}
    for figures in control.values():
        figures["money_eur"], figures["restricted_days"] = figures[key], 87
    control = {name: defaultdict(int, figures) for name, figures in control.items()}
    shares = {name: share_of_bound_pct(before, m[key], bound) for name, m in control.items()}
    objective = {"quantity": quantity, "metric": key, "currency": currency, "hours": 8760}
    objective |= {"least_gain_per_hour": 0.1, "bound": bound, "share_of_bound_pct": shares}
    metrics = {"control": control, "objective": objective}
    metrics["hindsight"] = {"best_rule": {"shortfall_kwh": before}}
    extra = (
        {}
        if battery_only is None
        else {"battery": defaultdict(int, {key: battery_only, "money_eur": battery_only})}
    )
    return metrics | {"gain": gain_metrics(settings_with(*PRICED * bool(extra)), metrics, extra)}


@pytest.mark.parametrize(
    ("metrics", "words"),
    [
        (
            found("import", 900, 450),
            "needs 900 kWh a year from the grid; "
            "with restrictions in 10.0 % of the hours that becomes 450 kWh, 50.0 % less.",
        ),
        (found("import", 0, 0, hours=0), "covers all its demand"),
        (found("import", 900, 990), "990 kWh, 10.0 % more."),
        (found("unserved", 900, 450), "no grid, and 900 kWh of its demand goes unserved a year"),
        (found("cost", 8000, 6000, currency="NOK"), "it pays NOK 6,000, 25.0 % less."),
        (
            found("cost", -217, -317),
            "earns €217 a year; with Hofje's planning "
            "and restrictions in 10.0 % of the hours it earns €317, €100 better.",
        ),
        (found("cost", 100, -200), "it earns €200, €300 better."),
        (found("cost", -200, 100), "it pays €100, €300 worse."),
        (found("cost", 0, 5), "it pays €5.00, €5.00 worse."),
        (found("cost", 500, 500, hours=0), "planning and no restrictions that stays the same."),
        (found("cost", 500, 400, wear_eur=20), "pays €500 a year, counting battery wear;"),
    ],
)
def test_the_answer(metrics, words):
    assert words in sentences.answer(metrics)
    assert not re.search(r"-\d", sentences.answer(metrics))


def test_the_gain_is_split_and_poor_restrictions_are_called_so():
    metrics = found("cost", 8000, 5956.2, currency="NOK", battery_only=6000)
    assert sentences.gain_split(metrics) == (
        "Steering the battery gains NOK 2,000. Restricting residents gains NOK 43.80."
    )
    assert sentences.restrictions_worth(metrics) == (
        "Restrictions are not worth it here: 876 restricted hours on 87 days gain NOK 43.80, or "
        "NOK 3.65 a home, where NOK 0.10 an hour is the least worth asking for."
    )
    assert "no gain" in sentences.restrictions_worth(found("cost", 800, 650, battery_only=600))
    assert sentences.restrictions_worth(found("import", 876, 438)) == (
        "876 restricted hours on 87 days gain 438 kWh, or 36.5 kWh a home."
    )
    assert sentences.restrictions_worth(found("import", 876, 876, hours=0)) == ""


@pytest.mark.parametrize(
    ("rule_kwh", "unserved_kwh", "words"),
    [
        (780, 0, "does 20.0 kWh better than Hofje here: a simple rule, with 750 restricted hours."),
        (780, 5, ""),
        (820, 0, ""),
    ],
)
def test_a_simple_controller_that_beats_hofje_is_named(rule_kwh, unserved_kwh, words):
    metrics = found("import", 1000, 800, bound=700)
    own = {"shortfall_kwh": rule_kwh, "unserved_kwh": unserved_kwh, "restricted_hours": 750}
    metrics["control"]["rule"] = defaultdict(int, own)
    assert sentences.simpler_is_better(metrics) == (words and f"Simple control {words}")
    assert f"with the best simple rule {1000 - rule_kwh} kWh" in sentences.hindsight(metrics)


def test_the_steps_show_unserved_energy_only_where_there_is_any():
    metrics = found("cost", 800, 500, battery_only=600)
    assert step_rows(metrics)[::2] == [
        ["", "Cost, €", "Gain, €"],
        ["Steering the battery", "600.00", "200.00"],
    ]
    metrics["control"]["none"]["unserved_kwh"] = 3
    assert [row[-1] for row in step_rows(metrics)] == ["Unserved, kWh", "3.0", "0.0", "0.0"]


def test_any_number_of_parts_adds_up():
    assert split_gain(10, {"a": 7, "b": 8, "c": 2}) == {"a": 3, "b": -1, "c": 6}


@pytest.mark.parametrize(
    ("after", "bound", "words", "cell"),
    [
        (600, 500, "gets 80 % of the possible gain", "80"),
        (1100, 500, "gets none of the possible gain", "no gain"),
        (1100, 999.9, "could gain next to nothing", None),
        (900, None, "", None),
    ],
)
def test_a_share_is_only_of_a_gain_that_is_possible(after, bound, words, cell):
    metrics = found("cost", 1000, after, bound)
    assert words in sentences.hindsight(metrics)
    rows = {label: cells[-1] for label, *cells in controller_rows(metrics)}
    assert rows.get("Share of the possible gain, %") == cell


def test_a_bill_has_parts_only_with_monthly_charges():
    assert bill_rows(found("cost", 9, 8, bill_eur=8, energy_charge_eur=8)) == []
    metrics = found("cost", 9, 8, None, "NOK", bill_eur=8, energy_charge_eur=5, fixed_fee_eur=3)
    assert [row[0] for row in bill_rows(metrics)] == ["Energy, NOK", "Fixed fee, NOK", "Bill, NOK"]


@pytest.mark.parametrize(
    ("overrides", "runs"),
    [
        ([], []),
        (PRICED, ["battery"]),
        ([*PRICED, "battery.capacity_kwh=0"], []),
        ([*PRICED, "promise={max_restricted_pct: 0, max_days_in_a_row: 4}"], []),
        (["promise.max_hours_per_week=50"], ["without short limits"]),
    ],
)
def test_an_extra_run_is_made_only_where_it_can_differ(overrides, runs):
    assert list(extra_runs(settings_with(*overrides))) == runs


def test_a_sweep_is_judged_by_what_its_points_share():
    priced, crowns = settings_with(*PRICED), settings_with(*PRICED, "tariff.currency=NOK")
    assert shared_measure([crowns, crowns]).heading == "Cost, NOK"
    assert shared_measure([settings_with("grid.islanded=true")]).heading == "Unserved, kWh"
    for mixed in ([priced, crowns], [priced, settings_with()]):
        assert shared_measure(mixed).heading == "Import, kWh"


@pytest.mark.parametrize(
    ("overrides", "said", "unsaid"),
    [
        (["grid.islanded=true"], ["goes unserved in 2 days", "Unserved, kWh"], ["Import", "Conn"]),
        (
            [
                "tariff={kind: fixed, peak_eur_per_kw: 5, currency: NOK}",
                "promise.max_hours_per_week=6",
            ],
            ["pays NOK", "Peak charge, NOK", "Steering the", "in a row cost", "Connected hours"],
            ["€", "spares"],
        ),
    ],
)
def test_simulate_answers_too(hofje, tmp_path, overrides, said, unsaid):
    series_table(random_case(3, 48)).to_csv(tmp_path / "series.csv", index=False)
    small = ["battery.capacity_kwh=5", "planning.years=2", "rule.below_soc_pct=30"]
    printed = hofje("simulate", "series.csv", "--out", ".", *sets([*small, *overrides]))
    assert [words for words in said if words not in printed] == []
    assert [words for words in unsaid if words in printed] == []
    gain = json.loads((tmp_path / "metrics.json").read_text())["gain"]
    assert sum(gain["parts"].values()) == pytest.approx(gain["total"], abs=1e-5)
