"""The pages of each kind of site, on two generated days."""

import re

import pandas as pd
import pytest

from hofje.control.baselines import comparison
from hofje.control.simulation import loop
from hofje.pipelines.closed_loop.gain import extra_runs, gain_metrics
from hofje.pipelines.closed_loop.setup import make_controller, plant_of
from hofje.pipelines.report.page import write_report
from hofje.pipelines.report.results import RunResults
from hofje.pipelines.settings import CONTROLLERS, load_settings
from hofje.pipelines.sweep import command
from support import random_case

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
    write_report(RunResults(settings, "generated data", [], metrics, runs, NO_SCORES, []), path)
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
        (["levels=[]", "battery.capacity_kwh=0"], ["no battery", "Never"], ["possible gain"]),
    ],
)
def test_a_report_says_what_concerns_its_site(tmp_path, overrides, said, unsaid):
    page = page_of(overrides, tmp_path / "report.html")
    assert [words for words in said if words not in page] == []
    assert [words for words in unsaid if words in page] == []


@pytest.mark.parametrize(
    ("costs", "words"),
    [([900, 700], "least cost is NOK 700"), ([-100, -300], "most income is NOK 300")],
)
def test_a_sweep_with_prices_seeks_the_least_cost(tmp_path, monkeypatch, capsys, costs, words):
    key = "battery.capacity_kwh"
    table = pd.DataFrame({key: [10, 20], "cost_eur": costs, "import_kwh": [1.0, 2.0]})
    table = table.assign(controller="mpc", unserved_kwh=0.0, hours=48, data="generated data")
    monkeypatch.setattr(command, "Sweep", lambda *_: None)
    monkeypatch.setattr(command, "run_sweep", lambda *_: table)
    settings = load_settings(["tariff={kind: fixed, currency: NOK}"], path=None)
    command.sweep(settings, [{key: 10}, {key: 20}], ["mpc"], 1, tmp_path, None)
    assert f"The {words}, with mpc, {key} = 20." in capsys.readouterr().out
