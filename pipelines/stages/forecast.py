"""Forecast seven days ahead from every hour of the controlled year.

A series whose models, weather and year are those of an earlier run gets that run's forecasts.
"""

from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.datasets.dataset import Dataset
from hofje.features.readers.files import read_bytes
from hofje.features.weather.runs import WeatherRuns
from hofje.models.storage import load_forecaster
from hofje.models.tracking.lineage import files_digest
from hofje.models.tracking.runs import result_digest
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.forecasting.weather import forecast_key
from hofje.pipelines.project import layout
from hofje.pipelines.project.records import write_record
from hofje.pipelines.project.reuse import KeptFiles, code_fingerprint
from hofje.pipelines.project.workers import worker_processes
from hofje.pipelines.report.terminal import progress
from hofje.pipelines.settings import Settings

_KEPT_YEARS = 9  # A series' year of forecasts takes 30 MB.
_SCORES = "scores.parquet"


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    scores, work = {}, {}
    for steps in SeriesSteps.of_each(settings, dataset):
        if (files := _files(steps)).exist:
            scores[steps.target] = _take(files)
        else:
            work[steps.target] = partial(_forecast, steps, steps.served_runs(), files)
    with threadpool_limits(1), worker_processes(max(1, len(work))) as pool:
        jobs = {target: pool.submit(job) for target, job in work.items()}
        with progress("Forecasting", len(jobs)) as update:
            for target, job in jobs.items():
                scores[target] = job.result()
                update(advance=1)
    table = pd.concat({target: scores[target] for target in dataset.targets}, names=["series"])
    table.to_csv(layout.FORECASTS / "scores.csv", float_format="%.4f")
    write_record(layout.FORECASTS / "about.json", {"key": forecast_key(settings, dataset)})


def _files(steps: SeriesSteps) -> KeptFiles:
    options, hours = steps.settings.forecast, steps.dataset.hours_of(steps.target)
    models = files_digest(layout.MODELS, steps.target)
    used = [models, options, steps.settings.train.block_days, hours[0], len(hours)]
    if options.weather == "archive":
        used.append(result_digest(read_bytes(layout.DATA / str(options.archive_file))))
    key = steps.key(code_fingerprint("pipelines/stages/forecast.py"), *used)
    return KeptFiles.of("years", key, _KEPT_YEARS)


def _forecast(steps: SeriesSteps, runs: WeatherRuns, files: KeptFiles) -> pd.DataFrame:
    target, folds = steps.target, range(steps.settings.train.folds)
    models = [load_forecaster(layout.MODELS / f"{target}-fold{fold}.npz") for fold in folds]
    result = steps.hindcast(models, runs)
    with files.writing() as folder:
        np.save(folder / f"{target}.npy", result.network_kwh)
        np.save(folder / f"{target}-persistence.npy", result.persistence_kwh)
        result.scores.to_parquet(folder / _SCORES)
    return _take(files)


def _take(files: KeptFiles) -> pd.DataFrame:
    """Put a series' forecasts among the stage's outputs, and return their scores."""
    files.copy_to(layout.FORECASTS, "*.npy")
    return pd.read_parquet(files.folder / _SCORES)
