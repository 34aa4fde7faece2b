"""The three candidates for a series: fitted, cross-validated, and logged to MLflow."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hofje.models.evaluation.baselines import day_before, fit_boosting
from hofje.models.evaluation.plots import validation_figure
from hofje.models.evaluation.validation import Fit, Validation, cross_validate
from hofje.models.parameters import Train
from hofje.models.tracking.artifacts import log_forecaster
from hofje.models.tracking.runs import data_hash, log_steps, requirements, tracked_run
from hofje.models.training.fitting import TrainingData, fit_forecaster, validation_inputs
from hofje.models.training.folds import blocked_folds

CANDIDATES = ("network", "gradient_boosting", "persistence")


@dataclass(frozen=True)
class Candidate:
    """A way to forecast a series, with its scores and its model on all the data."""

    name: str
    validation: Validation
    model: Any
    curves: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The learning curves of that model's networks: `response` and `leads`."""


def fit_candidate(
    name: str,
    training_data: TrainingData,
    measured: pd.Series,
    options: Train,
    on_fit: Callable[[], None] = lambda: None,
    final_data: TrainingData | None = None,
    threads: int = 1,
) -> Candidate:
    """Cross-validate one of `CANDIDATES`, then fit it on everything.

    `final_data` is for that last fit, if it may learn from more than the folds do. The networks'
    fits share so many `threads`, which changes nothing in them.
    """
    inputs = training_data.inputs

    def network(known: pd.Series) -> tuple[Any, Any]:
        forecaster = fit_forecaster(training_data, known, options)
        on_fit()
        held_out = validation_inputs(training_data, forecaster)
        return forecaster, lambda time: forecaster.response.predict_table(held_out.loc[time])

    def boosting(known: pd.Series) -> tuple[Any, Any]:
        model = fit_boosting(inputs, known, options.seed)
        return model, lambda time: model.predict(inputs.loc[time]).clip(0)

    def persistence(_: pd.Series) -> tuple[Any, Any]:
        return None, lambda time: day_before(measured)[time]

    fits: dict[str, Fit] = dict(zip(CANDIDATES, (network, boosting, persistence), strict=True))
    blocks = blocked_folds(measured, options.folds, options.block_days)
    if name != "network":
        return Candidate(
            name, cross_validate(measured, blocks, fits[name]), fits[name](measured)[0]
        )
    curves: dict[str, pd.DataFrame] = {}
    with ThreadPoolExecutor(threads) as pool:
        data = final_data or training_data
        final = pool.submit(fit_forecaster, data, measured, options, on_curve=curves.__setitem__)
        final.add_done_callback(lambda _: on_fit())
        validation = cross_validate(measured, blocks, network, pool.map)
        return Candidate(name, validation, final.result(), curves)


def log_candidate(
    candidate: Candidate,
    training_data: TrainingData,
    measured: pd.Series,
    options: Train,
    about: Mapping[str, Any],
    changes: str = "",
) -> str:
    """Log a run with its parameters, scores, plot and model. Returns the model's URI."""
    target, name, validation = training_data.target, candidate.name, candidate.validation
    parameters = {
        **about,
        "series": target,
        "candidate": name,
        "data_hash": data_hash(measured, training_data.inputs),
        "measured_hours": measured.count(),
        **options.model_dump(include={"seed", "folds", "block_days"}),
    }
    if name == "network":
        parameters |= options.network(target).model_dump() | {"lead_steps": options.lead_steps}
    if name == "gradient_boosting":
        shown = ("max_iter", "learning_rate", "max_leaf_nodes", "max_features")
        parameters |= {key: getattr(candidate.model, key) for key in shown}
    with tracked_run(f"hofje-{target}", name, parameters, changes=changes) as mlflow:
        # Under the series' name too, which is how the year's runs have it.
        mlflow.log_metrics(
            validation.scores | {f"{target}_rmse_pct": validation.scores["rmse_pct"]}
        )
        log_steps(pd.DataFrame(validation.fold_scores), "fold_")
        title = f"{target}, {name.replace('_', ' ')}: {about['data']} data, observed weather"
        mlflow.log_figure(validation_figure(title, validation.predicted, measured), "held_out.png")
        if name != "gradient_boosting":
            return log_forecaster(candidate.model, f"{target}-{name}")
        logged = mlflow.sklearn.log_model(
            candidate.model,
            name=f"{target}-{name}",
            pip_requirements=requirements("scikit-learn", "skops"),
            skops_trusted_types=_BOOSTING_TYPES,
        )
        return logged.model_uri


_BOOSTING_TYPES = ["sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor"]
