"""The controlled year as the earlier stages left it on disk."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case, fixed_forecast
from hofje.control.types import HORIZON_HOURS, Energy, Floats, Forecast, banded_forecast
from hofje.features.datasets.dataset import Dataset
from hofje.features.types import TARGETS
from hofje.pipelines.closed_loop.parallel import advance
from hofje.pipelines.closed_loop.setup import energy_of, make_controller, period_of, plant_of
from hofje.pipelines.project import layout
from hofje.pipelines.settings import ControllerName, Settings

ForecastKind = Literal["network", "persistence", "perfect"]


def load_case(settings: Settings, project: Path, kind: ForecastKind = "network") -> Case:
    """The year of a project folder, under these settings."""
    year = Dataset.load(project / layout.DATASET).year
    prices = pd.read_parquet(project / layout.PRICES / "prices.parquet")["eur_per_kwh"].to_numpy()
    actual = energy_of(year)
    case = Case(
        plant_of(settings), period_of(settings, year.index), actual, fixed_forecast(actual), prices
    )
    if kind == "perfect":
        return case
    return replace(case, forecast_at=_stored_forecasts(project / layout.FORECASTS, kind))


def run_year(
    settings: Settings, project: Path, name: ControllerName, kind: ForecastKind = "network"
) -> pd.DataFrame:
    """One controller's closed loop over that year."""
    case = load_case(settings, project, kind)
    file = project / layout.HISTORY
    history = pd.read_parquet(file) if file.exists() else None
    return loop.run(case, make_controller(name, settings, case.period, history), advance)


def _stored_forecasts(folder: Path, kind: ForecastKind) -> Callable[[int], Forecast]:
    def load(target: str) -> Floats | None:
        file = folder / (f"{target}.npy" if kind == "network" else f"{target}-{kind}.npy")
        return np.asarray(np.load(file, mmap_mode="r")) if file.exists() else None

    stored = [load(target) for target in TARGETS]
    absent = np.zeros((HORIZON_HOURS, 4) if kind == "network" else HORIZON_HOURS)

    def forecast_at(now: int) -> Forecast:
        parts = np.array([absent if part is None else part[now] for part in stored], dtype=float)
        if kind == "persistence":
            return Forecast(now, Energy(*parts))
        return banded_forecast(now, parts)

    return forecast_at
