"""The few metrics that DVC shows, and how a project from an earlier release gets them."""

import json

import pytest
from ruamel.yaml import YAML

from hofje.features.datasets.dataset import Dataset
from hofje.pipelines.project.data.traces import GENERATED_PRICES
from hofje.pipelines.project.pipeline import refresh_stages
from hofje.pipelines.stages.evaluate import headline, inputs_kind
from support import command

ALL, FEW = "results/metrics.json", "results/headline.json"


def test_the_widest_headline_fits_160_characters(tmp_path):
    mpc = {
        "import_kwh": 1234567.46875,
        "unserved_kwh": 0.03125,
        "restricted_hours_pct": 100.0,
        "cost_eur": -123456.789,
    }
    forecast = {name: {"rmse_pct": 12.345678} for name in ("pv", "wind", "demand")}
    objective = {"quantity": "cost", "metric": "cost_eur", "currency": "EUR"}
    control = {"none": {"cost_eur": 10.0}, "mpc": mpc}
    metrics = {"control": control, "objective": objective, "forecast": forecast}
    figures = headline(metrics, "part generated")
    assert figures["gain_eur"] == 123466.79
    assert (figures["shortfall_kwh"], figures["cost_eur"], len(figures)) == (
        1234567.5,
        -123456.79,
        8,
    )
    (tmp_path / "results").mkdir()
    (tmp_path / FEW).write_text(json.dumps(figures))
    command("dvc", "init", "--no-scm", cwd=tmp_path)
    table = command("dvc", "metrics", "show", FEW, cwd=tmp_path)
    assert "part generated" in table
    assert max(map(len, table.splitlines())) <= 160


def test_a_site_with_prices_spares_a_share_of_its_cost():
    mpc = {"import_kwh": 116.0, "unserved_kwh": 0.0, "restricted_hours_pct": 0.0, "cost_eur": 75.0}
    objective = {"quantity": "cost", "metric": "cost_eur", "currency": "NOK"}
    control = {"none": {"cost_eur": 100.0}, "mpc": mpc}
    figures = headline({"control": control, "objective": objective, "forecast": {}}, "real")
    assert (figures["spared_pct"], figures["currency"]) == (25, "NOK")


def test_a_site_that_leaves_demand_unserved_shows_its_money_apart():
    mpc = {"import_kwh": 9.0, "unserved_kwh": 2.0, "restricted_hours_pct": 0.0}
    control = {"none": {"cost_eur": 900.0}, "mpc": mpc | {"cost_eur": 95.0, "money_eur": 75.0}}
    objective = {"quantity": "cost", "metric": "cost_eur", "currency": "EUR"}
    metrics = {"control": control, "objective": objective, "gain": {"over_baseline": 8.0}}
    figures = headline(metrics | {"forecast": {}}, "real")
    assert [figures[key] for key in ("unserved_kwh", "money_eur", "money_saved_eur")] == [2, 75, 8]


@pytest.mark.parametrize(
    ("generated", "title", "prices", "kind"),
    [
        (True, None, "", "generated"),
        (False, None, "", "real"),
        (False, None, "The day-ahead prices are from prices.csv.", "real"),
        (False, None, GENERATED_PRICES, "part generated"),
        (True, "this site's own data, partly generated, in real weather", "", "part generated"),
        (True, "generated stand-in data for this site, in real weather", "", "generated"),
    ],
)
def test_it_says_what_is_generated(generated, title, prices, kind):
    assert inputs_kind(Dataset("any", generated, None, None, None, {}, title=title), prices) == kind


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([ALL], [FEW]),
        (["mine.json", ALL, "too.json"], ["mine.json", FEW, "too.json"]),
        (["mine.json"], ["mine.json", FEW]),
        (None, [FEW]),
    ],
)
def test_an_old_project_gets_the_headline_once_and_keeps_its_own(tmp_path, before, after):
    yaml, path = YAML(typ="safe"), tmp_path / "dvc.yaml"
    stages = {"evaluate": {"outs": [ALL]}, "mine": {"cmd": "true", "metrics": ["stage.json"]}}
    old = {"stages": stages, "plots": ["mine.csv"]} | ({"metrics": before} if before else {})
    yaml.dump(old, path)
    (tmp_path / ".hofje").mkdir()
    refresh_stages(tmp_path)
    new = yaml.load(path)
    assert (new["metrics"], new["plots"]) == (after, ["mine.csv"])
    assert new["stages"]["mine"] == stages["mine"]
    assert {ALL, FEW} <= set(new["stages"]["evaluate"]["outs"])

    yaml.dump(new | {"metrics": [ALL]}, path)
    refresh_stages(tmp_path)
    assert yaml.load(path)["metrics"] == [ALL]
