"""Cross-validate and fit each candidate for each series, and log it to MLflow.

The networks train on a thread for each series. Meanwhile one other process fits the baselines and
does all the logging.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import product

import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.datasets.dataset import Dataset, read_parquet
from hofje.features.types import HOUR
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.candidates import CANDIDATES, Candidate, fit_candidate, log_candidate
from hofje.models.storage import save_forecaster
from hofje.models.tracking import registry
from hofje.models.tracking.datasets import RunData, log_data, series_data
from hofje.models.tracking.descriptions import ModelCard
from hofje.models.tracking.lineage import FILES_TAG, files_digest
from hofje.models.tracking.runs import (
    connect,
    log_curves,
    require_reachable,
    run_of_model,
    tracking_uri,
)
from hofje.models.training.fitting import TrainingData
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.project.records import write_record
from hofje.pipelines.project.workers import worker_processes
from hofje.pipelines.report.terminal import progress, without_library_noise
from hofje.pipelines.settings import Settings

_BASELINES = tuple(name for name in CANDIDATES if name != "network")
_Scores = dict[str, float]


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    series = SeriesSteps.of_each(settings, dataset)
    for steps in series:
        steps.require_folds()
    require_reachable(tracking_uri())

    with without_library_noise(), threadpool_limits(1), worker_processes(1) as tracker:
        jobs = {
            (target, name): tracker.submit(_baseline, SeriesSteps(settings, dataset, target), name)
            for target, name in product(dataset.targets, _BASELINES)
        }
        with (
            progress("Training", len(series) * (settings.train.folds + 1 + len(CANDIDATES))) as bar,
            ThreadPoolExecutor(len(series)) as threads,
        ):
            advance = partial(bar, advance=1)
            for steps in series:
                data = steps.training_data(_inputs(steps), steps.training_runs())
                final = steps.with_real_forecasts(data)
                job = threads.submit(_network, steps, data, final, tracker, advance)
                jobs[steps.target, "network"] = job
            for job in jobs.values():
                job.add_done_callback(lambda _: advance())
            scores = {
                target: {name: jobs[target, name].result() for name in CANDIDATES}
                for target in dataset.targets
            }
    write_record(layout.MODELS / "scores.json", scores)


def _network(
    steps: SeriesSteps,
    data: TrainingData,
    final_data: TrainingData,
    tracker: Executor,
    on_fit: Callable[[], None],
) -> _Scores:
    """Fit and save a series' networks here, and have the `tracker` log them."""
    settings, target = steps.settings, steps.target
    network = fit_candidate("network", data, steps.measured, settings.train, on_fit, final_data)
    digest, weather = _save(network, target), _weather_learned_from(settings, final_data)
    without_runs = SeriesSteps(settings, steps.dataset, target)
    tracker.submit(_register, without_runs, network, digest, weather).result()
    return network.validation.scores


def _baseline(steps: SeriesSteps, name: str) -> _Scores:
    data = _observed_data(steps)
    baseline = fit_candidate(name, data, steps.measured, steps.settings.train)
    with workspace.project_store():
        _log(steps, data, baseline, {})
    return baseline.validation.scores


def _register(steps: SeriesSteps, network: Candidate, digest: str, weather: str) -> None:
    """Log the networks, and offer them as the champion."""
    data, target, is_trial = _observed_data(steps), steps.target, workspace.origin() is not None
    card = _card(target, network, series_data(steps.dataset, target, weather, steps.measured))
    with workspace.project_store():
        uri = _log(steps, data, network, {FILES_TAG: digest})
        name = steps.settings.train.registered_name(target)
        _offer(name, uri, card, steps.measured, steps.dataset.label, is_trial)


def _save(network: Candidate, target: str) -> str:
    """Write the forecaster and those of the folds. Returns the files' digest."""
    save_forecaster(network.model, layout.MODELS / f"{target}.npz")
    for fold, forecaster in enumerate(network.validation.fold_models):
        save_forecaster(forecaster, layout.MODELS / f"{target}-fold{fold}.npz")
    return files_digest(layout.MODELS, target)


def _log(steps: SeriesSteps, data: TrainingData, candidate: Candidate, tags: dict[str, str]) -> str:
    """Log a candidate's run with its data and curves. Returns the URI of its model."""
    settings, dataset, measured = steps.settings, steps.dataset, steps.measured
    about = dataset.about | {"weather": settings.forecast.weather}
    uri, mlflow = log_candidate(candidate, data, measured, settings.train, about), connect()
    with run_of_model(uri) as model:
        logged = log_data(series_data(dataset, steps.target, "observed", measured), "training")
        mlflow.log_metrics(candidate.validation.scores, model_id=model.model_id, dataset=logged)
        log_curves(candidate.curves)
        mlflow.set_tags(tags)
    return uri


def _weather_learned_from(settings: Settings, training_data: TrainingData) -> str:
    if training_data.issued is not None:
        return "archive"
    return "observed" if settings.forecast.weather == "observed" else "simulated"


def _card(target: str, network: Candidate, data: RunData) -> ModelCard:
    scored_on = "blocked folds in observed weather, in % of the largest hour"
    return ModelCard(target, "own", (data,), network.validation.scores, scored_on)


def _offer(
    name: str, model_uri: str, card: ModelCard, measured: pd.Series, label: str, is_trial: bool
) -> None:
    """Make a model champion, unless retraining or a person has chosen the present one.

    A trial in a temporary workspace replaces no champion: the live site would follow it.
    """
    champion = registry.champion(name)
    if champion is None or (champion.tags.get("origin") == "pipeline" and not is_trial):
        seen_until = (measured.index[-1] + HOUR).isoformat()
        tags = {"origin": "pipeline", "seen_until": seen_until, "data": label}
        registry.promote(name, model_uri, champion, tags, card)


def _inputs(steps: SeriesSteps) -> pd.DataFrame:
    return read_parquet(layout.FEATURES / f"{steps.target}.parquet")


def _observed_data(steps: SeriesSteps) -> TrainingData:
    """For the baselines and the log, which never ask for the simulated weather runs."""
    target, site = steps.target, steps.settings.site
    return TrainingData(
        target, site, _inputs(steps), lambda: RunInputs.of(target, steps.training_runs(), site)
    )
