"""`hofje sweep`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.pipelines.report.brief import Brief, lines
from hofje.pipelines.settings import ControllerName, Settings
from hofje.pipelines.sweep.cluster import Pool
from hofje.pipelines.sweep.engine import Sweep, write_table
from hofje.pipelines.sweep.grid import Changes
from hofje.pipelines.sweep.point import Variant

_MOST_SHOWN_ROWS = 200
_HEADINGS = {
    "import_kwh": "Import, kWh",
    "import_reduction_pct": "Less import, %",
    "restricted_hours_pct": "Restricted, %",
    "unserved_kwh": "Unserved, kWh",
    "cost_eur": "Cost, €",
}
_THESIS = {
    "setpoint.change_cost": (0, 2.5, 5, 7.5, 10),
    "setpoint.level_cost": (0, 1, 2, 3, 4),
    "setpoint.soc_pct": (40, 50, 60, 70, 80),
}


def preset_changes(name: str) -> list[Changes]:
    """Tables 4.3 to 4.5 of Rozendaal and Van Santvliet (2021): one weight at a time, no promise."""
    if name != "thesis":
        raise InputError(f"--preset {name}: the only one is thesis")
    middle = {key: values[2] for key, values in _THESIS.items()}
    middle["promise.max_restricted_pct"] = 100
    others = [middle | {k: v} for k, values in _THESIS.items() for v in values if v != middle[k]]
    return [middle, *others]


def sweep(
    settings: Settings,
    changes: Sequence[Changes],
    controllers: Sequence[ControllerName],
    years: int,
    out: Path,
    pool: Pool,
) -> None:
    """Write `sweep.csv` and a report."""
    table = run_sweep(
        Sweep([Variant(settings, some) for some in changes], controllers, years, out), out, pool
    )
    keys = [key for key in changes[0] if table[key].nunique(dropna=False) > 1]
    shown = [
        name for name in _HEADINGS if name in table and (table[name].any() or name == "import_kwh")
    ]
    means = (
        table.groupby([*keys, "controller"], sort=False, dropna=False)[shown].mean().reset_index()
    )
    best = means.iloc[int(means["import_kwh"].argmin())]
    how = "".join(f", {key} = {best[key]}" for key in keys)
    charts = {}
    if len(keys) == 1 and pd.api.types.is_numeric_dtype(means[keys[0]]):
        curve = means.pivot(index=keys[0], columns="controller", values="import_kwh")
        charts["Import"] = lines(curve, "kWh", mode="lines+markers")
    rows = means.rename(columns=_HEADINGS).iloc[:_MOST_SHOWN_ROWS]
    Brief(
        "sweep",
        f"The least import is {best['import_kwh']:,.0f} kWh, with {best['controller']}{how}.",
        basis_of(table, settings),
        {"The mean over the years; sweep.csv has every point": rows.set_index(rows.columns[0])},
        charts,
    ).publish(out / "report.html")


def run_sweep(points: Sweep, out: Path, pool: Pool) -> pd.DataFrame:
    """Run it, and write `sweep.csv` with what is done, also if it stops early."""
    try:
        points.run(pool)
    finally:
        if len(table := points.table()):
            write_table(table, out / "sweep.csv")
    points.raise_failures()
    return table


def basis_of(table: pd.DataFrame, settings: Settings) -> str:
    days = f"{table['hours'].min() // 24} days of " if table["hours"].min() < 8760 else ""
    return (
        f"From {days}{'; '.join(table['data'].unique())}. The weather forecasts are: "
        f"{settings.forecast.weather}."
    )
