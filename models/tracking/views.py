"""Saved views of MLflow's UI, whose runs table by itself shows no metric.

The UI reads a view from an experiment's tag, and applies the one that `viewStateShareKey` names.
"""

import colorsys
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

YEAR_EXPERIMENT = "hofje-year"
EXPERIMENT_TAG, CHANGES_TAG = "dvc_experiment", "changed"

_TAG = "mlflow.sharedViewState."
_OWN, _OVERVIEW = "hofje", "hofje-overview"
_SCORES, _CURVES = "Scores", "Learning curves"
_MODEL_TRAINING = "workflowType=machine_learning"
_COLOUR_TAG = "mlflow.runColor"
_COLOURS = {
    "network": "#0072b2",
    "gradient_boosting": "#e69f00",
    "persistence": "#8a8a8a",
    "climatology": "#009e73",
    "none": "#333333",
    "rule": "#d55e00",
    "setpoint": "#cc79a7",
    "peak_shaving": "#117733",
    "mpc": "#332288",
    "mpc on persistence": "#999933",
    "mpc on perfect": "#44aa99",
}
_SERIES = ("hofje-pv", "hofje-wind", "hofje-demand")


@dataclass(frozen=True)
class _View:
    title: str
    metrics: tuple[str, ...]
    attributes: tuple[str, ...] = ("Dataset", "Models")
    parameters: tuple[str, ...] = ()
    curves: tuple[str, ...] = ()
    """The networks whose training and validation loss share a chart."""


_YEAR = ("shortfall_kwh", "cost_eur", "import_kwh", "restricted_hours_pct")
_ERRORS = ("pv_rmse_pct", "wind_rmse_pct", "demand_rmse_pct")
_WEEK = ("week_rmse_pct", "week_pinball_pct", "week_coverage_pct", "week_relative_bias_pct")
_CANDIDATES = _View("Candidates", ("rmse_pct", "mae_pct", "bias_pct"), curves=("response", "leads"))
_BY_LEAD = _View("A week ahead", (*_WEEK, "week_skill_over_persistence_pct"), ("Dataset",))
_PHASES = ("champion", "own", "mix", "stand-in", "borrowed")
_VIEWS = {
    **dict.fromkeys(_SERIES, _CANDIDATES),
    **dict.fromkeys([*(f"{name}-by-lead" for name in _SERIES), "hofje-backtest"], _BY_LEAD),
    YEAR_EXPERIMENT: _View("Controllers", (*_YEAR, "shortfall_reduction_pct", *_ERRORS)),
    "hofje-retraining": _View(
        "Contests", tuple(f"{who}_pinball_kwh" for who in _PHASES), parameters=("winner",)
    ),
    "hofje-tuning": _View(
        "Trials", ("rmse_pct", "test_rmse_pct"), ("Dataset",), ("layers", "learning_rate")
    ),
}
_TOGETHER = _View(
    "Models and their year", (_YEAR[0], *_ERRORS, *_YEAR[1:]), ("Experiment Name", "Dataset")
)
_COMPARED = (YEAR_EXPERIMENT, *_SERIES)


def view_tags(experiment: str) -> dict[str, str]:
    """The tags that hold an experiment's views; none for an experiment without any."""
    views = {_OWN: _VIEWS[experiment]} if experiment in _VIEWS else {}
    if experiment in _COMPARED:
        views[_OVERVIEW] = _TOGETHER
    return {_TAG + key: _saved(view) for key, view in views.items()}


def colour_tag(name: str, variant: str) -> dict[str, str]:
    """The tag that gives a candidate or a controller its own colour in the UI.

    MLflow would pick one of a few at random. A `variant` of it, such as an experiment's, gets a
    hue from its text, so that it stands apart from the run that it is compared with.
    """
    if name not in _COLOURS:
        return {}
    if not variant:
        return {_COLOUR_TAG: _COLOURS[name]}
    hue = zlib.crc32(f"{name} {variant}".encode()) / 2**32
    red, green, blue = (round(255 * part) for part in colorsys.hls_to_rgb(hue, 0.65, 0.7))
    return {_COLOUR_TAG: f"#{red:02x}{green:02x}{blue:02x}"}


def opening_page(experiments: Sequence[Any]) -> str:
    """What follows the server's address for the most telling comparison of these experiments.

    That is the candidates together with the year; else the experiment that was made last. One from
    before the views opens on its charts.
    """
    named = {experiment.name: experiment for experiment in experiments}
    compared = [named[n] for n in _COMPARED if n in named and _TAG + _OVERVIEW in named[n].tags]
    if len(compared) > 1:
        ids = json.dumps(
            [experiment.experiment_id for experiment in compared], separators=(",", ":")
        )
        query = urlencode({"experiments": ids, "viewStateShareKey": _OVERVIEW})
        return f"/#/compare-experiments/s?{query}&{_MODEL_TRAINING}"
    ours = [experiment for name, experiment in named.items() if name.startswith("hofje-")]
    if not ours:
        return "/"
    chosen = max(ours, key=lambda e: (e.name in _COMPARED, _TAG + _OWN in e.tags, e.creation_time))
    query = f"viewStateShareKey={_OWN}" if _TAG + _OWN in chosen.tags else "compareRunsMode=CHART"
    return f"/#/experiments/{chosen.experiment_id}/runs?{query}&{_MODEL_TRAINING}"


def _saved(view: _View) -> str:
    """The metrics come before the wide columns, to be in sight on a small screen."""
    metrics = {f"metrics.`{name}`": max(90, 40 + 7 * len(name)) for name in view.metrics}
    parameters = [f"params.`{name}`" for name in view.parameters]
    attributes = [f"attributes.`{name}`" for name in view.attributes]
    tags = {f"tags.`{EXPERIMENT_TAG}`": 130, f"tags.`{CHANGES_TAG}`": 260}
    columns = [*tags, *metrics, *parameters, *attributes]
    state: dict[str, Any] = {
        "selectedColumns": columns,
        "columnOrder": columns,
        "columnWidths": tags | metrics | {"attributes.`Dataset`": 360},
    }
    if view.curves:
        # The UI adds no charts of its own to a view that has any.
        state["compareRunSections"] = [
            {"uuid": name, "name": name, "display": True, "isReordered": True}
            for name in (_SCORES, _CURVES)
        ]
        state["compareRunCharts"] = [
            *map(_bar_chart, view.metrics),
            *map(_curve_chart, view.curves),
        ]
    return json.dumps({"name": view.title, "createdAt": 0, "state": json.dumps(state)})


def _bar_chart(metric: str) -> dict[str, Any]:
    return {"uuid": metric, "type": "BAR", "metricSectionId": _SCORES, "metricKey": metric}


def _curve_chart(network: str) -> dict[str, Any]:
    losses = [f"{network}_training_loss", f"{network}_validation_loss"]
    return {
        "uuid": network,
        "type": "LINE",
        "metricSectionId": _CURVES,
        "metricKey": losses[0],
        "selectedMetricKeys": losses,
        "xAxisKey": "step",
        "scaleType": "log",
        "xAxisScaleType": "linear",
        "lineSmoothness": 0,
    }
