"""Forecast seven days ahead from every hour of the controlled year."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.datasets.dataset import Dataset
from hofje.features.weather.runs import WeatherRuns
from hofje.models.storage import load_forecaster
from hofje.models.tracking.datasets import RunData, log_data, series_data
from hofje.models.tracking.lineage import ModelLink, files_digest, find_model, log_links
from hofje.models.tracking.runs import log_steps, tracked_run
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.forecasting.weather import forecast_key
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.project.records import write_record
from hofje.pipelines.project.workers import worker_processes
from hofje.pipelines.report.terminal import progress
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    layout.FORECASTS.mkdir(parents=True, exist_ok=True)
    series = SeriesSteps.of_each(settings, dataset)
    digests = {target: files_digest(layout.MODELS, target) for target in dataset.targets}
    scores = {}
    with threadpool_limits(1), worker_processes(len(series)) as pool:
        work = [(steps, steps.served_runs()) for steps in series]
        jobs = {steps.target: pool.submit(_forecast, steps, runs) for steps, runs in work}
        with progress("Forecasting", len(jobs)) as update:
            # MLflow takes seconds to open, and does so while the workers compute.
            with workspace.project_store():
                links = {target: find_model(target, digest) for target, digest in digests.items()}
            for target, job in jobs.items():
                scores[target] = job.result()
                with workspace.project_store():
                    _log_series(settings, dataset, target, scores[target], links[target])
                update(advance=1)
    pd.concat(scores, names=["series"]).to_csv(layout.FORECASTS / "scores.csv", float_format="%.4f")
    write_record(layout.FORECASTS / "about.json", {"key": forecast_key(settings, dataset)})


def _forecast(steps: SeriesSteps, runs: WeatherRuns) -> pd.DataFrame:
    """Write a series' forecasts. Returns their scores."""
    target, folds = steps.target, range(steps.settings.train.folds)
    models = [load_forecaster(layout.MODELS / f"{target}-fold{fold}.npz") for fold in folds]
    result = steps.hindcast(models, runs)
    np.save(layout.FORECASTS / f"{target}.npy", result.network_kwh)
    np.save(layout.FORECASTS / f"{target}-persistence.npy", result.persistence_kwh)
    return result.scores


def _log_series(
    settings: Settings, dataset: Dataset, target: str, scores: pd.DataFrame, link: ModelLink | None
) -> None:
    weather, kwh = settings.forecast.weather, dataset.series(target)
    data = series_data(dataset, target, weather, kwh.reindex(dataset.hours_of(target)))
    for name, table in scores.groupby("candidate", sort=False):
        about = dataset.about | {"weather": weather, "series": target, "candidate": str(name)}
        links = {target: link} if link and name == "network" else {}
        _log(table.droplevel("candidate"), about, data, links)


def _log(
    by_day: pd.DataFrame, about: dict[str, str], data: RunData, links: dict[str, ModelLink]
) -> None:
    with tracked_run(f"hofje-{about['series']}-by-lead", about["candidate"], about) as mlflow:
        mlflow.log_metrics(by_day.loc[1:].mean().dropna().add_prefix("week_").to_dict())
        log_steps(by_day, "day_")
        log_data(data, "evaluation")
        log_links(links)
