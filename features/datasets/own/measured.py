"""A site's measured PV, wind and demand, from what it stored."""

from pathlib import Path

import pandas as pd

from hofje.features.datasets.own.store import (
    TYPICAL,
    WHOLE_SITE,
    Entry,
    laid_on,
    load_entries,
    merge,
)
from hofje.features.parameters import Site
from hofje.features.time.quarters import swings_of
from hofje.features.time.sun import sun_table
from hofje.features.types import HOURS_PER_YEAR, TARGETS

HEATING_COLUMNS = ("kwh", "beside_kwh")
"""For heat pumps that the demand's meters see too, and for those that they do not."""
_DAWN_DEG = 3.0


def own_measurements(folder: Path, site: Site) -> tuple[pd.DataFrame, list[str]]:
    """`pv_kwh`, `wind_kwh` and `demand_kwh`, missing where unknown, and notes on them."""
    parts: dict[str, dict[str, pd.Series]] = {}
    whole, notes = {}, []
    for target in TARGETS:
        entries, parts[target] = load_entries(folder / target), {}
        notes += [_account(target, entry) for entry in entries]
        entries = _measured(entries)
        names = list(dict.fromkeys(e.part for e in entries if e.part != WHOLE_SITE))
        whole[target] = merge(entries, WHOLE_SITE).reindex(columns=["kwh"])["kwh"]
        for name in names:
            table = merge(entries, name).reindex(
                columns=["kwh", "import_kwh", "export_kwh", "shape"]
            )
            kwh = table["kwh"]
            if table["import_kwh"].notna().any():
                behind = [_behind(parts[source], name, len(names)) for source in ("pv", "wind")]
                demand, note = demand_from_meter(table, [kwh for kwh in behind if kwh is not None])
                kwh = kwh.fillna(demand)
                notes.append(f"demand: {note}.")
            if table["shape"].notna().any():
                size = site.kwh_per_year(target) / len(names) / HOURS_PER_YEAR
                kwh = kwh.fillna(table["shape"] * size / table["shape"].mean())
                notes.append(f"{target}: a profile is scaled to site.{target}_kwh_per_year.")
            # An inverter draws a little at night.
            parts[target][name] = (dark_as_zero(kwh, site) if target == "pv" else kwh).clip(lower=0)
    if (beside := own_heating(folder, "beside_kwh")).count():
        notes.append("demand: the heat pumps that have a meter beside it are added to it.")
        parts["demand"] = {"": _total(parts["demand"]) + beside}
    columns = {
        f"{target}_kwh": whole[target].combine_first(_total(parts[target])) for target in TARGETS
    }
    return pd.DataFrame(columns).dropna(how="all").sort_index(), notes


def own_heating(folder: Path, column: str | None = None) -> pd.Series:
    """The kWh of all heat pumps' meters; or of those in one `column` of `HEATING_COLUMNS`."""
    columns = HEATING_COLUMNS if column is None else (column,)
    tables = parts_of(folder / "heating").items()
    return _total({part + name: t[name] for part, t in tables for name in columns if name in t})


def own_swings(folder: Path) -> pd.DataFrame:
    """The swings of PV, wind, demand and `heating_kwh`, as far as their files have any."""
    found = pd.DataFrame(index=_total({}).index)

    def add(table: pd.DataFrame, column: str, series: str, sign: int = 1) -> None:
        nonlocal found
        if f"{column}@00" in table:
            found = found.add(sign * swings_of(table, column, f"{series}_kwh"), fill_value=0)

    has_export = False
    for use in (*TARGETS, "heating"):
        for table in parts_of(folder / use).values():
            for column in ("kwh", "import_kwh", "beside_kwh"):
                add(table, column, use)
            add(table, "export_kwh", use, -1)
            add(table, "beside_kwh", "demand")
            has_export |= "export_kwh" in table and bool(table["export_kwh"].any())
    for source in ("pv_kwh", "wind_kwh") if has_export and "demand_kwh@00" in found else ():
        add(found, source, "demand")
    return found


def parts_of(folder: Path) -> dict[str, pd.DataFrame]:
    """Each part of one use, with its entries merged."""
    entries = _measured(load_entries(folder))
    return {part: merge(entries, part) for part in dict.fromkeys(e.part for e in entries)}


def typical_kwh(folder: Path, time: pd.DatetimeIndex) -> pd.Series:
    """The sum of one use's typical years, such as PVWatts's, in some hours; missing if none."""
    entries = [entry for entry in load_entries(folder) if entry.part.startswith(TYPICAL)]
    parts = dict.fromkeys(entry.part for entry in entries)
    laid = {part: laid_on(merge(entries, part), time)["kwh"].clip(lower=0) for part in parts}
    return _total(laid).reindex(time)


def _measured(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if not entry.part.startswith(TYPICAL)]


def demand_from_meter(meter: pd.DataFrame, generation: list[pd.Series]) -> tuple[pd.Series, str]:
    """Demand is import, less export, plus what was generated behind the meter."""
    if not (meter["export_kwh"] > 0).any():
        return meter[
            "import_kwh"
        ], "the grid meter shows no export, so its import is taken as demand"
    if not generation:
        return meter["import_kwh"] * float("nan"), (
            "the grid meter shows import and export, not demand; "
            "that is unknown until you add the PV behind the meter, with --as pv"
        )
    demand = (
        meter["import_kwh"] - meter["export_kwh"] + sum(g.reindex(meter.index) for g in generation)
    )
    note = f"worked out as import - export + generation, for the {demand.count():,} of "
    note += f"{meter['import_kwh'].count():,} metered hours in which the generation is known"
    if (demand < -0.05 * demand.abs().mean()).sum() > 0.05 * demand.count():
        note += (
            "; it is often below zero, so a clock is off, or some generation "
            "or a battery is missing"
        )
    return demand, note


def _behind(sources: dict[str, pd.Series], part: str, meters: int) -> pd.Series | None:
    """The generation behind a meter: that of the same part, or all of it behind the only one."""
    return _total(sources) if sources and meters == 1 else sources.get(part)


def _total(parts: dict[str, pd.Series]) -> pd.Series:
    if not parts:
        return pd.Series(
            index=pd.DatetimeIndex([], dtype="datetime64[s, UTC]", name="time"), dtype=float
        )
    return pd.DataFrame(parts).sum(axis=1, skipna=False)


def is_dark(time: pd.DatetimeIndex, site: Site) -> pd.Series:
    """The hours in which an inverter may be asleep."""
    return sun_table(time, site)["elevation_deg"] < _DAWN_DEG


def dark_as_zero(kwh: pd.Series, site: Site) -> pd.Series:
    """Many inverters log nothing while they sleep. A night beside a measured day is no gap."""
    kwh = kwh.asfreq("h")
    dark = is_dark(pd.DatetimeIndex(kwh.index), site)
    near = kwh.rolling(25, center=True, min_periods=0).count() > 0
    return kwh.mask(kwh.isna() & dark & near, 0.0)


def _account(target: str, entry: Entry) -> str:
    time = entry.hourly.index
    span = f"{time[0]:%Y-%m-%d} to {time[-1]:%Y-%m-%d}"
    told = "; ".join([f"a {TYPICAL}" if entry.part.startswith(TYPICAL) else span, *entry.notes])
    return f"{target}: from {entry.source}, {told}."
