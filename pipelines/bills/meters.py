"""Members' meters, from a table or from a project's parts, in the intervals that are billed."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.datasets.own.measured import parts_of
from hofje.features.datasets.own.store import WHOLE_SITE
from hofje.features.errors import InputError
from hofje.features.readers.meters.members import read_members
from hofje.features.readers.tables import Hints
from hofje.features.time.quarters import QUARTER, swings_of
from hofje.features.types import HOUR, Floats
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

_PV = "_pv"


@dataclass(frozen=True)
class MemberMeters:
    """Tables of kWh at an even step, with a column for each meter."""

    demand: pd.DataFrame
    pv: pd.DataFrame = field(default_factory=pd.DataFrame)
    origin: str = ""


def from_file(path: Path, settings: Settings, hints: Hints | None = None) -> MemberMeters:
    """A column `NAME_pv_kwh` is the own PV of `NAME`."""
    table = read_members(path, settings.site.timezone, hints)
    pv = [name for name in table.columns if name.endswith(_PV)]
    own = table[pv].rename(columns=lambda name: name.removesuffix(_PV))
    return MemberMeters(table.drop(columns=pv), own, str(path))


def of_project(settings: Settings) -> MemberMeters | None:
    """The table that the settings name, or else the named parts of the demand, if there are two.

    A part's heat pump is added if it has a meter beside the home's. A part that is a grid meter
    counts with its import as demand, and its export as PV.
    """
    if settings.bills.members_file is not None:
        return from_file(layout.DATA / settings.bills.members_file, settings)
    homes, roofs, pumps = (
        {
            name: table
            for name, table in parts_of(layout.OWN / use).items()
            if name not in ("", WHOLE_SITE)
        }
        for use in ("demand", "pv", "heating")
    )
    if len(homes) < 2:
        return None
    demand, pv = {}, {name: by_quarter(table, "kwh") for name, table in roofs.items()}
    for name, table in homes.items():
        demand[name] = by_quarter(table, "import_kwh" if "import_kwh" in table else "kwh")
        if "export_kwh" in table and table["export_kwh"].any():
            pv[name] = by_quarter(table, "export_kwh")
        if name in pumps and "beside_kwh" in pumps[name]:
            demand[name] += by_quarter(pumps[name], "beside_kwh")
    own = pd.DataFrame(pv).asfreq("15min") if pv else pd.DataFrame()
    return MemberMeters(pd.DataFrame(demand).asfreq("15min"), own, str(layout.OWN / "demand"))


def by_quarter(table: pd.DataFrame, column: str) -> pd.Series:
    """An hourly column of energy with its swings, as kWh by the quarter."""
    table = table.asfreq("h")
    kw = table.reindex(columns=[column]).to_numpy() + swings_of(table, column, column).to_numpy()
    time = pd.date_range(table.index[0], periods=kw.size, freq=QUARTER, unit="s")
    return pd.Series(kw.ravel().clip(0) / 4, time)


def in_intervals(table: pd.DataFrame, time: pd.DatetimeIndex, step: pd.Timedelta) -> Floats:
    """By column and interval. A longer step is spread evenly; an interval with a gap is missing."""
    if table.empty:
        return np.full((table.shape[1], len(time)), np.nan)
    own = table.index[1] - table.index[0] if len(table) > 1 else HOUR
    if own % step and step % own:
        raise InputError(f"The members' step of {own} does not fit the meter's interval of {step}")
    rows = pd.date_range(time[0], time[-1] + step, freq=own, inclusive="left", unit="s")
    kwh = table.reindex(rows).to_numpy(dtype=float).T
    if own > step:
        return (kwh * (step / own)).repeat(own // step, axis=1)
    return kwh if own == step else kwh.reshape(len(kwh), len(time), -1).sum(axis=2)
