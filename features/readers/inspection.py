"""Reading a file of any kind: weather, prices or energy."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers import checks
from hofje.features.readers.meters.layouts import Role
from hofje.features.readers.meters.meter import read_meter
from hofje.features.readers.parsed import ParsedFile
from hofje.features.readers.tables import Hints, read_tables
from hofje.features.readers.weather.general import is_weather, read_weather
from hofje.features.time.quarters import swing_columns, swings_of
from hofje.features.types import HOURS_PER_YEAR, TARGETS

Use = Literal["pv", "wind", "demand", "heating", "grid", "weather", "prices"]
_MOST_TIMES_THE_SITE, _LEAST_SHARE_OF_THE_SITE = 30, 1 / 300
_SIGNED_SHARE = 0.05


def read_any(
    path: Path,
    hints: Hints,
    site: Site,
    use: Use | None = None,
    *,
    currency: str = "EUR",
    check_size: bool = True,
) -> ParsedFile:
    """Read a file for a use, or as whatever it proves to be, and question what is implausible.

    `currency` is the site's. With `check_size`, energy is also held against the site's size.
    """
    tables = read_tables(path, hints)
    if use == "weather" or (use is None and is_weather(tables)):
        reading = read_weather(tables, site)
        return replace(reading, doubts=reading.doubts + checks.weather_doubts(reading.hourly, site))
    role: Role | None = (
        "price" if use == "prices" else "demand" if use in ("heating", "grid") else use
    )
    reading = read_meter(tables, role, site.timezone, currency)
    if role in TARGETS and reading.kind == "price":
        raise InputError(f"{path}: holds prices, not {use}; see --as and --column")
    if reading.kind == "price":
        doubts = checks.price_doubts(reading.hourly.iloc[:, 0])
    else:
        doubts = checks.energy_doubts(reading.hourly, use or reading.series, site)
    size_doubts = _size_doubts(reading, site, use) if check_size else []
    return replace(reading, doubts=reading.doubts + size_doubts + doubts)


def usable_hours(reading: ParsedFile, use: Use, path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The hours to work with, and a sentence on each change of their sign.

    Impossible weather is a gap, and so is an hour in which a generator draws much more than it
    does at rest. Energy that is all negative is turned round; demand of both signs is a grid
    meter's.
    """
    hourly, notes = reading.hourly, list[str]()
    if use == "grid" and "kwh" in hourly:
        kwh = hourly["kwh"]
        flows = {"import_kwh": kwh.clip(lower=0), "export_kwh": -kwh.clip(upper=0)}
        return pd.DataFrame(flows), [
            "The values are taken as import, and any below zero as export."
        ]
    if use == "weather":
        return hourly.mask(checks.out_of_range(hourly)), notes
    if "kwh" not in hourly:
        return hourly, notes
    kwh = hourly["kwh"]
    below = -kwh.clip(upper=0).sum() / (kwh.abs().sum() or 1)
    if below > 1 - _SIGNED_SHARE:
        notes.append("The values are negative, so their sign is turned round.")
        hourly, kwh, below = -hourly, -kwh, 1 - below
    if use != "demand" and (faulty := checks.far_below_zero(kwh)).mean() < _SIGNED_SHARE:
        return hourly.assign(kwh=kwh.mask(faulty)), notes
    if below < _SIGNED_SHARE:
        return hourly, notes
    if use != "demand":
        raise InputError(
            f"{path}: {below:.0%} of its energy is negative, so it is not {use}; see --column"
        )
    flows = {"import_kwh": kwh.clip(lower=0), "export_kwh": -kwh.clip(upper=0)}
    return pd.DataFrame(flows), [
        "The values have both signs, so they are taken as import less export."
    ]


def with_swings(hourly: pd.DataFrame, reading: ParsedFile) -> pd.DataFrame:
    """`usable_hours`, with the file's swings under the signs and the columns that it chose."""
    if (swings := reading.swings) is None:
        return hourly
    if "kwh" in reading.hourly:
        name = "kwh" if "kwh" in hourly else "import_kwh"
        is_turned = (hourly[name] * reading.hourly["kwh"]).sum() < 0
        swings = swings_of(swings, "kwh", name) * (-1 if is_turned else 1)
        if name == "import_kwh":
            # A signed meter may import and export within one hour.
            kw = swings.add(hourly["import_kwh"] - hourly["export_kwh"], axis=0)
            for name, flow in (("import_kwh", kw.clip(lower=0)), ("export_kwh", -kw.clip(upper=0))):
                mean = flow.mean(axis=1).reindex(hourly.index).fillna(hourly[name])
                own = flow.sub(mean, axis=0).set_axis(swing_columns(name), axis=1)
                hourly = hourly.assign(**{name: mean}).join(own)
            return hourly
    return hourly.join(swings)


def _size_doubts(reading: ParsedFile, site: Site, use: Use | None) -> list[str]:
    mean_kw = reading.hourly.iloc[:, 0].abs().mean()
    sizes = {target: site.kwh_per_year(target) / HOURS_PER_YEAR for target in TARGETS}
    expected_kw = sizes.get(use or "") or max(sizes.values())
    # Nights and calms are empty, so only weeks of generation can be too small.
    telling = use in (None, "demand") or len(reading.hourly) > 14 * 24
    too_small = telling and 0 < mean_kw < _LEAST_SHARE_OF_THE_SITE * expected_kw
    if not reading.totals_kwh or not (too_small or mean_kw > _MOST_TIMES_THE_SITE * expected_kw):
        return []
    size = f"site.{use}_kwh_per_year" if use in TARGETS else "the size under `site`"
    return [
        f"a mean of {mean_kw:,.4g} kW is implausible for a site of about {expected_kw:,.3g} kW; "
        f"if the unit is not {reading.unit}, give --unit, or else set {size}"
    ]
