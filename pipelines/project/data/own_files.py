"""`hofje inspect` and `hofje add`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.datasets.own.measured import (
    HEATING_COLUMNS,
)
from hofje.features.datasets.own.store import TYPICAL, Entry, add_entry, load_entries, merge
from hofje.features.errors import InputError
from hofje.features.readers.files import decode, read_bytes
from hofje.features.readers.inspection import (
    SESSIONS_ADVICE,
    Use,
    read_any,
    usable_hours,
    with_swings,
)
from hofje.features.readers.parsed import ParsedFile
from hofje.features.readers.tables import Hints
from hofje.features.readers.weather import knmi, open_meteo
from hofje.features.time.quarters import swing_columns
from hofje.features.types import TARGETS
from hofje.pipelines.project import layout, params_file
from hofje.pipelines.report.basis import tariff_terms
from hofje.pipelines.report.terminal import console, printable
from hofje.pipelines.settings import PARAMS_FILE, Settings, changed

_CREDITS = {"KNMI": knmi.CREDIT, "Open": open_meteo.CREDIT}


def inspect(path: Path, hints: Hints, settings: Settings, use: Use | None, as_json: bool) -> None:
    """Say how a file is read."""
    reading = _read(path, hints, settings, use)
    if as_json:
        print(json.dumps({"file": str(path), **reading.summary()}, indent=2))
    else:
        _describe(reading)


def add(
    path: Path,
    hints: Hints,
    settings: Settings,
    use: Use,
    part: str,
    force: bool,
    beside: bool = False,
) -> None:
    """Store a file's hours in the project, and select them. The file itself is only read.

    Heating that is metered `beside` the demand is added to that.
    """
    if beside and use != "heating":
        raise InputError("--beside is for --as heating")
    if part and use in ("grid", "weather", "prices"):
        raise InputError(
            f"--part is for pv, wind, demand and heating, which add up; {use} does not"
        )
    reading = _read(path, hints, settings, use)
    _describe(reading)
    if reading.doubts and not force:
        doubts = "; and ".join(reading.doubts)
        raise InputError(f"{path}: not added, because {doubts}. --force adds it as read above.")
    hourly, notes = usable_hours(reading, use, path)
    for note in notes:
        console.print(note)
    hourly = hourly.dropna(how="all")
    if hourly.empty:
        raise InputError(f"{path}: not added, because no hour is measured for half or more")
    if use == "heating" and "kwh" not in hourly:
        raise InputError(f"{path}: not added, because it is no heat pump's energy; see --column")
    if reading.typical_year:
        if use != "weather" and (use not in TARGETS or "kwh" not in hourly):
            raise InputError(
                f"{path}: not added, because its stamps have no year; only the energy of pv, wind "
                "or demand, or the weather, can be a typical year"
            )
        part = f"{TYPICAL} {part}".strip()
        lacking = "wherever the site has no real weather"
        lacking = lacking if use == "weather" else f"until the site has measurements of {use}"
        console.print(f"As a typical year, it stands in {lacking}.")
    credit = _CREDITS.get(reading.layout[:4])
    source = printable(path.name + (f" ({credit})" if credit else ""))
    names = {"kwh": "beside_kwh", **dict(zip(*map(swing_columns, HEATING_COLUMNS), strict=True))}
    table = with_swings(hourly, reading).rename(columns=names if beside else {})
    earlier = merge(load_entries(layout.OWN / use), part)
    _tell_overlap(table.iloc[:, : hourly.shape[1]], earlier, use)
    kept = earlier.index.isin(reading.hourly.index.difference(table.index))
    if hints.gaps and kept.any():
        console.print(
            f"{kept.sum():,} of its gaps keep the values of an earlier file. If those are faulty "
            f"too, delete that file from {layout.OWN / use}, type `hofje data forget`, and add "
            "this one again."
        )
    if reading.swings is not None:
        console.print("Its quarter-hours are kept, and count under grid.interval_minutes=15.")
    stored = add_entry(
        Entry(table, source, part, tuple(reading.repairs)), layout.OWN / use, path.stem
    )
    console.print(f"\nStored as {stored}." if stored else "\nThe project has all of this already.")
    if use == "grid":
        console.print("It serves only the bills. Now type: hofje bills")
        return
    if use == "prices":
        params_file.select(price_changes(settings))
        terms = tariff_terms(changed(settings, price_changes(settings)).tariff)
        console.print(f"{terms} Check that under `tariff`.")
    else:
        # These need pvlib, which takes as long to import as a year of readings takes to read.
        from hofje.pipelines.project.data.sizes import measured_sizes
        from hofje.pipelines.project.realistic import resized

        sized: Use = "demand" if use == "heating" else use
        sizes = {} if use == "weather" else measured_sizes(settings, sized, "shape" in hourly)
        sizes |= resized(settings, changed(settings, sizes), decode(read_bytes(PARAMS_FILE)))
        params_file.select({"data.dataset": "own", **sizes})
    console.print("Now type: hofje run")


def price_changes(settings: Settings) -> dict[str, object]:
    """What to set so that the next run uses the project's own prices."""
    kind = settings.tariff.kind
    return {"data.prices_file": None, "tariff.kind": "day_ahead" if kind == "none" else kind}


def _read(path: Path, hints: Hints, settings: Settings, use: Use | None) -> ParsedFile:
    currency, zone = settings.tariff.currency, settings.services.price_zone
    return read_any(path, hints, settings.site, use, currency=currency, price_zone=zone)


def _describe(reading: ParsedFile) -> None:
    facts = reading.summary()
    columns = reading.columns
    shown = (
        columns
        if len(columns) <= 6
        else [*columns[:3], f"... {columns[-1]} ({len(columns)} in all)"]
    )
    days = f"{facts['coverage_days']:g} of {facts['hours'] / 24:.5g} days are measured"
    rows = [
        ("Layout", reading.layout),
        ("Columns", ", ".join(shown)),
        ("Unit", f"{reading.unit}, as {reading.kind}"),
        (
            "Step",
            reading.step
            + {"instant": ""}.get(reading.stamps, f", stamped at its {reading.stamps}"),
        ),
        ("Zone", reading.zone),
        ("Span", f"{facts['start']} to {facts['end']}, {facts['hours']:,} hours"),
        ("Gaps", f"{facts['gaps']}; {days}" if facts["gaps"] else "none"),
        *(("Repair", repair) for repair in reading.repairs),
    ]
    for name, kwh in reading.totals_kwh.items():
        mean = reading.hourly[name].mean()
        power = f"{1000 * mean:,.0f} W" if abs(mean) < 10 else f"{mean:,.1f} kW"
        per_hour = f", a mean of {power}" if mean == mean else ""
        rows.append(
            (
                name.removesuffix("_kwh").title() if "_" in name else "Total",
                f"{kwh:,.{1 if kwh >= 100 else 3}f} kWh{per_hour}",
            )
        )
    if reading.totals_kwh.get("export_kwh"):
        rows.append(
            ("Note", "a grid meter shows import and export; demand also needs the PV behind it")
        )
    if reading.kind == "sessions":
        rows.append(("Note", f"to use it, {SESSIONS_ADVICE}"))
    if price := facts.get("mean_eur_per_kwh"):
        rows.append(("Mean", f"{price:.4f} {reading.currency}/kWh"))
    for name, text in [*rows, *(("Doubt", doubt) for doubt in reading.doubts)]:
        console.print(f"{name:<8} {printable(text)}")


def _tell_overlap(new: pd.DataFrame, old: pd.DataFrame, use: Use) -> None:
    old = old.reindex(index=new.index, columns=new.columns)
    both = old.notna() & new.notna()
    differs = (both & ~np.isclose(old, new, rtol=0.01, atol=1e-3)).any(axis=1)
    if shared := both.any(axis=1).sum():
        outcome = f"{differs.sum():,} differ, and are replaced" if differs.any() else "they agree"
        console.print(f"{shared:,} hours overlap with earlier files; {outcome}.")
        if differs.sum() > shared / 2 and use not in ("weather", "prices"):
            console.print(
                "If this is another roof or home, remove what is stored below and "
                "add it with --part NAME."
            )
