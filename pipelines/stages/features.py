"""Weather, sun and calendar to the inputs of each series' model."""

from hofje.features.dataset import Dataset
from hofje.features.inputs import input_table
from hofje.pipelines import layout
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    layout.FEATURES.mkdir(parents=True, exist_ok=True)
    for target in dataset.targets:
        inputs = input_table(target, dataset.weather, settings.site).astype("float32")
        inputs.loc[dataset.series(target).index].to_parquet(layout.FEATURES / f"{target}.parquet")
