"""Cross-validate and fit each candidate for each series, and log it to MLflow.

A candidate whose data, settings and code are those of an earlier fit is neither fitted nor logged
again. Each series' networks train on threads of their own. Meanwhile one other process fits the
baselines and does all the logging.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.datasets.dataset import Dataset, read_parquet
from hofje.features.types import HOUR
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.candidates import CANDIDATES, Candidate, fit_candidate, log_candidate
from hofje.models.storage import save_forecaster
from hofje.models.tracking.datasets import log_data, series_data
from hofje.models.tracking.descriptions import ModelCard
from hofje.models.tracking.lineage import FILES_TAG, files_digest
from hofje.models.tracking.runs import (
    connect,
    data_hash,
    log_curves,
    require_reachable,
    result_digest,
    run_of_model,
    runs_tagged,
    tracking_uri,
)
from hofje.models.training.fitting import TrainingData
from hofje.pipelines.forecasting import champions
from hofje.pipelines.forecasting.series import SeriesSteps
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.project.records import read_record, write_record
from hofje.pipelines.project.reuse import KeptFiles, code_fingerprint
from hofje.pipelines.project.workers import worker_processes
from hofje.pipelines.report.terminal import console, progress, without_library_noise
from hofje.pipelines.settings import Settings

_KEPT_FITS = 200  # A series' networks take under a megabyte.
_THREADS = 2  # One fit can train its response while another trains its lead networks.
_SCORED_ON = "blocked folds in observed weather, in % of the largest hour"


@dataclass(frozen=True)
class _Fit:
    """One candidate for one series. Its `files` hold a record, and a network's forecasters."""

    steps: SeriesSteps
    name: str
    files: KeptFiles
    changes: str

    @classmethod
    def of(
        cls, settings: Settings, dataset: Dataset, target: str, name: str, changes: str
    ) -> "_Fit":
        steps, train = SeriesSteps(settings, dataset, target), settings.train
        used: list[object] = [name, train.seed, train.folds, train.block_days]
        if name == "network":
            used += [train.network(target), train.lead_steps, settings.forecast.weather]
        key = steps.key(code_fingerprint("pipelines/stages/train.py"), *used)
        return cls(steps, name, KeptFiles.of("fits", key, _KEPT_FITS), changes)

    @property
    def record(self) -> dict[str, object]:
        return read_record(self.files.folder / f"{self.steps.target}.json")


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    series = {steps.target: steps for steps in SeriesSteps.of_each(settings, dataset)}
    for steps in series.values():
        steps.require_folds()
    require_reachable(tracking_uri())
    changes = workspace.changes(settings)
    fits = {
        (target, name): _Fit.of(settings, dataset, target, name, changes)
        for target in series
        for name in CANDIDATES
    }
    networks = {target: fits[target, "network"] for target in series}

    with without_library_noise(), threadpool_limits(1), worker_processes(1) as tracker:
        reusable = {
            target: tracker.submit(_is_done, fit)
            for target, fit in networks.items()
            if fit.files.exist
        }
        jobs = [tracker.submit(_baseline, fit) for fit in fits.values() if fit.name != "network"]
        reused, count = [], settings.train.folds + 2
        with (
            progress("Training", len(jobs) + count * len(series)) as bar,
            ThreadPoolExecutor(len(series)) as threads,
        ):
            advance = partial(bar, advance=1)
            # Those that are certainly new start first, while the tracker looks up the others.
            for target in sorted(series, key=reusable.__contains__):
                if target in reusable and reusable[target].result():
                    reused.append(target)
                    bar(advance=count)
                    continue
                steps = series[target]
                data = steps.training_data(_inputs(steps), steps.training_runs())
                work = (networks[target], data, steps.with_real_forecasts(data), tracker, advance)
                jobs.append(threads.submit(_network, *work))
            for job in jobs:
                job.add_done_callback(lambda _: advance())
            for job in jobs:
                job.result()
        for fit in networks.values():
            fit.files.copy_to(layout.MODELS)
        scores = {t: {name: fits[t, name].record["scores"] for name in CANDIDATES} for t in series}
        write_record(layout.MODELS / "scores.json", scores)
        moves = tracker.submit(_follow, settings, list(series)).result()
    if reused:
        console.print(f"Trained before, on the same data and settings: {', '.join(reused)}.")
    for move in moves:
        console.print(move)


def _network(
    fit: _Fit,
    data: TrainingData,
    final_data: TrainingData,
    tracker: Executor,
    on_fit: Callable[[], None],
) -> None:
    """Fit and keep a series' networks here, and have the `tracker` log them."""
    steps, target = fit.steps, fit.steps.target
    settings, measured = steps.settings, steps.measured
    network = fit_candidate("network", data, measured, settings.train, on_fit, final_data, _THREADS)
    learned = series_data(steps.dataset, target, _weather_of(settings, final_data), measured)
    card = ModelCard(target, "own", (learned,), network.validation.scores, _SCORED_ON)
    seen_until = (measured.index[-1] + HOUR).isoformat()
    tags = card.tags | {"origin": "pipeline", "seen_until": seen_until, "data": steps.dataset.label}
    with fit.files.writing() as folder:
        save_forecaster(network.model, folder / f"{target}.npz")
        for fold, forecaster in enumerate(network.validation.fold_models):
            save_forecaster(forecaster, folder / f"{target}-fold{fold}.npz")
        record = {"scores": card.scores, "digest": files_digest(folder, target)}
        write_record(
            folder / f"{target}.json", record | {"tags": tags, "description": card.description}
        )
    tracker.submit(_log_once, fit, network).result()


def _baseline(fit: _Fit) -> None:
    if fit.files.exist and _is_done(fit):
        return
    steps, options = fit.steps, fit.steps.settings.train
    baseline = fit_candidate(fit.name, _observed_data(steps), steps.measured, options)
    scores = baseline.validation.scores
    digest = result_digest(fit.name, data_hash(steps.measured), scores)
    with fit.files.writing() as folder:
        write_record(folder / f"{steps.target}.json", {"scores": scores, "digest": digest})
    _log_once(fit, baseline)


def _is_done(fit: _Fit) -> bool:
    """Whether the store has the run of these kept files. If not, only a new fit can log it."""
    with workspace.project_store():
        digest = str(fit.record["digest"])
        return bool(runs_tagged(f"hofje-{fit.steps.target}", FILES_TAG, digest))


def _log_once(fit: _Fit, candidate: Candidate) -> None:
    """Log a candidate's run with its data and curves, unless an earlier fit gave the same."""
    if _is_done(fit):
        return
    steps, data = fit.steps, _observed_data(fit.steps)
    settings, dataset, measured = steps.settings, steps.dataset, steps.measured
    about = dataset.about | {"weather": settings.forecast.weather}
    with workspace.project_store():
        uri = log_candidate(candidate, data, measured, settings.train, about, fit.changes)
        mlflow, scores = connect(), candidate.validation.scores
        with run_of_model(uri) as model:
            logged = log_data(series_data(dataset, steps.target, "observed", measured), "training")
            mlflow.log_metrics(scores, model_id=model.model_id, dataset=logged)
            log_curves(candidate.curves)
            mlflow.set_tag(FILES_TAG, fit.record["digest"])


def _follow(settings: Settings, targets: list[str]) -> list[str]:
    models = [champions.TrainedModel.of(settings, target) for target in targets]
    with workspace.project_store():
        return [move for model in models if (move := champions.follow(model))]


def _weather_of(settings: Settings, training_data: TrainingData) -> str:
    """The kind of weather forecasts that a forecaster learned from."""
    if training_data.issued is not None:
        return "archive"
    return "observed" if settings.forecast.weather == "observed" else "simulated"


def _inputs(steps: SeriesSteps) -> pd.DataFrame:
    return read_parquet(layout.FEATURES / f"{steps.target}.parquet")


def _observed_data(steps: SeriesSteps) -> TrainingData:
    """For the baselines and the log, which never ask for the simulated weather runs."""
    target, site = steps.target, steps.settings.site
    return TrainingData(
        target, site, _inputs(steps), lambda: RunInputs.of(target, steps.training_runs(), site)
    )
