"""Commands that make a project and bring data into it."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import typer

from hofje.pipelines.commands.options import (
    DateOrder,
    Decimal,
    Overrides,
    Stamps,
    Zone,
    time_option,
)

File = Annotated[Path, typer.Argument(metavar="FILE")]
UseOption = Literal["pv", "wind", "demand", "heating", "grid", "weather", "prices"]
ColumnsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME",
        help="A column, a pattern with *, or FIRST..LAST. Several of energy add up. "
        "For weather, QUANTITY=TITLE, such as temperature_f=Temp or wind_km_h=Speed.",
    ),
]
UnitOption = Annotated[
    str | None,
    typer.Option(
        "--unit", metavar="UNIT", help="W, kW, Wh, kWh, MWh, or such as EUR/MWh or NOK/kWh."
    ),
]
KindOption = Annotated[
    Literal["power", "energy", "counter"] | None,
    typer.Option(help="Whether energy is that of each interval, or a rising counter."),
]
GapsOption = Annotated[
    bool, typer.Option("--gaps", help="Take hours in doubt, such as an outage, as not measured.")
]
_QUESTIONS = {
    "latitude": ("Latitude, degrees north", 51.962),
    "longitude": ("Longitude, degrees east", 4.447),
    "homes": ("Number of homes", 12),
    "demand_kwh": ("Their demand together, kWh a year", 15000.0),
    "pv_kwp": ("PV, kWp (0 for none)", 13.0),
    "pv_tilt": ("Its tilt, degrees", 20.0),
    "pv_azimuth": ("Its bearing, degrees (180 faces south)", 180.0),
    "turbine_kw": ("Wind turbine, kW (0 for none)", 0.0),
    "battery_kwh": ("Battery, kWh", 72.2),
}
_LATER_QUESTIONS = {
    "heat_pumps": ("Are the homes all-electric, with heat pumps (y/n)", False),
    "cars": ("Electric cars", 0),
    "connection_kw": ("The grid connection, kW (0 if not known)", 0.0),
    "roofs": ("Other roofs with PV, each as KWP,TILT,BEARING, with spaces between", ""),
}
"""A script may end its answers before these."""


def _number(purpose: str, least: float = 0, most: float = 1e5) -> Any:
    def within(value: float | None) -> float | None:
        if value is not None and not least <= value <= most:
            raise typer.BadParameter(f"must lie between {least:g} and {most:g}")
        return value

    return typer.Option(metavar="N", callback=within, help=purpose)


def _optional_answer(question: str, default: object) -> Any:
    """The default, if a script's answers have run out."""
    try:
        return typer.prompt(question, default, show_default=default != "")
    except typer.Abort as error:
        if isinstance(error.__context__, KeyboardInterrupt):
            raise
        return default


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    ask: Annotated[bool, typer.Option("--ask", help="Ask for the place and the sizes.")] = False,
    latitude: Annotated[float | None, _number("Degrees north.", -66, 66)] = None,
    longitude: Annotated[float | None, _number("Degrees east.", -180, 180)] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="By default, that of the place.")
    ] = None,
    homes: Annotated[
        int | None, _number("Households; the levels' savings follow.", 1, 1000)
    ] = None,
    demand_kwh: Annotated[float | None, _number("Yearly demand of all homes.", 1, 1e8)] = None,
    pv_kwp: Annotated[float | None, _number("Size of the PV; 0 for none.", 0, 1e4)] = None,
    pv_tilt: Annotated[float | None, _number("Degrees from horizontal.", 0, 90)] = None,
    pv_azimuth: Annotated[float | None, _number("Degrees; 180 faces south.", 0, 360)] = None,
    turbine_kw: Annotated[
        float | None, _number("Rating of the turbine; 0 for none.", 0, 1e4)
    ] = None,
    battery_kwh: Annotated[float | None, _number("Capacity of the battery.", 0, 1e6)] = None,
    heat_pumps: Annotated[
        bool | None,
        typer.Option("--heat-pumps", help="All-electric homes; adds heating to their demand."),
    ] = None,
    heat_loss: Annotated[float | None, _number("Of one such home, in W/K.", 10, 2000)] = None,
    cars: Annotated[int | None, _number("Electric cars that charge at home.", 0, 500)] = None,
    connection_kw: Annotated[float | None, _number("The grid connection's limit.", 1, 1e5)] = None,
    roofs: Annotated[
        list[str] | None,
        typer.Option("--roof", metavar="KWP,TILT,BEARING", help="More PV. May be repeated."),
    ] = None,
    offline: Annotated[
        bool, typer.Option("--offline", help="Do not fetch the place's weather.")
    ] = False,
    realistic: Annotated[
        bool | None,
        typer.Option(
            "--realistic/--ideal",
            help="Losses, power limits, rebound and limits for residents; or none, as in the "
            "thesis. By default, realistic for a site with a place.",
            show_default=False,
        ),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Make a project folder: for your own site, or ready to run on the generated sample."""
    from hofje.pipelines.project.new_site import Answers, create_site
    from hofje.pipelines.settings import checked_timezone

    answers = Answers(
        latitude,
        longitude,
        checked_timezone(timezone),
        homes,
        demand_kwh,
        pv_kwp,
        pv_tilt,
        pv_azimuth,
        turbine_kw,
        battery_kwh,
        True if heat_loss else heat_pumps,
        cars,
        connection_kw,
        tuple(roofs) if roofs else None,
        heat_loss,
    )
    for name, (question, default) in _QUESTIONS.items():
        needless = name in ("pv_tilt", "pv_azimuth") and answers.pv_kwp == 0
        if ask and getattr(answers, name) is None and not needless:
            southern = name == "pv_azimuth" and (answers.latitude or 0) < 0
            answers = replace(
                answers, **{name: typer.prompt(question, 0.0 if southern else default)}
            )
    for name, (question, unset) in _LATER_QUESTIONS.items() if ask else ():
        if getattr(answers, name) is None and (answer := _optional_answer(question, unset)):
            answer = tuple(answer.split()) if name == "roofs" else answer
            answers = replace(answers, **{name: cast(Any, answer)})
    create_site(folder, answers, overrides or [], offline, realistic)
    typer.echo(f"Made {folder}. Go there, and type: hofje run")


def inspect(
    file: File,
    columns: ColumnsOption = None,
    unit: UnitOption = None,
    timezone: Zone = None,
    kind: KindOption = None,
    stamps: Stamps = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    use: Annotated[
        UseOption | None, typer.Option("--as", help="Read it as `hofje add` would.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    overrides: Overrides = None,
    gaps: GapsOption = False,
) -> None:
    """Say how a file of readings, weather or prices is read."""
    from hofje.features.readers.tables import Hints
    from hofje.pipelines.project.data import own_files
    from hofje.pipelines.settings import checked_timezone, load_settings

    zone = checked_timezone(timezone)
    hints = Hints(tuple(columns or ()), unit, zone, kind, stamps, date_order, decimal, gaps=gaps)
    own_files.inspect(file, hints, load_settings(overrides or ()), use, as_json)


def add(
    file: File,
    use: Annotated[UseOption, typer.Option("--as", help="What the file holds.")],
    columns: ColumnsOption = None,
    unit: UnitOption = None,
    timezone: Zone = None,
    kind: KindOption = None,
    stamps: Stamps = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    part: Annotated[str, typer.Option(metavar="NAME", help="One home or roof. Parts add up.")] = "",
    force: Annotated[bool, typer.Option("--force", help="Add it in spite of a doubt.")] = False,
    beside: Annotated[
        bool, typer.Option("--beside", help="For heating that the demand's meters do not see.")
    ] = False,
    overrides: Overrides = None,
    gaps: GapsOption = False,
) -> None:
    """Put a file's hours into this project. The file is not changed."""
    from hofje.features.readers.tables import Hints
    from hofje.pipelines.project import pipeline
    from hofje.pipelines.project.data import own_files
    from hofje.pipelines.settings import checked_timezone, load_settings

    pipeline.require_project()
    zone = checked_timezone(timezone)
    hints = Hints(tuple(columns or ()), unit, zone, kind, stamps, date_order, decimal, gaps=gaps)
    own_files.add(file, hints, load_settings(overrides or ()), use, part, force, beside)


def fetch(
    what: Annotated[
        Literal["reference", "weather", "prices", "forecast", "previous-runs"], typer.Argument()
    ] = "reference",
    source: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="DIR_OR_URL", help="A folder or mirror with the reference files."
        ),
    ] = None,
    start: Annotated[
        datetime | None, time_option("The first day; by default, as your data needs.")
    ] = None,
    end: Annotated[datetime | None, time_option("The last day.")] = None,
    overrides: Overrides = None,
) -> None:
    """Bring the reference data, or the site's weather or prices, into data/, and select it."""
    from hofje.pipelines.project import pipeline
    from hofje.pipelines.settings import load_settings

    pipeline.require_project()
    if what == "reference":
        pipeline.fetch_reference(source)
        typer.echo("The reference data is selected in params.yaml. Now type: hofje run")
        return
    if source is not None:
        raise typer.BadParameter(
            "is for the reference data; see the settings under `services`", param_hint="--from"
        )
    from hofje.pipelines.project.data import internet

    first, last = (time.date() if time else None for time in (start, end))
    internet.fetch(what, load_settings(overrides or ()), first, last)
