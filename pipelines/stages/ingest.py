"""Raw files, or a seed, to clean hourly series."""

from dataclasses import replace

from hofje.features.datasets.history import describe_history
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.history import history_before_year
from hofje.pipelines.project.data.loading import read_dataset
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    dataset = read_dataset(settings)
    if settings.forecast.weather == "archive":
        from hofje.pipelines.forecasting.series import SeriesSteps

        # Refuse an archive that does not cover the year now, not after the training.
        for steps in SeriesSteps.of_each(settings, dataset):
            steps.served_runs()
    if (history := history_before_year(settings, dataset)) is not None:
        note = describe_history(history, ["wind"] * (dataset.name == "reference"))
        dataset = replace(dataset, notes=(*dataset.notes, note))
    dataset.save(layout.DATASET)
    layout.HISTORY.unlink(missing_ok=True)
    if history is not None:
        history.to_parquet(layout.HISTORY)
    console.print(f"Data set: {dataset.label}.")
    for note in dataset.notes:
        console.print(f"  {note}")
