"""The closed loop alone, on a file of measured and forecast energy."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hofje.control import loop
from hofje.control.loop import Case, fixed_forecast
from hofje.control.types import Floats
from hofje.features.errors import InputError
from hofje.features.series import PRICE_COLUMN, read_series
from hofje.features.tables import Hints
from hofje.pipelines import yardsticks
from hofje.pipelines.closed_loop import (
    energy_of,
    make_controller,
    period_of,
    site_of,
    write_trajectory,
)
from hofje.pipelines.records import write_record
from hofje.pipelines.settings import ControllerName, Settings
from hofje.pipelines.sources import day_ahead_prices
from hofje.pipelines.terminal import progress


def simulate(
    series: Path,
    controllers: Sequence[ControllerName],
    settings: Settings,
    out: Path,
    timezone: str | None = None,
    hindsight: bool = True,
    hints: Hints | None = None,
) -> dict[str, Any]:
    """Write `metrics.json` and a trajectory for each controller, and return the metrics.

    `none` always runs too, since every reduction is measured against it.
    """
    case = series_case(read_series(series, timezone, hints), settings, series)
    out.mkdir(parents=True, exist_ok=True)
    runs = {}
    for name in dict.fromkeys(("none", *controllers)):
        with progress(name, len(case.period)) as update:
            controller = make_controller(name, settings, case.period)
            runs[name] = loop.run(case, controller, lambda: update(advance=1))
        write_trajectory(runs[name], out, name)
    bound = tuned = None
    if hindsight and len(runs) > 1:
        with progress("hindsight", 2) as update:
            bound = yardsticks.bounds(case)
            update(advance=1)
            tuned = yardsticks.best_rule(case, settings.promise.max_restricted_pct)
            update(advance=1)
    metrics = {"dataset": series.name, **yardsticks.compare(case, runs, bound, tuned)}
    write_record(out / "metrics.json", metrics)
    return metrics


def series_case(table: pd.DataFrame, settings: Settings, origin: Path) -> Case:
    """A case from a table in the format of `read_series`."""
    prices: Floats | None = None
    if settings.tariff.kind == "day_ahead":
        if PRICE_COLUMN in table:
            prices = table[PRICE_COLUMN].to_numpy() / 1000
        elif real := day_ahead_prices(settings, pd.DatetimeIndex(table.index)):
            prices, _ = real
        else:
            raise InputError(
                f"tariff.kind is day_ahead, but {origin} has no column {PRICE_COLUMN} "
                "and data.prices_file is not set"
            )
    forecast = fixed_forecast(energy_of(table, "_forecast_kwh"))
    return Case(
        site_of(settings), period_of(settings, table.index), energy_of(table), forecast, prices
    )
