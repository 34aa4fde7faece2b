"""The year's forecasts and its closed loops as MLflow runs, linked to the models behind them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.errors import InputError
from hofje.models.tracking.datasets import RunData, log_data, origin_of, series_data
from hofje.models.tracking.lineage import ModelLink, files_digest, find_model, log_links
from hofje.models.tracking.runs import (
    RESULT_TAG,
    connect,
    dvc_experiment,
    log_steps,
    result_digest,
    runs_tagged,
    tracked_run,
)
from hofje.models.tracking.views import EXPERIMENT_TAG, YEAR_EXPERIMENT
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.report.terminal import console, printable
from hofje.pipelines.settings import Settings, dotted

_SITE = {"data", "site", "battery", "levels", "promise", "flexible", "grid", "tariff", "residents"}
_OWN_SETTINGS = {
    "rule": {"planning", "rule"},
    "setpoint": {"setpoint", "solver"},
    "mpc": {"planning", "rule", "mpc", "solver"},
}
_OTHER_FORECASTS = ("persistence", "perfect")
_WITHOUT_FORECASTS = ("none", "rule", "peak_shaving")


def log_year(
    settings: Settings,
    dataset: Dataset,
    metrics: Mapping[str, Any],
    by_lead: pd.DataFrame | None = None,
) -> None:
    """Log a run for each controller in `metrics.json`, and for `mpc` on other forecasts.

    `by_lead` holds the `forecast` stage's scores, and adds a run for each series and candidate.

    A run has the settings that it rests on as its parameters. One that the store has already is
    not logged again, but each DVC experiment gets its own run of `mpc`. A store that cannot be used
    costs only a message.
    """
    changes = workspace.changes(settings)
    digests = {target: files_digest(layout.MODELS, target) for target in dataset.targets}
    try:
        with workspace.project_store():
            mlflow = connect()
            try:
                links = {
                    t: link for t, digest in digests.items() if (link := find_model(t, digest))
                }
                if by_lead is not None:
                    _log_leads(settings, dataset, by_lead, links, changes)
                _log_controllers(settings, dataset, metrics, links, changes)
            except mlflow.MlflowException as error:
                raise InputError(error.message) from error
    except InputError as error:
        console.print(printable(f"The year is not logged to MLflow: {error}"))


def _log_leads(
    settings: Settings,
    dataset: Dataset,
    by_lead: pd.DataFrame,
    links: Mapping[str, ModelLink],
    changes: str,
) -> None:
    weather = settings.forecast.weather
    for (series, candidate), table in by_lead.groupby(["series", "candidate"], sort=False):
        target, name, experiment = str(series), str(candidate), f"hofje-{series}-by-lead"
        by_day = table.drop(columns=["series", "candidate"]).set_index("lead_day")
        kwh = dataset.series(target).reindex(dataset.hours_of(target))
        data = series_data(dataset, target, weather, kwh)
        about = dataset.about | {"weather": weather, "series": target, "candidate": name}
        digest = result_digest(about, data.digest, by_day.to_csv())
        if runs_tagged(experiment, RESULT_TAG, digest):
            continue
        with tracked_run(experiment, name, about, changes=changes) as mlflow:
            mlflow.log_metrics(by_day.loc[1:].mean().dropna().add_prefix("week_").to_dict())
            log_steps(by_day, "day_")
            log_data(data, "evaluation")
            if name == "network" and target in links:
                log_links({target: links[target]})
            mlflow.set_tag(RESULT_TAG, digest)


def _log_controllers(
    settings: Settings,
    dataset: Dataset,
    metrics: Mapping[str, Any],
    links: Mapping[str, ModelLink],
    changes: str,
) -> None:
    weather = settings.forecast.weather
    origin = origin_of(dataset, {target: dataset.hours_of(target) for target in dataset.targets})
    data = RunData(f"{dataset.name} year", origin, weather, dataset.year)
    errors = {f"{t}_rmse_pct": e["rmse_pct"] for t, e in metrics.get("forecast", {}).items()}

    # The UI lists the latest run first, so the controllers come last.
    studies = metrics["what_if"]
    runs = [("mpc", name, studies[name]) for name in _OTHER_FORECASTS if name in studies]
    for controller, figures in metrics["control"].items():
        shortfall = {"shortfall_kwh": figures["import_kwh"] + figures["unserved_kwh"]}
        forecasts = "none" if controller in _WITHOUT_FORECASTS else "network"
        runs.append((controller, forecasts, shortfall | figures))
    for controller, forecasts, figures in runs:
        name = f"mpc on {forecasts}" if forecasts in _OTHER_FORECASTS else controller
        sections = _SITE | _OWN_SETTINGS.get(controller, set())
        if forecasts == "network":
            sections, figures = sections | {"train", "forecast"}, figures | errors
        parameters = dataset.about | {"weather": weather}
        parameters |= dotted(settings.model_dump(mode="json", include=sections))
        parameters |= {"controller": controller, "forecasts": forecasts}
        digest = result_digest(parameters, figures, data.digest)
        if _is_logged(digest, dvc_experiment() if name == "mpc" else None):
            continue
        with tracked_run(YEAR_EXPERIMENT, name, parameters, changes=changes) as mlflow:
            mlflow.log_metrics(_numbers(figures))
            log_data(data, "evaluation")
            if forecasts == "network":
                log_links(links)
            mlflow.set_tag(RESULT_TAG, digest)


def _is_logged(digest: str, experiment: str | None) -> bool:
    """Whether the store has this result: at all, or under this DVC experiment."""
    runs = runs_tagged(YEAR_EXPERIMENT, RESULT_TAG, digest)
    return any(experiment in (None, run.data.tags.get(EXPERIMENT_TAG)) for run in runs)


def _numbers(figures: Mapping[str, Any]) -> dict[str, float]:
    return {
        name: float(value)
        for name, value in dotted(figures).items()
        if isinstance(value, int | float) and pd.notna(value)
    }
