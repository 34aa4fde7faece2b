"""Day-ahead prices for the controlled year, from a file or generated."""

import numpy as np
import pandas as pd

from hofje.features.dataset import Dataset
from hofje.features.generate.prices import prices_eur_per_kwh
from hofje.features.prices import prices_for, read_prices
from hofje.pipelines import layout
from hofje.pipelines.records import write_record
from hofje.pipelines.settings import Settings


def run(settings: Settings) -> None:
    dataset = Dataset.load(layout.DATASET)
    time = pd.DatetimeIndex(dataset.year.index)
    if settings.data.prices_file is None:
        rng = np.random.default_rng(settings.data.seed)
        prices = prices_eur_per_kwh(dataset.weather.loc[time], settings.site, rng)
        note = "The day-ahead prices are generated."
    else:
        path = layout.DATA / settings.data.prices_file
        prices, note = prices_for(read_prices(path), time, path)
    write_record(layout.PRICES / "about.json", {"note": note})
    pd.DataFrame({"eur_per_kwh": prices}, time).to_parquet(layout.PRICES / "prices.parquet")
