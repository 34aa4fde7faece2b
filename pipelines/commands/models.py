"""Commands that use and renew the forecasters."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from hofje.pipelines.commands.options import (
    DateOrder,
    Decimal,
    Out,
    Overrides,
    Stamps,
    Zone,
    ending_at_once,
    in_utc,
    time_option,
)
from hofje.pipelines.commands.site import ColumnsOption, KindOption, UnitOption


def forecast(
    weather: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="An Open-Meteo forecast; without, a past week is replayed."
        ),
    ] = None,
    at: Annotated[datetime | None, time_option("When the forecast starts; now by default.")] = None,
    style: Annotated[
        str, typer.Option("--format", metavar="NAME", help="Print as table, csv or json.")
    ] = "table",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to save.")] = Path("results"),
    overrides: Overrides = None,
) -> None:
    """Forecast the next seven days with the registered models."""
    from hofje.pipelines.forecasting.next_week import forecast_week
    from hofje.pipelines.settings import load_settings

    forecast_week(load_settings(overrides or ()), weather, in_utc(at), style, out)


def backtest(
    measured: Annotated[Path, typer.Argument(metavar="MEASURED")],
    target: Annotated[
        Literal["pv", "wind", "demand"], typer.Option("--as", help="What the file holds.")
    ],
    weather: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="Open-Meteo's previous runs, or a table with `issued` and `time`."
        ),
    ],
    start: Annotated[datetime, time_option("The first day of issue.")],
    end: Annotated[
        datetime | None, time_option("The last; by default, as the files allow.")
    ] = None,
    observed: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Observed weather, for measurements before the archive."),
    ] = None,
    retrain: Annotated[
        Literal["weekly", "monthly", "never"], typer.Option(help="In calendar weeks or months.")
    ] = "weekly",
    weather_only: Annotated[
        bool, typer.Option("--weather-only", help="Use no measurement after the last retraining.")
    ] = False,
    percentiles: Annotated[bool, typer.Option("--percentiles", help="Add P1 to P99.")] = False,
    exclude: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Spans not to learn from, with `start` and `end`."),
    ] = None,
    out: Out = Path("results/backtest"),
    columns: ColumnsOption = None,
    unit: UnitOption = None,
    timezone: Zone = None,
    kind: KindOption = None,
    stamps: Stamps = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    overrides: Overrides = None,
) -> None:
    """Say how well a series would have been forecast, on archived weather forecasts."""
    from hofje.features.readers.tables import Hints
    from hofje.pipelines.forecasting.backtest import Request, run_backtest
    from hofje.pipelines.settings import checked_timezone, load_settings

    hints = Hints(
        tuple(columns or ()), unit, checked_timezone(timezone), kind, stamps, date_order, decimal
    )
    span = in_utc(start), in_utc(end)
    request = Request(
        measured,
        target,
        weather,
        observed,
        *span,
        retrain,
        weather_only,
        percentiles,
        hints,
        exclude,
    )
    run_backtest(request, load_settings(overrides or ()), out)


def tune(
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="pv, wind or demand; all by default.")
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="thesis: its networks and random split.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Search the networks' settings under cross-validation."""
    from hofje.pipelines.forecasting import tune as tuning
    from hofje.pipelines.settings import load_settings

    tuning.tune(load_settings(overrides or ()), series or (), preset)


def retrain(
    until: Annotated[datetime | None, time_option("Use only the data before this time.")] = None,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Return to the previous champions instead.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Train challengers on the latest data, and promote one only if it is better."""
    from hofje.pipelines.forecasting import retrain as job
    from hofje.pipelines.settings import load_settings

    settings = load_settings(overrides or ())
    if rollback:
        job.roll_back(settings)
    else:
        with ending_at_once():
            job.retrain(settings, in_utc(until))


def promote(
    series: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="pv, wind or demand; all by default.")
    ] = None,
    version: Annotated[
        int | None, typer.Option(min=1, help="A registered version of the one series instead.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Make the models of this folder's report the champions, as after an experiment."""
    from hofje.pipelines.forecasting import champions
    from hofje.pipelines.settings import load_settings

    champions.promote(load_settings(overrides or ()), series or (), version)


def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port on this computer.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
) -> None:
    """Open MLflow's UI on this project's runs and models."""
    from hofje.pipelines.forecasting.ui import serve_ui

    raise typer.Exit(serve_ui(port, browser))
