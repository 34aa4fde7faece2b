"""Commands that run closed loops."""

import gc
from pathlib import Path
from typing import Annotated

import typer

from hofje.pipelines.commands.options import (
    Controllers,
    DateOrder,
    Decimal,
    Out,
    Overrides,
    Stamps,
    Zone,
    ending_at_once,
)


def run(overrides: Overrides = None) -> None:
    """Run this project's pipeline (dvc repro). --set is saved in params.yaml."""
    from hofje.pipelines.project import pipeline

    raise typer.Exit(pipeline.reproduce(overrides or ()))


def simulate(
    series: Annotated[Path, typer.Argument(metavar="SERIES.csv")],
    controller: Controllers = None,
    out: Out = Path("simulation"),
    timezone: Zone = None,
    stamps: Stamps = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    hindsight: Annotated[
        bool, typer.Option(help="Also compute the bound, the best rule, and the gain's parts.")
    ] = True,
    members: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A NAME_kwh for each; shares the bill.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Run the closed loop alone, on a file of measured and forecast energy."""
    _collect_garbage_seldom()
    from hofje.pipelines.settings import checked_timezone, controller_name, load_settings

    names = [controller_name(name) for name in controller or ["mpc"]]
    settings, zone = load_settings(overrides or ()), checked_timezone(timezone)

    from hofje.features.readers.tables import Hints
    from hofje.pipelines import simulate as simulation
    from hofje.pipelines.report.basis import idealisations
    from hofje.pipelines.report.summary import print_summary, whole_answer

    hints = Hints(timezone=zone, stamps=stamps, date_order=date_order, decimal=decimal)
    with ending_at_once():
        metrics = simulation.simulate(
            series, names, settings, out, zone, hindsight, hints, parallel=True, members=members
        )
    basis = f"{series}, with the forecasts in that file:"
    print_summary(metrics, f"{basis}\n{whole_answer(metrics)}" if "mpc" in names else basis)
    for line in idealisations(settings):
        typer.echo(line)
    typer.echo(f"Metrics and trajectories: {out.resolve()}")


def bills(
    month: Annotated[str | None, typer.Option(metavar="YYYY-MM", help="By default, all.")] = None,
    invoice: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The supplier's total for that month.")
    ] = None,
    again: Annotated[bool, typer.Option("--again", help="Replace its settlement.")] = False,
    out: Out = Path("bills"),
    overrides: Overrides = None,
) -> None:
    """Share the bill of each measured month among the members."""
    from hofje.pipelines.bills.settle import settle
    from hofje.pipelines.project import pipeline
    from hofje.pipelines.settings import load_settings

    pipeline.require_project()
    settle(load_settings(overrides or ()), out, month, invoice, again)


def household(
    preset: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="fuel-cell, two-phase, mixed-logical, dispatch, heat-pump, forecasts or street. "
            "By default your own house, or else fuel-cell.",
        ),
    ] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=366, help="By default, the preset's own.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, under results/household/.")
    ] = None,
    profiles: Annotated[
        Path | None, typer.Option(metavar="FILE", help="NEDU's profiles, with E1A and G1A.")
    ] = None,
    prices: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A year of day-ahead prices. May be repeated."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Run a house with heat: a micro-CHP or a heat pump, under predictive control."""
    from hofje.pipelines.settings import changed, load_settings

    files = {
        "household.profiles_file": profiles and str(profiles.resolve()),
        "household.prices_files": [str(path.resolve()) for path in prices or ()],
    }
    settings = changed(load_settings(overrides or ()), {k: v for k, v in files.items() if v})

    from hofje.pipelines.household.command import run_preset
    from hofje.pipelines.project import workspace

    workspace.bring_data()
    run_preset(settings, preset, days, out)


def stage(name: str) -> None:
    """Run one stage of dvc.yaml. DVC calls this."""
    _collect_garbage_seldom()
    from hofje.pipelines.stages import run_stage

    with ending_at_once():
        run_stage(name)


def _collect_garbage_seldom() -> None:
    """Imports and Pyomo make objects that live on; looking for cycles costs a short run a tenth."""
    gc.set_threshold(500_000)
