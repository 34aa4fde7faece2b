"""Options that several commands share."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a setting. May be repeated."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")]
Controllers = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="none, rule, setpoint, peak_shaving or mpc (default). May be repeated."
    ),
]
Zone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The zone of stamps that have none.")
]
Stamps = Annotated[
    Literal["start", "end"] | None, typer.Option(help="What a stamp marks of its interval.")
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How to read a date like 03/04/24.")
]
Decimal = Annotated[
    Literal["point", "comma"] | None, typer.Option(help="The decimal mark in a number like 1,234.")
]


def time_option(purpose: str) -> Any:
    formats = ["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M%z", "%Y-%m-%dT%H:%M:%S%z"]
    return typer.Option(metavar="TIME", formats=formats, help=f"{purpose} UTC unless it says so.")


def in_utc(time: datetime | None) -> Any:
    import pandas as pd

    return time and pd.to_datetime(time, utc=True)


@contextmanager
def ending_at_once() -> Iterator[None]:
    """Let Ctrl+C end the process as a kill would, for work that is safe to kill.

    Python would first wait for each thread and worker, and a network can train for minutes.
    """
    usual = signal.getsignal(signal.SIGINT)
    if usual is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
