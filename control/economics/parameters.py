"""What can be set about sizing, and about sharing the bill."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hofje.control.parameters import ControlSection


class Connection(ControlSection):
    """A size of connection that can be had, and its fee."""

    kw: float = Field(gt=0, le=1e6)
    eur_per_year: float = Field(ge=0, le=1e9)


# Fuses of 1 x 10, 25 and 35 A, and of 3 x 25, 35, 50, 63 and 80 A, at 230 V. The fees are assumed.
DEFAULT_CONNECTIONS = tuple(
    Connection(kw=kw, eur_per_year=eur)
    for kw, eur in (
        *((2.3, 200), (5.75, 450), (8.05, 450), (17.25, 450)),
        *((24.15, 1800), (34.5, 2650), (43.47, 3500), (55.2, 4400)),
    )
)


class Sizing(ControlSection):
    """`hofje size`. Prices, fees and lives are assumptions: use your own quotes."""

    battery_eur_per_kwh: float = Field(400.0, ge=0, le=1e6, description="EUR, installed")
    battery_years: float = Field(15.0, ge=1, le=100, description="years that it lasts")
    pv_eur_per_kwp: float = Field(1100.0, ge=0, le=1e6, description="EUR, installed")
    pv_years: float = Field(25.0, ge=1, le=100, description="years that it lasts")
    pv_kwh_per_kwp: float = Field(
        930.0,
        gt=0,
        le=3000,
        description="kWh a year; left at 930, another site takes its own yield",
    )
    wind_eur_per_kw: float = Field(5000.0, ge=0, le=1e6, description="EUR, installed")
    wind_years: float = Field(20.0, ge=1, le=100, description="years that it lasts")
    interest_pct: float = Field(3.0, ge=0, le=50, description="% a year")
    upkeep_pct: float = Field(0.0, ge=0, le=50, description="% of the investment, each year")
    project_years: float = Field(20.0, ge=1, le=100, description="years in the net present cost")
    co2_kg_per_kwh: float = Field(0.3, ge=0, le=5, description="kg, of import; an assumption")
    connections: tuple[Connection, ...] = Field(
        DEFAULT_CONNECTIONS,
        max_length=30,
        description="to choose from, at assumed fees; [] keeps the site's own",
    )
    turbine_kw: float | None = Field(
        None, ge=0.1, le=1e4, description="kW of one turbine; null for the site's own"
    )
    max_turbines: int | None = Field(
        None, ge=0, le=100, description="null for as many as make twice the demand"
    )
    max_pv_kwp: float | None = Field(
        None, ge=0, le=3e4, description="kWp that fit; null for three times the demand"
    )
    max_battery_kwh: float | None = Field(
        None, ge=0, le=1e6, description="kWh; null for five days of demand"
    )
    shortlist: int = Field(6, ge=1, le=100, description="designs searched in the closed loop")

    @field_validator("connections")
    @classmethod
    def _by_size(cls, connections: tuple[Connection, ...]) -> tuple[Connection, ...]:
        if len({connection.kw for connection in connections}) < len(connections):
            raise ValueError("each size may come only once")
        return tuple(sorted(connections, key=lambda connection: connection.kw))


Way = Literal["stand_alone", "by_interval", "one_price"]
_Name = Annotated[str, Field(min_length=1, max_length=200)]


class Member(ControlSection):
    """A household. A meter that no member lists is a member of its own, under its name."""

    name: _Name
    meters: tuple[_Name, ...] = ()
    """Columns, parts or live sources; by default the one with its name."""
    pv: tuple[_Name, ...] = ()
    cars: tuple[_Name, ...] = ()
    """The same for its own PV, and for the `member` of its charging sessions."""
    since: date | None = None
    until: date | None = None
    """Its first and its last local day."""
    invested_eur: float = Field(0.0, ge=0, le=1e9)
    language: Literal["en", "nl"] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.since and self.until and self.until < self.since:
            raise ValueError("until must not lie before since")
        return self


class Bills(ControlSection):
    """How the community's bill is shared among its members."""

    members_file: str | None = Field(
        None, description="a NAME_kwh for each, under data/; null takes parts or live sources"
    )
    members: tuple[Member, ...] = Field(
        (), max_length=2000, description="such as [{name: anna, meters: [no_3], since: 2027-02-15}]"
    )
    way: Way = Field("stand_alone", description="stand_alone, by_interval or one_price")
    share_by: Literal["use", "equal", "invested"] = Field(
        "use", description="use, equal or invested: how the gain and the equipment are shared"
    )
    equipment_eur_per_year: float = Field(0.0, ge=0, le=1e9, description="EUR, on top of the bill")
    language: Literal["en", "nl"] = Field("en", description="of the statements: en or nl")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({member.name for member in self.members}) < len(self.members):
            raise ValueError("each member needs a name of its own")
        if self.share_by == "invested" and not any(one.invested_eur for one in self.members):
            raise ValueError("share_by is invested, but no member has an invested_eur")
        return self
