"""Day-ahead prices for the controlled year, from a file or generated."""

import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.time.quarters import swing_columns
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import (
    day_ahead_prices,
    day_ahead_swings,
    generated_prices,
)
from hofje.pipelines.project.data.traces import GENERATED_PRICES
from hofje.pipelines.project.records import write_record
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    time = pd.DatetimeIndex(dataset.year.index)
    generated = generated_prices(settings, dataset)
    real = day_ahead_prices(settings, time, generated)
    prices, note = real or (generated, GENERATED_PRICES)
    write_record(layout.PRICES / "about.json", {"note": note})
    table = pd.DataFrame({"eur_per_kwh": prices}, time)
    if (swings := day_ahead_swings(settings, time)) is not None:
        table[swing_columns("eur_per_kwh")] = swings
    table.to_parquet(layout.PRICES / "prices.parquet")
