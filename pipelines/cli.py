"""The `hofje` command. Heavy imports wait inside the commands, so that help is quick."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from hofje.features.errors import InputError

app = typer.Typer(
    help="Forecasts and predictive demand control for small energy communities.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a setting. May be repeated."),
]


def _time_option(purpose: str) -> Any:
    formats = ["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M%z", "%Y-%m-%dT%H:%M:%S%z"]
    return typer.Option(metavar="TIME", formats=formats, help=f"{purpose} UTC unless it says so.")


def _in_utc(time: datetime | None) -> Any:
    import pandas as pd

    return time and pd.to_datetime(time, utc=True)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")], overrides: Overrides = None
) -> None:
    """Make a project folder, ready to run on the generated sample."""
    from hofje.pipelines import project
    from hofje.pipelines.settings import load_settings

    project.create(folder, load_settings(overrides or (), path=None))
    typer.echo(f"Made {folder}. Go there, and type: hofje run")


@app.command()
def run(overrides: Overrides = None) -> None:
    """Run this project's pipeline (dvc repro). --set is saved in params.yaml."""
    from hofje.pipelines import project

    raise typer.Exit(project.reproduce(overrides or ()))


@app.command()
def fetch(
    source: Annotated[
        str | None,
        typer.Option("--from", metavar="DIR_OR_URL", help="A folder or mirror with the files."),
    ] = None,
) -> None:
    """Bring the reference data into data/, and select it."""
    from hofje.pipelines import project

    project.fetch_reference(source)
    typer.echo("The reference data is selected in params.yaml. Now type: hofje run")


@app.command()
def simulate(
    series: Annotated[Path, typer.Argument(metavar="SERIES.csv")],
    controller: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="none, rule, setpoint or mpc (default). May be repeated."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("simulation"),
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of stamps that have none.")
    ] = None,
    hindsight: Annotated[bool, typer.Option(help="Also compute the bound and best rule.")] = True,
    overrides: Overrides = None,
) -> None:
    """Run the closed loop alone, on a file of measured and forecast energy."""
    from hofje.pipelines.settings import checked_timezone, controller_name, load_settings

    names = [controller_name(name) for name in controller or ["mpc"]]
    settings, zone = load_settings(overrides or ()), checked_timezone(timezone)

    from hofje.pipelines import simulate as simulation
    from hofje.pipelines.report.summary import print_summary

    metrics = simulation.simulate(series, names, settings, out, zone, hindsight)
    print_summary(metrics, f"{series}, with the forecasts in that file:")
    typer.echo(f"Metrics and trajectories: {out.resolve()}")


@app.command()
def forecast(
    weather: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="An Open-Meteo forecast; without, a past week is replayed."
        ),
    ] = None,
    at: Annotated[
        datetime | None, _time_option("When the forecast starts; now by default.")
    ] = None,
    style: Annotated[
        str, typer.Option("--format", metavar="NAME", help="Print as table, csv or json.")
    ] = "table",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to save.")] = Path("results"),
    overrides: Overrides = None,
) -> None:
    """Forecast the next seven days with the registered models."""
    from hofje.pipelines.next_week import forecast_week
    from hofje.pipelines.settings import load_settings

    forecast_week(load_settings(overrides or ()), weather, _in_utc(at), style, out)


@app.command()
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
    from hofje.pipelines import tune as tuning
    from hofje.pipelines.settings import load_settings

    tuning.tune(load_settings(overrides or ()), series or (), preset)


@app.command()
def retrain(
    until: Annotated[datetime | None, _time_option("Use only the data before this time.")] = None,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Return to the previous champions instead.")
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Train challengers on the latest data, and promote one only if it is better."""
    from hofje.pipelines import retrain as job
    from hofje.pipelines.settings import load_settings

    settings = load_settings(overrides or ())
    if rollback:
        job.roll_back(settings)
    else:
        job.retrain(settings, _in_utc(until))


@app.command()
def ui(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Port on this computer.")] = 5000,
    browser: Annotated[bool, typer.Option(help="Open it in a browser.")] = True,
) -> None:
    """Open MLflow's UI on this project's runs and models."""
    from hofje.pipelines.ui import serve_ui

    raise typer.Exit(serve_ui(port, browser))


@app.command(hidden=True)
def stage(name: str) -> None:
    """Run one stage of dvc.yaml. DVC calls this."""
    from hofje.pipelines.stages import run_stage

    run_stage(name)


def main() -> None:
    """Run the command. Bad input ends it with status 2, and no traceback."""
    try:
        app(prog_name="hofje")
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        typer.echo(f"Error: {error.filename}: {error.strerror}", err=True)
        sys.exit(2)
