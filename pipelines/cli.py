"""The `hofje` command."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from hofje.features.errors import InputError
from hofje.pipelines.commands import keeping, live, many, models, site, studies

app = typer.Typer(
    help="Forecasts and predictive demand control for small energy communities.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(site.init, site.inspect, site.add, site.fetch),
    *(studies.run, studies.simulate, studies.bills, studies.household),
    *(models.forecast, models.backtest, models.tune, models.retrain, models.promote, models.ui),
    *(many.sweep, many.size, many.sites),
    *(live.serve, live.doctor, keeping.backup, keeping.restore),
):
    app.command()(command)
app.add_typer(keeping.data, name="data")
app.command(hidden=True)(studies.stage)
app.command(hidden=True)(live.champions)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"hofje {version('hofje')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    """Run the command. Bad input ends it with status 2, and no traceback."""
    # The libraries make a million objects, and searching them for cycles at exit takes a second.
    atexit.register(gc.freeze)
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


if __name__ == "__main__":
    main()
