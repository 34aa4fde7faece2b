"""The results of the whole pipeline on the reference data. `.ci/run` makes them."""

import json
import os
from pathlib import Path

import pandas as pd
import pytest

RESULTS = Path(os.environ.get("HOFJE_REFERENCE_RESULTS", "absent"))
pytestmark = pytest.mark.skipif(not RESULTS.exists(), reason="HOFJE_REFERENCE_RESULTS is not set")


@pytest.fixture
def metrics():
    metrics = json.loads((RESULTS / "metrics.json").read_text())
    assert (metrics["dataset"], metrics["weather"]) == ("reference", "simulated")
    return metrics


@pytest.mark.parametrize(("series", "most"), [("pv", 4.9), ("wind", 9.4), ("demand", 4.2)])
def test_forecast_error(metrics, series, most):
    assert metrics["forecast"][series]["rmse_pct"] <= most


def test_mpc_is_well_ahead_of_the_best_rule(metrics):
    none, mpc = metrics["control"]["none"], metrics["control"]["mpc"]
    assert none["import_kwh"] == pytest.approx(891.6, rel=0.05)
    assert (
        mpc["import_reduction_pct"]
        >= metrics["hindsight"]["best_rule"]["shortfall_reduction_pct"] + 3
    )
    assert mpc["restricted_hours_pct"] <= 10
    assert mpc["fallbacks"] == 0


def test_every_lead_day_has_skill(metrics):
    scores = pd.read_csv(RESULTS.parent / "work/forecasts/scores.csv").query(
        "candidate == 'network'"
    )
    assert (scores.filter(like="skill") > 0).all(axis=None)
    assert scores.query("series == 'wind' and lead_day == 0")["rmse_pct"].item() < 4.2
