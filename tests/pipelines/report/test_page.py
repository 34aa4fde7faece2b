"""The pages of each kind of site, on two generated days."""

import re

import numpy as np
import pandas as pd
import pytest

from hofje.control.baselines import comparison
from hofje.control.simulation import loop
from hofje.control.simulation.objective import totals
from hofje.pipelines.closed_loop.gain import extra_runs, gain_metrics
from hofje.pipelines.closed_loop.setup import make_controller, plant_of
from hofje.pipelines.report.page import write_report
from hofje.pipelines.report.results import RunResults
from hofje.pipelines.settings import CONTROLLERS, load_settings
from hofje.pipelines.sweep import command
from support import amounts, case_of, random_case, tables_of

SMALL = ["battery.capacity_kwh=5", "rule.below_soc_pct=30", "levels.0.name=<b>boilers</b>"]
NO_SCORES = pd.DataFrame(
    [{"series": "pv", "candidate": "persistence", "lead_day": 1, "rmse_pct": 1.0}]
)


def page_of(overrides, path):
    """The rule stands in for the controllers that solve, and for the extra runs."""
    settings = load_settings([*SMALL, *overrides], path=None)
    case = random_case(3, 48, plant_of(settings), settings.promise)
    none, rule = (
        loop.run(case, make_controller(n, settings, case.period)) for n in CONTROLLERS[:2]
    )
    runs = dict.fromkeys(CONTROLLERS, rule) | {"none": none}
    found = comparison.compare(case, runs, comparison.bounds(case), {"shortfall_kwh": 1.0})
    mpc = found["control"]["mpc"]
    metrics = found | {"dataset": "sample", "generated": True, "weather": "simulated"}
    metrics |= {"forecast": {}, "what_if": {"perfect": mpc}}
    metrics["gain"] = gain_metrics(settings, found, dict.fromkeys(extra_runs(settings), mpc))
    return written(settings, metrics, runs, path)


def written(settings, metrics, runs, path, price_note=""):
    results = RunResults(settings, "generated data", [], metrics, runs, NO_SCORES, [], price_note)
    write_report(results, path)
    page = path.read_text(encoding="utf-8")
    return re.sub(r"<script.*?</script>", "", page[page.rindex("<body>") :], flags=re.S)


@pytest.mark.parametrize(
    ("overrides", "said", "unsaid"),
    [
        ([], ["Hours on the grid", "worst week has", "&lt;b&gt;"], ["€", "The bill", "<b>"]),
        (["grid.islanded=true"], ["Unserved, kWh"], ["Hours on the grid", "Import, kWh"]),
        (
            ["tariff={peak_eur_per_kw: 5, currency: NOK}", "promise.max_days_in_a_row=4"],
            ["Where the gain comes from", "Peak charge, NOK", "4 days in a row", "in a row cost"],
            ["€", "Fixed fee", "simple rule"],
        ),
        (["promise.first_day=07-01", "tariff.kind=fixed"], ["on 1 July", "import costs €0.30"], []),
        (
            ["levels=[]", "battery.capacity_kwh=0"],
            ["no battery"],
            ["possible gain", "residents notice"],
        ),
    ],
)
def test_a_report_says_what_concerns_its_site(tmp_path, overrides, said, unsaid):
    page = page_of(overrides, tmp_path / "report.html")
    assert [words for words in said if words not in page] == []
    assert [words for words in unsaid if words in page] == []


def overloaded_page(path):
    """Three evenings of 9 kW behind 6 kW, with a car and a boiler."""
    loads = (
        "flexible=[{name: car, kwh_per_day: 9, max_kw: 3, from_hour: 18, until_hour: 7}, "
        "{name: boiler, kwh_per_day: 4, max_kw: 2, store_kwh: 5}]"
    )
    tariff = "tariff={kind: day_ahead, peak_eur_per_kw: 2, fixed_eur_per_month: 30}"
    grid, cell = "grid={max_import_kw: 6, charge_battery: true}", "battery.capacity_kwh=20"
    site = [loads, tariff, grid, cell, "site.timezone=UTC", "planning.years=2"]
    settings, clock = load_settings([*SMALL, *site], path=None), np.arange(72) % 24

    def run(own, name):
        demand, prices = np.where((clock > 16) & (clock < 20), 9, 2), 0.05 + 0.1 * (clock > 6)
        case = case_of(0, demand, plant_of(own), prices=prices)
        return case, loop.run(case, make_controller(name, own, case.period))

    case, runs = (
        run(settings, "none")[0],
        {n: run(settings, n)[1] for n in CONTROLLERS if n != "setpoint"},
    )
    metrics = comparison.compare(case, runs, comparison.bounds(case), {"shortfall_kwh": 1.0})
    extra = {n: totals(case.plant, run(own, "mpc")[1]) for n, own in extra_runs(settings).items()}
    metrics["gain"] = gain_metrics(settings, metrics, extra)
    metrics |= {"dataset": "own", "generated": False, "weather": "simulated"}
    metrics |= {"forecast": {}, "what_if": {}}
    return metrics, written(settings, metrics, runs, path, "The day-ahead prices are generated.")


def test_money_is_money_and_each_sum_follows_from_the_figures_on_the_page(tmp_path):
    metrics, page = overloaded_page(tmp_path / "report.html")
    answer, steps, bill = tables_of(page)[:3]
    assert "<h1>The connection of 6 kW holds with Hofje, and not without control." in page
    assert list(answer) == ["With Hofje", "A battery kept in reserve", "Left to itself"]
    lead = re.search(r'<p class="lead">(.*?)</p>', page)[1]
    before, after = amounts(lead)
    assert [after, before] == answer.iloc[0, :2].round(2 if before < 100 else 0).tolist()
    pct = float(re.search(r"([\d.]+) % less", lead)[1])
    assert pct == pytest.approx(100 * (1 - answer.iloc[0, 0] / answer.iloc[0, 1]), abs=0.06)
    assert (bill.loc["Bill, €"] == answer.iloc[0]).all()
    assert bill.drop("Bill, €").sum().to_numpy() == pytest.approx(answer.iloc[0], abs=0.02)

    total, gain, _ = (column for _, column in steps.items())
    assert list(steps.index[2:4]) == ["Planning car", "Planning boiler"]
    assert [total.iloc[-1], total.iloc[0]] == answer.iloc[0, :2].tolist()
    assert gain[1:].to_numpy() == pytest.approx(-total.diff()[1:], abs=0.011)
    needs, carries, room = (
        float(kwh)
        for kwh in re.search(r"needs (\d+) kWh.*carry (\d+) kWh.*leaves (\d+)", page).groups()
    )
    assert (carries, room) == (24 * 6, carries - needs)

    # The penalty on what `none` leaves unserved is in no amount, and its price is stated.
    assert max(amounts(page)) < metrics["control"]["none"]["cost_eur"] / 2
    assert "up to €10.00 to avoid a kWh" in page
    board = page.partition("Appendix")[0]
    assert all(words in board for words in ("The 3 days", "generated prices", "is ideal"))
    assert not any(words in board for words in ("mpc", "fallback", "folds", "Unplanned"))


@pytest.mark.parametrize(
    ("money", "unserved_kwh", "words"),
    [
        ([900, 700], [0, 0], "The least cost is NOK 700, with mpc, battery.capacity_kwh = 20."),
        ([-100, -300], [0, 0], "most income is NOK 300, with mpc, battery.capacity_kwh = 20."),
        ([900, 1000], [70, 20], "= 20. It costs NOK 1,000, and leaves 20.0 kWh unserved."),
    ],
)
def test_a_sweep_with_prices_seeks_the_least_cost_and_states_money(
    tmp_path, monkeypatch, capsys, money, unserved_kwh, words
):
    key = "battery.capacity_kwh"
    table = pd.DataFrame({key: [10, 20], "money_eur": money, "unserved_kwh": unserved_kwh})
    table["cost_eur"] = table["money_eur"] + 10 * table["unserved_kwh"]
    table = table.assign(controller="mpc", import_kwh=[1.0, 2.0], hours=48, data="generated data")
    monkeypatch.setattr(command, "Sweep", lambda *_: None)
    monkeypatch.setattr(command, "run_sweep", lambda *_: table)
    settings = load_settings(["tariff={kind: fixed, currency: NOK}"], path=None)
    command.sweep(settings, [{key: 10}, {key: 20}], ["mpc"], 1, tmp_path, None)
    assert words in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition("<main>")[2]
    assert list(tables_of(page)[0]["Cost, NOK"]) == money
