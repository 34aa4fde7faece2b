"""Log the year to MLflow, and hold the report's models against the champions.

This stage runs every time. DVC may have skipped or restored all the others, and knows nothing of
what has happened in the registry meanwhile.
"""

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.errors import InputError
from hofje.models.tracking.runs import connect, dvc_experiment
from hofje.pipelines.forecasting import champions
from hofje.pipelines.forecasting.year_runs import log_year
from hofje.pipelines.project import layout, workspace
from hofje.pipelines.project.records import read_record
from hofje.pipelines.report.terminal import console, printable
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    """The results are on disk by now, so a store that cannot be used costs only a message."""
    layout.renew_optional_results()
    dataset = Dataset.load(layout.DATASET)
    models = [champions.TrainedModel.of(settings, target) for target in dataset.targets]
    try:
        with workspace.project_store():
            mlflow = connect()
            try:
                lines = _compared(models)
            except mlflow.MlflowException as error:
                raise InputError(error.message) from error
    except InputError as error:
        lines = [f"The champions may differ from the report's models: {error}"]
    by_lead = pd.read_csv(layout.FORECASTS / "scores.csv")
    log_year(settings, dataset, read_record(layout.RESULTS / "metrics.json"), by_lead)
    for line in lines:
        console.print(printable(line))


def _compared(models: list[champions.TrainedModel]) -> list[str]:
    moves = [move for model in models if (move := champions.follow(model))]
    differences = [text for model in models if (text := champions.difference(model))]
    if not differences:
        return [*moves, "The report's models are the champions."]
    apply = f"dvc exp apply {name} && " if (name := dvc_experiment()) else ""
    return [
        *moves,
        *differences,
        f"To make the report's models the champions: {apply}hofje promote",
    ]
