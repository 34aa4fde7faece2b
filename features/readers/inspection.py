"""Reading a file of any kind: weather, prices or energy."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Literal

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers import checks
from hofje.features.readers.meters.layouts import Role
from hofje.features.readers.meters.meter import read_meter
from hofje.features.readers.meters.timeline import OWN_OFFSETS
from hofje.features.readers.parsed import ParsedFile
from hofje.features.readers.sessions import inspect_sessions
from hofje.features.readers.tables import Hints, Table, read_tables
from hofje.features.readers.tables.advice import ALL_OPTIONS, Advice
from hofje.features.readers.weather.general import is_weather, read_weather
from hofje.features.time.quarters import swing_columns, swings_of

Use = Literal["pv", "wind", "demand", "heating", "grid", "weather", "prices"]
_ROLES: dict[Use | None, Role] = {target: target for target in ("pv", "wind", "demand")}
_ROLES |= {"heating": "demand", "grid": "import", "prices": "price"}
SESSIONS_ADVICE = "name it under `flexible`, as in {name: cars, kind: sessions, file: NAME}"
_SIGNED_SHARE = 0.05


def read_any(
    path: Path,
    hints: Hints,
    site: Site,
    use: Use | None = None,
    *,
    currency: str = "EUR",
    check_size: bool = True,
    price_zone: str | None = None,
    options: Collection[str] = ALL_OPTIONS,
) -> ParsedFile:
    """Read a file for a use, or as whatever it proves to be, and question what is implausible.

    Args:
        path: the file.
        hints: what the user says about it.
        site: for its clock, its sun and its size.
        use: what the file is for; None goes by its titles.
        currency: the site's.
        check_size: whether energy is held against the site's size.
        price_zone: the site's bidding zone, to choose among several prices.
        options: those that the command has. Errors and doubts advise no others.
    """
    with Advice(options, hints).in_errors():
        tables = read_tables(path, hints)
        if sessions := inspect_sessions(path, tables[0], site.timezone):
            if use is None:
                return sessions
            raise InputError(f"{path}: holds charging sessions, not {use}; {SESSIONS_ADVICE}")
        reading = _parsed(tables, site, use, currency, price_zone)
    doubts = _last_check(reading, site, use)
    # Leaving out one fault can bring a smaller one to light.
    while hints.gaps and (spans := [d for d in doubts if isinstance(d, checks.SpanDoubt)]):
        reading = _without(spans, reading)
        doubts = _last_check(reading, site, use)
    if check_size and reading.totals_kwh:
        doubts = checks.size_doubts(reading.hourly.iloc[:, 0], use, site, reading.unit) + doubts
    # Another zone cannot move stamps that have their own offsets.
    zone = hints.timezone or (OWN_OFFSETS if reading.zone == OWN_OFFSETS else None)
    advice = Advice(options, replace(hints, timezone=zone))
    return replace(reading, doubts=[advice.fitted(doubt) for doubt in reading.doubts + doubts])


def _parsed(
    tables: list[Table], site: Site, use: Use | None, currency: str, price_zone: str | None
) -> ParsedFile:
    if use == "weather" or (use is None and is_weather(tables)):
        return read_weather(tables, site)
    reading = read_meter(tables, _ROLES.get(use), site.timezone, currency, price_zone)
    if use not in (None, "prices") and reading.kind == "price":
        raise InputError(f"{tables[0].origin}: {reading.columns[0]!r} holds prices, not {use}")
    return reading


def _last_check(reading: ParsedFile, site: Site, use: Use | None) -> list[str]:
    if reading.kind == "weather":
        return checks.weather_doubts(reading.hourly, site)
    if reading.kind == "price":
        doubts = checks.price_doubts(reading.hourly.iloc[:, 0], reading.currency)
        is_asked = any("--unit" in doubt for doubt in reading.doubts)
        return [doubt for doubt in doubts if not (is_asked and "--unit" in doubt)]
    return checks.energy_doubts(reading.hourly, use or reading.series, site)


def _without(spans: list[checks.SpanDoubt], reading: ParsedFile) -> ParsedFile:
    """The reading with gaps for the hours in doubt, and without their energy in its totals."""
    hourly, swings, repairs = reading.hourly.copy(), reading.swings, list(reading.repairs)
    for span in spans:
        hourly.loc[span.hours, span.column or hourly.columns] = float("nan")
        swings = None if swings is None else swings.drop(span.hours, errors="ignore")
        repairs.append(f"taken as a gap: {span.partition('; ')[0]}")
    lost = reading.hourly.sum() - hourly.sum()
    totals = {name: kwh - lost[name] for name, kwh in reading.totals_kwh.items()}
    return replace(reading, hourly=hourly, swings=swings, totals_kwh=totals, repairs=repairs)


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
        raise InputError(f"{path}: {below:.0%} of its energy is negative, so it is not {use}")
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
