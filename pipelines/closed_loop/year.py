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
from hofje.features.time.quarters import swings_in
from hofje.features.types import TARGETS
from hofje.pipelines.closed_loop.detail import Detail, detail_table, needs_detail, year_detail
from hofje.pipelines.closed_loop.parallel import advance
from hofje.pipelines.closed_loop.setup import energy_of, make_controller, period_of, plant_of
from hofje.pipelines.project import layout
from hofje.pipelines.settings import ControllerName, Settings

ForecastKind = Literal["network", "persistence", "perfect"]


def load_case(settings: Settings, project: Path, kind: ForecastKind = "network") -> Case:
    """The year of a project folder, under these settings."""
    dataset = Dataset.load(project / layout.DATASET)
    year, prices = dataset.year, pd.read_parquet(project / layout.PRICES / "prices.parquet")
    actual, period = energy_of(year), period_of(settings, year.index)
    case = Case(
        plant_of(settings), period, actual, fixed_forecast(actual), prices["eur_per_kwh"].to_numpy()
    )
    case = load_detail(settings, dataset, prices, project).added_to(case)
    if kind == "perfect":
        return case
    return replace(case, forecast_at=_stored_forecasts(project / layout.FORECASTS, kind))


def load_detail(
    settings: Settings, dataset: Dataset, prices: pd.DataFrame, project: Path = Path()
) -> Detail:
    """The year's heating, sessions and swings. `prices` is the table of that stage."""
    if not needs_detail(settings):
        return Detail(swings={} if dataset.detail is None else swings_in(dataset.detail))
    table, note = detail_table(dataset, settings)
    detail = year_detail(table, settings, swings_in(prices).get("eur_per_kwh"), project=project)
    return replace(detail, notes=[*detail.notes, note] if detail.heating else detail.notes)


def run_year(
    settings: Settings, project: Path, name: ControllerName, kind: ForecastKind = "network"
) -> pd.DataFrame:
    """One controller's closed loop over that year, by the hour."""
    steps = run_year_by_interval(settings, project, name, kind)
    return loop.to_hours(steps, settings.grid.intervals_per_hour)


def run_year_by_interval(
    settings: Settings, project: Path, name: ControllerName, kind: ForecastKind = "network"
) -> pd.DataFrame:
    """The same in the meter's intervals."""
    case = load_case(settings, project, kind)
    file = project / layout.HISTORY
    history = pd.read_parquet(file) if file.exists() else None
    return loop.run_by_interval(
        case, make_controller(name, settings, case.period, history), advance
    )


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
