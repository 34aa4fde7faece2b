"""The settings of a realistic site, each with its source or marked as an assumption.

Hofje's defaults are those of Rozendaal and Van Santvliet (2021): a lossless battery, an unlimited
connection, and savings that never come back. `hofje init` puts these values in their place.
"""

from math import ceil, sqrt
from operator import attrgetter
from typing import Any, NamedTuple

import pandas as pd

from hofje.control.simulation.objective import LEAST_WORTH_SHARE, least_worth_eur
from hofje.features.generate.heat import heat_pump_kw
from hofje.features.types import HOURS_PER_YEAR
from hofje.pipelines.settings import Settings


class Choice(NamedTuple):
    """A setting's value, and what it rests on."""

    value: Any
    basis: str


# github.com/davidusb-geek/emhass, src/emhass/data/config_defaults.json
_EFFICIENCY = Choice(0.95, "source: the default of EMHASS")
# atb.nrel.gov/electricity/2024/residential_battery_storage
_BATTERY_HOURS, _BATTERY_SOURCE = 2.5, "source: 5 kW for 12.5 kWh, as in NREL's ATB 2024"
_SMALLEST_CONNECTION_KW = 17.25  # Three phases of 25 A at 230 V.
_PV_FULL_LOAD_HOURS = 850

# For each default level: its kWh as a share of the reference site's demand in its hours, and the
# share that comes back.
_SHARE_SOURCE = (
    "source: Rozendaal and Van Santvliet (2021), over their site's demand in these hours"
)
_LEVELS = (
    (21.0, Choice(70.0, "assumption: the water is reheated, but less is used and lost")),
    (7.0, Choice(0.0, "assumption: light is not made up for")),
    (1.5, Choice(100.0, "assumption: the washing gets done later")),
    (32.0, Choice(50.0, "assumption: half of the cooking is only put off")),
)

# Fitted on 19 houses of Schlemminger and others (2022), *Dataset on electrical single-family house
# and heat pump load profiles in Germany*. Their hot water includes pumps and standby.
HOME_KWH_PER_YEAR = 2900.0
"""Besides heating."""
_HEAT_LOSS_W_PER_K, _HOT_WATER_KW = 216.0, 0.5
_MASS_KWH_PER_K, _BAND_K, _WINTER_COP, _HEAT_PUMP_KW = 6.0, 1.0, 3.0, 4.0
_CAR_KWH_PER_DAY = 6.0
_SLOW = "off, since a year with these loads takes minutes"
FEW_STUDIES = {
    "studies.restricted_pcts": Choice([], _SLOW),
    "studies.rebound_pct": Choice(0.0, _SLOW),
    "studies.saving_spread_pct": Choice(0.0, _SLOW),
    "studies.forecast_worth": Choice(False, _SLOW),
}


def realistic_choices(settings: Settings, given: dict[str, Any]) -> dict[str, Choice]:
    """By dotted key, for this site's place and sizes. What the user has `given` is left out."""
    summer = "07-01" if settings.site.latitude_deg >= 0 else "01-01"
    choices = {
        "battery.charge_efficiency": _EFFICIENCY,
        "battery.discharge_efficiency": _EFFICIENCY,
        "promise.first_day": Choice(summer, "assumption: in summer, so a winter has one budget"),
        "promise.max_hours_per_week": Choice(50, "assumption: ask the residents"),
        "promise.max_days_in_a_row": Choice(4, "assumption: ask the residents"),
        **_sized(settings),
    }
    taken = flat_keys(given)
    if "grid.max_import_kw" in taken and settings.grid.is_limited:
        eur = (
            settings.site.demand_kwh_per_year / HOURS_PER_YEAR * settings.tariff.import_eur_per_kwh
        )
        basis = (
            "assumption: the price of a mean hour's demand, so only when the connection needs it"
        )
        choices["promise.min_worth_eur_per_hour"] = Choice(float(f"{eur:.2g}"), basis)
    for i, (saves_pct, rebound) in enumerate(_LEVELS if "levels" not in given else ()):
        if f"levels.{i}.saves_kwh_per_day" not in taken:
            choices[f"levels.{i}.saves_kwh_per_day"] = Choice(0.0, "a share scales with the site")
            choices[f"levels.{i}.saves_pct"] = Choice(saves_pct, _SHARE_SOURCE)
        if "residents.rebound_pct" not in taken:
            choices[f"levels.{i}.rebound_pct"] = rebound
    return {key: choice for key, choice in choices.items() if key not in taken}


def resized(before: Settings, after: Settings, params_text: str) -> dict[str, Any]:
    """What follows from a site's new sizes, for each setting that is still as `init` wrote it.

    Such a setting has the old choice's value, and its basis in a comment of `params.yaml`.
    """
    old, new, lines = _sized(before), _sized(after), params_text.splitlines()

    def is_untouched(key: str) -> bool:
        name, (value, basis) = f" {key.rpartition('.')[2]}:", old[key]
        return attrgetter(key)(after) == value and any(name in s and basis in s for s in lines)

    return {
        key: new[key].value
        for key in old
        if key in new and new[key].value != old[key].value and is_untouched(key)
    }


def connection_changes(kw: float | None) -> dict[str, Any]:
    """A connection is judged by the quarter, and the battery may fill up to hold it."""
    if kw is None:
        return {}
    limits = {"grid.max_import_kw": kw, "grid.max_export_kw": kw}
    return limits | {"grid.interval_minutes": 15, "grid.charge_battery": True}


def heat_pump_choices(
    settings: Settings, weather: pd.DataFrame, other_kwh: float, loss_w_per_k: float | None
) -> dict[str, Choice]:
    """The demand with a heat pump in each home, and those as a flexible load.

    Args:
        settings: with the site's place and homes.
        weather: whole years.
        other_kwh: the yearly demand of all homes besides heating.
        loss_w_per_k: one home's heat loss; None for that of the fitted houses.
    """
    homes, loss_kw = settings.site.homes, (loss_w_per_k or _HEAT_LOSS_W_PER_K) / 1000
    per_kelvin, per_kw = (
        HOURS_PER_YEAR * float(kw.mean()) for kw in heat_pump_kw(weather, settings.site)
    )
    water_kwh = homes * _HOT_WATER_KW * per_kw
    heating_kwh = homes * loss_kw * per_kelvin + water_kwh
    basis = f"generated: houses that lose {1000 * loss_kw:g} W/K, with hot water"
    load = {
        "name": "heating",
        "kind": "heating",
        "max_kw": homes * _HEAT_PUMP_KW,
        "store_kwh": round(homes * _MASS_KWH_PER_K * _BAND_K / _WINTER_COP, 1),
        "loss_pct_per_hour": round(min(100 * loss_kw / _MASS_KWH_PER_K, 50), 1),
    }
    return {
        "site.demand_kwh_per_year": Choice(round(other_kwh + heating_kwh), "heat pumps included"),
        "site.heating_pct": Choice(
            round(min(95, 100 * heating_kwh / (other_kwh + heating_kwh)), 1), basis
        ),
        "site.hot_water_pct": Choice(round(100 * water_kwh / heating_kwh, 1), basis),
        "flexible": _with_load(settings, load),
    }


def car_choices(settings: Settings, count: int) -> dict[str, Choice]:
    """So many cars, with generated sessions."""
    load = {"name": "cars", "kind": "sessions", "cars": count}
    return {"flexible": _with_load(settings, load | {"kwh_per_day": count * _CAR_KWH_PER_DAY})}


def _with_load(settings: Settings, load: dict[str, Any]) -> Choice:
    """A load of that name which the user has set stays as it is."""
    loads = {one.name: one.model_dump(mode="json") for one in settings.flexible}
    loads.setdefault(load["name"], load)
    return Choice(list(loads.values()), "assumptions: see docs/flexible.md")


def _sized(settings: Settings) -> dict[str, Choice]:
    site, grid = settings.site, settings.grid
    mean_kw = site.demand_kwh_per_year / HOURS_PER_YEAR
    # Few homes have a higher peak for their mean than many.
    peak_kw = 4 * mean_kw + 10 * sqrt(mean_kw)
    power = Choice(round(settings.battery.capacity_kwh / _BATTERY_HOURS, 2), _BATTERY_SOURCE)
    worth = least_worth_eur(mean_kw, settings.tariff.import_eur_per_kwh)
    choices = {
        "battery.max_charge_kw": power,
        "battery.max_discharge_kw": power,
        "promise.min_worth_eur_per_hour": Choice(
            float(f"{worth:.2g}"),
            f"assumption: the price of {100 * LEAST_WORTH_SHARE:g} % of a mean hour's demand",
        ),
    }
    if (grid.is_off_grid or grid.outages) and power.value < peak_kw:
        alone = Choice(float(ceil(peak_kw)), "assumption: enough for the peak without a grid")
        choices["battery.max_discharge_kw"] = alone
    if not grid.is_off_grid:
        generation_kw = site.pv_kwh_per_year / _PV_FULL_LOAD_HOURS + site.wind_rating_kw
        connection = Choice(
            max(_SMALLEST_CONNECTION_KW, float(ceil(max(peak_kw, generation_kw)))),
            "assumption: room for the peaks of demand and generation; see your contract",
        )
        choices |= {"grid.max_import_kw": connection, "grid.max_export_kw": connection}
    return choices


def flat_keys(given: dict[str, Any], prefix: str = "") -> set[str]:
    """The dotted keys, also of what is given as a whole section."""
    return {
        name
        for key, value in given.items()
        for name in (
            flat_keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"{prefix}{key}"]
        )
    }
