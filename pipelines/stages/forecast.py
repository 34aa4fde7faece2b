"""Forecast seven days ahead from every hour of the controlled year.

A series whose models, weather and year are those of an earlier run gets that run's forecasts.
"""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.datasets.dataset import Dataset
from hofje.features.readers.files import read_bytes
from hofje.features.weather.runs import WeatherRuns
from hofje.models.storage import load_forecaster
from hofje.models.tracking.datasets import log_data, series_data
from hofje.models.tracking.lineage import ModelLink, files_digest, find_model, log_links
from hofje.models.tracking.runs import (
    RESULT_TAG,
    log_steps,
    result_digest,
    runs_tagged,
    tracked_run,
)
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.forecasting.weather import forecast_key
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.project.records import write_record
from hofje.pipelines.project.reuse import KeptFiles, code_fingerprint
from hofje.pipelines.project.workers import worker_processes
from hofje.pipelines.report.terminal import progress
from hofje.pipelines.settings import Settings

_KEPT_YEARS = 9  # A series' year of forecasts takes 30 MB.
_SCORES = "scores.parquet"


def run(settings: Settings) -> None:
    dataset, changes = Dataset.load(layout.DATASET), workspace.changes(settings)
    series = {steps.target: steps for steps in SeriesSteps.of_each(settings, dataset)}
    digests = {target: files_digest(layout.MODELS, target) for target in series}
    kept = {target: _files(steps, digests[target]) for target, steps in series.items()}
    scores = {}
    # What is reused is copied first, lest a new year takes its place.
    for files in (files for files in kept.values() if files.exist):
        files.copy_to(layout.FORECASTS, "*.npy")
    work = [
        (s, s.served_runs(), kept[target]) for target, s in series.items() if not kept[target].exist
    ]
    with threadpool_limits(1), worker_processes(max(1, len(work))) as pool:
        jobs = {job[0].target: pool.submit(_forecast, *job) for job in work}
        with progress("Forecasting", len(series)) as update:
            # MLflow takes seconds to open, and does so while the workers compute.
            with workspace.project_store():
                links = {target: find_model(target, digest) for target, digest in digests.items()}
            for target in sorted(series, key=jobs.__contains__):
                if target in jobs:
                    jobs[target].result()
                scores[target] = pd.read_parquet(kept[target].folder / _SCORES)
                with workspace.project_store():
                    _log_series(series[target], scores[target], links[target], changes)
                update(advance=1)
    table = pd.concat({target: scores[target] for target in series}, names=["series"])
    table.to_csv(layout.FORECASTS / "scores.csv", float_format="%.4f")
    write_record(layout.FORECASTS / "about.json", {"key": forecast_key(settings, dataset)})


def _files(steps: SeriesSteps, models_digest: str) -> KeptFiles:
    options, hours = steps.settings.forecast, steps.dataset.hours_of(steps.target)
    used = [models_digest, options, steps.settings.train.block_days, hours[0], len(hours)]
    if options.weather == "archive":
        used.append(result_digest(read_bytes(layout.DATA / str(options.archive_file))))
    key = steps.key(code_fingerprint("pipelines/stages/forecast.py"), *used)
    return KeptFiles.of("years", key, _KEPT_YEARS)


def _forecast(steps: SeriesSteps, runs: WeatherRuns, files: KeptFiles) -> None:
    """Write a series' forecasts, and keep them with their scores."""
    target, folds = steps.target, range(steps.settings.train.folds)
    models = [load_forecaster(layout.MODELS / f"{target}-fold{fold}.npz") for fold in folds]
    result = steps.hindcast(models, runs)
    with files.writing() as folder:
        np.save(folder / f"{target}.npy", result.network_kwh)
        np.save(folder / f"{target}-persistence.npy", result.persistence_kwh)
        result.scores.to_parquet(folder / _SCORES)
    files.copy_to(layout.FORECASTS, "*.npy")


def _log_series(
    steps: SeriesSteps, scores: pd.DataFrame, link: ModelLink | None, changes: str
) -> None:
    """Log a run for each candidate whose scores the store does not have yet."""
    dataset, target, weather = steps.dataset, steps.target, steps.settings.forecast.weather
    data = series_data(dataset, target, weather, steps.measured.reindex(dataset.hours_of(target)))
    experiment = f"hofje-{target}-by-lead"
    for name, table in scores.groupby("candidate", sort=False):
        by_day = table.droplevel("candidate")
        about = dataset.about | {"weather": weather, "series": target, "candidate": str(name)}
        digest = result_digest(about, data.digest, by_day.to_csv())
        if runs_tagged(experiment, RESULT_TAG, digest):
            continue
        with tracked_run(experiment, str(name), about, changes=changes) as mlflow:
            mlflow.log_metrics(by_day.loc[1:].mean().dropna().add_prefix("week_").to_dict())
            log_steps(by_day, "day_")
            log_data(data, "evaluation")
            log_links({target: link} if link and name == "network" else {})
            mlflow.set_tag(RESULT_TAG, digest)
