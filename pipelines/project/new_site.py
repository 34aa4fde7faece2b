"""From what people know of a site, a place and some sizes, to its settings."""

from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tzfpy import get_tz

from hofje.features.datasets.own.store import add_entry
from hofje.features.datasets.own.weather import real_weather, whole_weather
from hofje.features.errors import InputError
from hofje.features.generate.pv import pv_kwh_per_kwp
from hofje.features.generate.wind import capacity_factor_pct
from hofje.features.parameters import Roof, Site
from hofje.features.readers.files import write_whole
from hofje.features.services.bidding_zones import zone_doubt, zone_of
from hofje.features.types import HOURS_PER_YEAR, hours_from, local_year
from hofje.pipelines.project import layout, params_file, pipeline
from hofje.pipelines.project.data import internet, inventory
from hofje.pipelines.project.realistic import (
    FEW_STUDIES,
    HOME_KWH_PER_YEAR,
    Choice,
    car_choices,
    connection_changes,
    flat_keys,
    heat_pump_choices,
    realistic_choices,
)
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import PARAMS_FILE, Settings, changed, load_settings, parse_override

_GENERATED_YEARS = 5
_MOST_KW = 10_000


@dataclass(frozen=True)
class Answers:
    """The options of `hofje init`. What is None keeps its default."""

    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    homes: int | None = None
    demand_kwh: float | None = None
    pv_kwp: float | None = None
    pv_tilt: float | None = None
    pv_azimuth: float | None = None
    turbine_kw: float | None = None
    battery_kwh: float | None = None
    heat_pumps: bool | None = None
    cars: int | None = None
    connection_kw: float | None = None
    roofs: tuple[str, ...] | None = None
    """Each as KWP,TILT,BEARING, besides the PV of `pv_kwp`."""
    heat_loss: float | None = None


def create_site(
    folder: Path,
    answers: Answers,
    overrides: list[str],
    offline: bool,
    realistic: bool | None = None,
) -> None:
    """A project folder. With a place, it runs on that place's weather instead of the sample.

    It gets realistic equipment and limits if `realistic` says so, or else if it has a place.
    """
    if (answers.latitude is None) != (answers.longitude is None):
        raise InputError("--latitude and --longitude go together")
    for name in ("pv_kwp", "turbine_kw"):
        if not 0 <= (getattr(answers, name) or 0) <= _MOST_KW:
            raise InputError(f"--{name.replace('_', '-')} must lie between 0 and {_MOST_KW:,}")
    given = dict(map(parse_override, overrides))
    answers, roofs = _with_roofs(answers)
    given = roofs | connection_changes(answers.connection_kw) | given
    settings = _settings(answers, load_settings(overrides, path=None), given)
    if answers.latitude is not None and "services.price_zone" not in given:
        settings = changed(settings, {"services.price_zone": zone_of(settings.site)})
    pipeline.create(folder, settings)
    if answers.latitude is not None and not offline:
        try:
            web = internet.web_of(settings, folder)
            entry = internet.observed_weather(settings, web, internet.recent_years())
            add_entry(entry, folder / layout.OWN / "weather", "fetched")
            inventory.take(folder)
            console.print(f"{entry.source}.")
        except InputError as error:
            console.print(f"No real weather: {error}")
    real, _ = real_weather(folder / layout.OWN)
    if answers.latitude is not None and real.empty:
        console.print(
            "The weather is generated until `hofje fetch weather` or `hofje add` "
            "brings the real one."
        )
    has_heat_pumps = bool(answers.heat_pumps or answers.heat_loss)
    if answers.pv_kwp or answers.turbine_kw or has_heat_pumps:
        weather = _usual_weather(settings, real)
        settings = changed(settings, _yields(answers, settings, weather) | given)
    bases: dict[str, str] = {}
    if has_heat_pumps:
        own = answers.demand_kwh or HOME_KWH_PER_YEAR * settings.site.homes
        settings = _chosen(
            settings, heat_pump_choices(settings, weather, own, answers.heat_loss), given, bases
        )
    if answers.cars:
        settings = _chosen(settings, car_choices(settings, answers.cars), given, bases)
    if has_heat_pumps or answers.cars:
        settings = _chosen(settings, FEW_STUDIES, given, bases)
    is_realistic = answers.latitude is not None if realistic is None else realistic
    choices = realistic_choices(settings, given) if is_realistic else {}
    settings = _chosen(settings, choices, {}, bases)
    write_whole(folder / PARAMS_FILE, params_file.render(settings, bases).encode())
    if answers != Answers():
        site = settings.site
        yearly = ", ".join(f"{site.kwh_per_year(t):,.0f} kWh of {t}" for t in site.targets)
        console.print(f"{site.homes} homes on the clock of {site.timezone}, with {yearly} a year.")
    if has_heat_pumps:
        console.print(f"Heat pumps take {settings.site.heating_pct:.0f} % of that demand.")
    if answers.latitude is not None:
        zone = settings.services.price_zone
        doubt = zone_doubt(zone, settings.site)
        console.print(
            f"For day-ahead prices: {doubt}" if doubt else f"The bidding zone of prices is {zone}."
        )
    if is_realistic:
        console.print(
            "The battery's losses and power, the connection, the rebound and the limits for "
            f"residents are typical values. {PARAMS_FILE} says what each rests on: check them."
        )


def _chosen(
    settings: Settings, choices: dict[str, Choice], given: dict[str, Any], bases: dict[str, str]
) -> Settings:
    """The settings with these choices, but for what is `given`. Each one's basis joins `bases`."""
    free = {
        key: choice for key, choice in choices.items() if key not in flat_keys(given) - {"flexible"}
    }
    bases |= {key: choice.basis for key, choice in free.items()}
    return changed(settings, {key: choice.value for key, choice in free.items()})


def _with_roofs(answers: Answers) -> tuple[Answers, dict[str, Any]]:
    """The answers with the kWp of all roofs, and the setting that lists them."""
    roofs = []
    for text in answers.roofs or ():
        try:
            roofs.append(
                Roof(**dict(zip(Roof.model_fields, map(float, text.split(",")), strict=True)))
            )
        except ValueError:
            raise InputError(
                f"--roof {text}: write it as KWP,TILT,BEARING, such as 50,35,90"
            ) from None
    if not roofs:
        return answers, {}
    if answers.pv_kwp:
        tilt = Site().pv_tilt_deg if answers.pv_tilt is None else answers.pv_tilt
        facing = (
            180 * ((answers.latitude or 0) >= 0)
            if answers.pv_azimuth is None
            else answers.pv_azimuth
        )
        roofs.insert(0, Roof(kwp=answers.pv_kwp, tilt_deg=tilt, azimuth_deg=facing))
    listed = {"site.pv_roofs": [roof.model_dump() for roof in roofs]}
    return replace(answers, pv_kwp=sum(roof.kwp for roof in roofs)), listed


def _settings(answers: Answers, base: Settings, given: dict[str, Any]) -> Settings:
    """`--set` goes before an answer, and an answer before what follows from the others."""
    default, homes = Settings(), base.site.homes if answers.homes is None else answers.homes
    share = homes / default.site.homes
    changes: dict[str, Any] = {"site.homes": homes}
    if base.site.demand_kwh_per_year == default.site.demand_kwh_per_year:
        changes["site.demand_kwh_per_year"] = round(share * default.site.demand_kwh_per_year, 1)
    for i, level in enumerate(base.levels if "levels" not in given else ()):
        changes[f"levels.{i}.saves_kwh_per_day"] = round(share * level.saves_kwh_per_day, 6)
    if answers.latitude is not None and answers.longitude is not None:
        zone = answers.timezone or get_tz(answers.longitude, answers.latitude) or "UTC"
        changes |= {"data.dataset": "own", "site.timezone": zone, "site.country": _country(zone)}
        changes["site.pv_azimuth_deg"] = 180 if answers.latitude >= 0 else 0
    answered = {
        "site.latitude_deg": answers.latitude,
        "site.longitude_deg": answers.longitude,
        "site.timezone": answers.timezone,
        "site.demand_kwh_per_year": answers.demand_kwh,
        "site.pv_tilt_deg": answers.pv_tilt,
        "site.pv_azimuth_deg": answers.pv_azimuth,
        "site.pv_kwh_per_year": 0 if answers.pv_kwp == 0 else None,
        "site.wind_kwh_per_year": 0 if answers.turbine_kw == 0 else None,
        "battery.capacity_kwh": answers.battery_kwh,
    }
    if answers.latitude is not None and answers.turbine_kw is None:
        answered["site.wind_kwh_per_year"] = 0
    return changed(base, changes | {k: v for k, v in answered.items() if v is not None} | given)


def _usual_weather(settings: Settings, real: pd.DataFrame) -> pd.DataFrame:
    """Whole years: real ones if there are any."""
    time = local_year(2001, "UTC", _GENERATED_YEARS)
    if years := int(len(real) / HOURS_PER_YEAR + 0.05):
        time = hours_from(real.index[0], round(years * HOURS_PER_YEAR))
    return whole_weather(real, time, settings.site, settings.data.seed)


def _yields(answers: Answers, settings: Settings, weather: pd.DataFrame) -> dict[str, Any]:
    """What the panels and the turbine would give in a year of this weather."""
    site, changes = settings.site, {}
    if answers.pv_kwp:
        per_kwp = pv_kwh_per_kwp(weather, site, np.random.default_rng(0))
        changes["site.pv_kwh_per_year"] = round(answers.pv_kwp * per_kwp, 0)
        changes["sizing.pv_kwh_per_kwp"] = round(
            changes["site.pv_kwh_per_year"] / answers.pv_kwp, 3
        )
    if answers.turbine_kw:
        pct = capacity_factor_pct(weather)
        changes["site.wind_capacity_factor_pct"] = round(float(np.clip(pct, 2, 55)), 1)
        changes["site.wind_kwh_per_year"] = round(
            answers.turbine_kw * pct / 100 * HOURS_PER_YEAR, 0
        )
    return changes


def _country(timezone: str) -> str | None:
    """The country of a time zone, if its public holidays are known."""
    from holidays.registry import COUNTRIES

    table = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    code = next((row[0] for row in rows if row[2] == timezone), None)
    return code if any(code in names[1:] for names in COUNTRIES.values()) else None
