"""Commands for a live site."""

from typing import Annotated

import typer

from hofje.pipelines.commands.options import Overrides


def serve(
    demo: Annotated[
        bool, typer.Option("--demo", help="This site on generated data, with a fast clock.")
    ] = False,
    host: Annotated[
        str, typer.Option(help="Any other than loopback needs HOFJE_TOKEN.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    hour_seconds: Annotated[
        float, typer.Option(min=0.05, max=3600, help="The length of an hour in the demonstration.")
    ] = 3.0,
    overrides: Overrides = None,
) -> None:
    """Run this project live: forecast, decide and publish every hour."""
    from hofje.pipelines.live import serve as serving
    from hofje.pipelines.project import pipeline

    if demo:
        serving.serve_demo(host, port, overrides or (), hour_seconds)
    else:
        pipeline.require_project()
        serving.serve(host, port, overrides or ())


def doctor(
    offline: Annotated[
        bool, typer.Option("--offline", help="Leave out the weather, the prices and their clock.")
    ] = False,
    listen: Annotated[
        float, typer.Option(min=0, max=600, help="The most seconds to wait for the meters' topics.")
    ] = 3.0,
    notify: Annotated[
        bool,
        typer.Option("--notify", help="For cron: only tell the webhook if the service is down."),
    ] = False,
    overrides: Overrides = None,
) -> None:
    """Check this project's live set-up, and say what to do. Status 1 means that a check failed."""
    from hofje.pipelines.live.checks.doctor import command
    from hofje.pipelines.project import pipeline

    pipeline.require_project()
    if not (command.notify() if notify else command.examine(overrides or (), offline, listen)):
        raise typer.Exit(1)


def champions(overrides: Overrides = None) -> None:
    """Copy the registry's champions to where the live service reads them. It calls this."""
    from hofje.pipelines.forecasting import retrain
    from hofje.pipelines.settings import load_settings

    retrain.copy_champions(load_settings(overrides or ()))
