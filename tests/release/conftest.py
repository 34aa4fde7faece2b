import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from hofje.features.types import TARGETS
from hofje.models.storage import load_forecaster
from hofje.pipelines.forecasting.next_week import _replayed_weather
from hofje.pipelines.project.data.loading import latest_data
from hofje.pipelines.settings import load_settings
from support import command


@pytest.fixture
def archive():
    return "project-v1.tar.xz"


@pytest.fixture
def project(archive, hofje, tmp_path, monkeypatch):
    """A release's project, once at /srv/courtyard, as the working directory in a new place."""
    with tarfile.open(Path(__file__).with_name(archive)) as packed:
        packed.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path / "courtyard")
    return tmp_path / "courtyard"


@pytest.fixture
def expected(project, tmp_path):
    """Generated inputs, and what the release made of them."""
    return tmp_path / "expected"


@pytest.fixture
def assert_same_forecast(project, expected):
    """Check that `hofje forecast` gave the release's hours, by the release's champions.

    It replays simulated weather, and the simulation is not the release's. So the values are held
    against what the release's model files make of today's.
    """
    champions = {t: load_forecaster(project / f"live/models/{t}.npz") for t in TARGETS}

    def check(folder=Path("results")):
        old = pd.read_csv(expected / "forecast.csv").drop(columns="about")
        new, values = pd.read_csv(folder / "forecast.csv"), old.filter(like="kwh").columns
        labels = old.columns.drop(values)
        pd.testing.assert_frame_equal(new[labels], old[labels])

        settings, issued = load_settings(), pd.Timestamp(old["time"].iloc[0])
        observed, measured, _ = latest_data(settings)
        weather, *_ = _replayed_weather(settings, observed, measured, issued)
        weeks = [m.forecast(weather, measured[f"{t}_kwh"], issued) for t, m in champions.items()]
        assert new[values].to_numpy() == pytest.approx(
            pd.concat(weeks)[values].to_numpy(), abs=1e-4
        )

    return check


@pytest.fixture
def assert_plain_mlflow_forecasts(expected):
    """Check the champion as a program of its own loads it, which imports only MLflow."""
    program = """
import sys, mlflow, pandas
mlflow.set_tracking_uri(sys.argv[1])
model = mlflow.pyfunc.load_model("models:/hofje-pv@champion")
model.predict(pandas.read_csv("{0}/generated-hours.csv")).to_csv("{0}/plain.csv")
""".format(expected.as_posix())

    def check(uri, cwd):
        command(sys.executable, "-P", "-c", program, uri, cwd=cwd)
        new, old = (pd.read_csv(expected / name) for name in ("plain.csv", "pv-champion.csv"))
        assert new["mean_kwh"].tolist() == pytest.approx(old["mean_kwh"].tolist(), abs=1e-4)

    return check
