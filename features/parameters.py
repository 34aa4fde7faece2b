"""What can be set about the site and its data. Each class is a section of the settings."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Section(BaseModel):
    """Typed, finite and frozen settings that refuse an unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Data(Section):
    """Which data a run rests on."""

    dataset: Literal["sample", "reference"] = Field(
        "sample", description="sample (generated) or reference (real; see `hofje fetch`)"
    )
    seed: int = Field(7, ge=0, description="seed of the sample")
    sample_years: int = Field(2, ge=2, le=30, description="years generated; the last is controlled")
    days: int | None = Field(
        None, ge=1, le=366, description="days to control, from the year's start; null for all"
    )
    prices_file: str | None = Field(
        None, description="day-ahead prices in EUR/MWh, under data/; null generates them"
    )


class Place(Section):
    """Where the community is, and how much it makes and uses."""

    latitude_deg: float = Field(51.962, ge=-66, le=66, description="degrees north")
    longitude_deg: float = Field(4.447, ge=-180, le=180, description="degrees east")
    timezone: str = Field("Europe/Amsterdam", description="the local clock, by its IANA name")
    country: str | None = Field("NL", description="ISO code for public holidays; null for none")
    homes: int = Field(12, ge=1, le=1000, description="households")
    demand_kwh_per_year: float = Field(14965.0, gt=0, le=1e8, description="kWh, all homes together")
    pv_kwh_per_year: float = Field(
        12270.0, ge=0, le=1e8, description="kWh; 0 for a site without PV"
    )
    pv_tilt_deg: float = Field(20.0, ge=0, le=90, description="degrees from horizontal")
    pv_azimuth_deg: float = Field(180.0, ge=0, le=360, description="degrees; 180 faces south")
    wind_kwh_per_year: float = Field(
        10859.0, ge=0, le=1e8, description="kWh; 0 for a site without a turbine"
    )
    wind_capacity_factor_pct: float = Field(
        36.0, ge=2, le=55, description="% of its rating that the turbine gives on average"
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        check_timezone(name)
        return name

    @field_validator("country")
    @classmethod
    def _known_country(cls, code: str | None) -> str | None:
        from holidays.registry import COUNTRIES

        if code is not None and not any(code in names[1:] for names in COUNTRIES.values()):
            raise ValueError("is not the ISO code of a country with known holidays, such as NL")
        return code


def check_timezone(name: str) -> None:
    """Raise a ValueError unless this is the IANA name of a time zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone such as Europe/Amsterdam or UTC") from None
