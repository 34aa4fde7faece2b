"""Making the stored hours the project's own data, for retraining and for `dvc repro`."""

import pandas as pd

from hofje.features import open_meteo
from hofje.features.own.store import WHOLE_SITE, Entry, save_entry
from hofje.features.types import WEATHER_COLUMNS
from hofje.pipelines import layout, params_file
from hofje.pipelines.live import metering
from hofje.pipelines.live.feeds import PRICE
from hofje.pipelines.live.store import Store
from hofje.pipelines.settings import PARAMS_FILE, Settings


def export(store: Store, settings: Settings, hour: pd.Timestamp) -> None:
    """Write a file for each use and year that has changed, and select the `own` data set.

    The names sort so that live measurements go before added files, and real observations of the
    weather before the past hours of a forecast.
    """
    changed = store.fact("unexported") or hour.isoformat()
    has_measurements = False
    for year in range(pd.Timestamp(changed).year, hour.year + 1):
        start = pd.Timestamp(year, 1, 1, tz="UTC")
        stop = min(start + pd.DateOffset(years=1), hour)
        measured = metering.measured(store, settings, start, stop)
        for target in settings.site.targets:
            if len(kwh := measured[f"{target}_kwh"].dropna()):
                entry = Entry(kwh.to_frame("kwh"), "the live meters", WHOLE_SITE)
                save_entry(entry, layout.OWN / target / f"live-{year}.parquet")
                has_measurements = True
        sources = {
            "weather": (WEATHER_COLUMNS, f"the past hours of forecasts. {open_meteo.CREDIT}"),
            "prices": ((PRICE,), store.fact("prices_credit")),
        }
        for use, (names, source) in sources.items():
            if len(table := store.hours(names, start, stop).dropna()):
                save_entry(Entry(table, source), layout.OWN / use / f"0000-live-{year}.parquet")
    store.set_fact("unexported", None)
    if has_measurements and PARAMS_FILE.exists() and not store.fact("selected_own"):
        params_file.select({"data.dataset": "own"})
        store.set_fact("selected_own", True)
