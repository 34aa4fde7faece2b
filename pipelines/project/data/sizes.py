"""The sizes under `site` that follow from what was added."""

import numpy as np
import pandas as pd

from hofje.control.economics.parameters import Sizing
from hofje.features.datasets.own.measured import (
    own_heating,
    own_measurements,
    typical_kwh,
)
from hofje.features.datasets.own.weather import (
    known_weather,
    whole_weather,
    with_typical_year,
)
from hofje.features.datasets.own.year import stand_in_factor
from hofje.features.datasets.sample import LAST_YEAR
from hofje.features.generate import generate_energy
from hofje.features.generate.heat import heat_pump_shape
from hofje.features.parameters import Site
from hofje.features.readers.inspection import (
    Use,
)
from hofje.features.types import HOUR, HOURS_PER_YEAR, hours_from, local_year
from hofje.pipelines.project import layout
from hofje.pipelines.report.terminal import console
from hofje.pipelines.settings import Settings

_LEAST_DAYS_TO_SIZE = 28


def measured_sizes(settings: Settings, use: Use, is_shape: bool) -> dict[str, object]:
    """The yearly energy that the measurements show. The controllers plan the seasons with it."""
    site = settings.site
    own, notes = own_measurements(layout.OWN, site)
    for note in notes:
        if note.startswith("demand: ") and not note.startswith("demand: from") and use != "wind":
            console.print(note[0].upper() + note[1:])
    if is_shape and not site.kwh_per_year(use):
        console.print(f"This profile has no size of its own: set site.{use}_kwh_per_year.")
    sizes: dict[str, object] = {}
    for target in dict.fromkeys([] if is_shape else [use, "demand"] if use == "pv" else [use]):
        kwh = own[f"{target}_kwh"].dropna()
        if kwh.empty:
            kwh = typical_kwh(layout.OWN / target, local_year(LAST_YEAR, site.timezone)).dropna()
        enough = len(kwh) >= 24 * _LEAST_DAYS_TO_SIZE or (
            len(kwh) and not site.kwh_per_year(target)
        )
        metered = target == use or any("worked out" in note for note in notes)
        if enough and metered and kwh.sum() > 0:
            yearly_kwh = float(f"{_yearly_kwh(kwh, target, settings):.4g}")
            sizes[f"site.{target}_kwh_per_year"] = yearly_kwh
            per_kwp = settings.sizing.pv_kwh_per_kwp
            if target == "pv" and site.pv_kwh_per_year and per_kwp != Sizing().pv_kwh_per_kwp:
                # The panels stay the same kWp, whatever they turn out to give.
                per_kwp *= yearly_kwh / site.pv_kwh_per_year
                sizes |= {"sizing.pv_kwh_per_kwp": round(per_kwp, 3)} if per_kwp < 2500 else {}
            if target == "wind" and len(kwh) >= 24 * _LEAST_DAYS_TO_SIZE:
                # Otherwise the turbine's rating would shrink or grow with its yield.
                pct = 100 * yearly_kwh / HOURS_PER_YEAR / kwh.max()
                sizes["site.wind_capacity_factor_pct"] = round(float(np.clip(pct, 2, 55)), 1)
    both = pd.concat([own_heating(layout.OWN), own["demand_kwh"]], axis=1, sort=True).dropna()
    if use == "demand" and len(both) >= 24 * _LEAST_DAYS_TO_SIZE and both.iloc[:, 1].any():
        sizes["site.heating_pct"] = _heating_pct(both, settings)
    return sizes


def _heating_pct(heating_and_demand: pd.DataFrame, settings: Settings) -> float:
    """The heat pumps' share of a year, from some hours of both."""
    heating, demand = (kwh for _, kwh in heating_and_demand.items())
    weather = _last_year_of_weather(heating, settings)
    shape = pd.Series(heat_pump_shape(weather, settings.site), weather.index)
    yearly = HOURS_PER_YEAR * (stand_in_factor(heating.reindex(shape.index), shape) or 0)
    rest = max(float((demand - heating).mean()), 0.0) * HOURS_PER_YEAR
    return round(min(95.0, 100 * yearly / (yearly + rest or 1)), 1)


def _yearly_kwh(kwh: pd.Series, target: str, settings: Settings) -> float:
    """A part of a year is extended by the seasons of a stand-in."""
    unit = Site(**settings.site.model_dump() | {f"{target}_kwh_per_year": 1.0})
    weather = _last_year_of_weather(kwh, settings)
    stand_in = generate_energy(weather, unit, np.random.default_rng(settings.data.seed))
    factor = stand_in_factor(kwh.reindex(weather.index), stand_in[f"{target}_kwh"])
    return min(factor or kwh.mean() * HOURS_PER_YEAR, 1e8)


def _last_year_of_weather(kwh: pd.Series, settings: Settings) -> pd.DataFrame:
    hours = round(HOURS_PER_YEAR)
    last_year = hours_from(kwh.index[-1] - (hours - 1) * HOUR, hours)
    given = with_typical_year(known_weather(layout.OWN)[0], layout.OWN, last_year)
    return whole_weather(given, last_year, settings.site, settings.data.seed)
