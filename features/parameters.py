"""What can be set about the site and its data. Each class is a section of the settings."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Section(BaseModel):
    """Typed, finite and frozen settings that refuse an unknown key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Data(Section):
    """Which data a run rests on."""

    dataset: Literal["sample", "reference", "own"] = Field(
        "sample", description="sample (generated), reference (`hofje fetch`) or own (`hofje add`)"
    )
    seed: int = Field(7, ge=0, description="seed of whatever is generated")
    sample_years: int = Field(2, ge=2, le=30, description="years generated; the last is controlled")
    days: int | None = Field(
        None, ge=1, le=366, description="days to control, from the year's start; null for all"
    )
    prices_file: str | None = Field(
        None, description="day-ahead prices under data/; null takes added ones, or generates"
    )


class Roof(Section):
    """Panels that face one way."""

    kwp: float = Field(gt=0, le=1e4)
    """Only the roofs' ratios count, since the site's yearly energy sets the size."""
    tilt_deg: float = Field(ge=0, le=90)
    azimuth_deg: float = Field(ge=0, le=360)


class Site(Section):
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
    pv_roofs: tuple[Roof, ...] = Field(
        (),
        max_length=20,
        description="instead of one tilt and bearing: [{kwp: 50, tilt_deg: 35, azimuth_deg: 90}]",
    )
    heating_pct: float = Field(
        0.0, ge=0, le=95, description="% of the demand that heat pumps take; 0 if none or unknown"
    )
    hot_water_pct: float = Field(
        25.0, ge=0, le=100, description="% of their electricity that is for hot water"
    )
    heat_pump_cop: tuple[tuple[float, Annotated[float, Field(ge=1, le=10)]], ...] = Field(
        ((-20.0, 2.2), (-10.0, 2.6), (0.0, 3.2), (10.0, 4.1), (20.0, 5.7)),
        min_length=1,
        max_length=30,
        description="pairs of degrees C outside and kWh of heat per kWh; see the maker's sheet",
    )

    def kwh_per_year(self, target: str) -> float:
        """The yearly energy of `pv`, `wind` or `demand`."""
        return getattr(self, f"{target}_kwh_per_year")

    @property
    def wind_rating_kw(self) -> float:
        return self.wind_kwh_per_year / (365.25 * 24) / self.wind_capacity_factor_pct * 100

    @property
    def targets(self) -> list[str]:
        """The series that the site has."""
        return [target for target in ("pv", "wind", "demand") if self.kwh_per_year(target) > 0]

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


class Services(Section):
    """Where `hofje fetch` and `hofje serve` get weather and prices."""

    weather: Literal["auto", "knmi", "open_meteo"] = Field(
        "auto", description="past weather; auto is KNMI in the Netherlands, else Open-Meteo"
    )
    knmi_station: int | None = Field(None, ge=200, le=999, description="null takes the nearest")
    price_zone: str | None = Field(
        "NL", max_length=20, description="bidding zone of the prices, such as DE-LU or NO3"
    )
    exchange_rate: float | None = Field(
        None, gt=0, le=1e6, description="how much of tariff.currency a euro is, for fetched prices"
    )
    knmi_url: str = Field(
        "https://www.daggegevens.knmi.nl/klimatologie/uurgegevens", description="observations"
    )
    forecast_url: str = Field("https://api.open-meteo.com/v1/forecast", description="forecasts")
    archive_url: str = Field(
        "https://archive-api.open-meteo.com/v1/archive", description="past weather"
    )
    previous_runs_url: str = Field(
        "https://previous-runs-api.open-meteo.com/v1/forecast", description="past forecasts"
    )
    prices_url: str = Field("https://api.energy-charts.info/price", description="day-ahead prices")
    timeout_s: float = Field(30.0, gt=0, le=600, description="s of silence that end a request")
    attempts: int = Field(4, ge=1, le=8, description="tries of each request")
    first_wait_s: float = Field(1.0, ge=0, le=60, description="s before a retry; it doubles")
    pace_s: float = Field(0.2, ge=0, le=60, description="s of rest for each call")
    prices_per_minute: int = Field(2, ge=1, le=1000, description="requests that prices_url allows")


def check_timezone(name: str) -> None:
    """Raise a ValueError unless this is the IANA name of a time zone."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone such as Europe/Amsterdam or UTC") from None
