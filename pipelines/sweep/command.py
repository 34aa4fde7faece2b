"""`hofje sweep`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hofje.control.simulation.objective import objective_of
from hofje.control.simulation.tightness import SERVED_KWH
from hofje.features.errors import InputError
from hofje.pipelines.closed_loop.setup import plant_of
from hofje.pipelines.project.data.loading import real_prices
from hofje.pipelines.project.records import write_table
from hofje.pipelines.report.basis import penalty_in_words
from hofje.pipelines.report.brief import Brief, lines
from hofje.pipelines.report.measure import Measure, currency_sign
from hofje.pipelines.settings import ControllerName, Settings
from hofje.pipelines.sweep.cluster import Pool
from hofje.pipelines.sweep.engine import Sweep
from hofje.pipelines.sweep.grid import Changes
from hofje.pipelines.sweep.point import Variant

_MOST_SHOWN_ROWS = 200
_HEADINGS = {
    "import_kwh": "Import, kWh",
    "import_reduction_pct": "Less import, %",
    "restricted_hours_pct": "Restricted, %",
    "unserved_kwh": "Unserved, kWh",
    "connected_hours": "Connected hours",
}
_LEAST = {"cost": "least cost", "unserved": "least unserved energy", "import": "least import"}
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
    variants = [Variant(settings, some) for some in changes]
    table = run_sweep(Sweep(variants, controllers, years, out), out, pool)
    table["shortfall_kwh"] = table["import_kwh"] + table["unserved_kwh"]
    measure = shared_measure([variant.settings for variant in variants])
    keys = [key for key in changes[0] if table[key].nunique(dropna=False) > 1]
    is_mixed = measure.objective == "import" and table["unserved_kwh"].any()
    heading = "Import and unserved, kWh" if is_mixed else measure.heading
    headings = {measure.stated_key: heading} | _other_headings(table, measure)
    groups = table.groupby([*keys, "controller"], sort=False, dropna=False)
    means = groups[list(headings)].mean().reset_index()
    best = means.iloc[int(groups[measure.key].mean().argmin())]
    charts = {}
    if len(keys) == 1 and pd.api.types.is_numeric_dtype(means[keys[0]]):
        curve = means.pivot(index=keys[0], columns="controller", values=measure.stated_key)
        charts[measure.name] = lines(curve, measure.unit, mode="lines+markers")
    rows = means.rename(columns=headings).iloc[:_MOST_SHOWN_ROWS]
    has_penalty = measure.is_cost and table["unserved_kwh"].max() > SERVED_KWH
    Brief(
        "sweep",
        _best_in_words(best, keys, measure, has_penalty),
        basis_of(table, settings),
        {"The mean over the years; sweep.csv has every point": rows.set_index(rows.columns[0])},
        charts,
        warnings=[penalty_in_words(settings)] if has_penalty else (),
    ).publish(out / "report.html")


def _best_in_words(best: pd.Series, keys: list[str], measure: Measure, has_penalty: bool) -> str:
    value, how = best[measure.stated_key], "".join(f", {key} = {best[key]}" for key in keys)
    if has_penalty:
        return (
            f"The best is {best['controller']}{how}. It {'earns' if value < 0 else 'costs'} "
            f"{measure.amount(value)}, and leaves {best['unserved_kwh']:,.1f} kWh unserved."
        )
    least = "most income" if value < 0 else _LEAST[measure.objective]
    return f"The {least} is {measure.amount(value)}, with {best['controller']}{how}."


def shared_measure(variants: Sequence[Settings]) -> Measure:
    """The objective that they all have, or else import. Without one currency, it has none."""
    objectives = {objective_of(plant_of(settings)) for settings in variants}
    currencies = {settings.tariff.currency for settings in variants}
    currency = currencies.pop() if len(currencies) == 1 else ""
    if len(objectives) != 1 or (objectives == {"cost"} and not currency):
        return Measure("import", currency)
    return Measure(objectives.pop(), currency)


def _other_headings(table: pd.DataFrame, measure: Measure) -> dict[str, str]:
    """Of the columns that tell something beside the objective."""
    cost = {"money_eur": f"Cost, {currency_sign(measure.currency) or 'in its own currency'}"}
    left_out = {
        "cost": ("money_eur", "import_reduction_pct"),
        "unserved": ("unserved_kwh",),
        "import": ("import_kwh",),
    }[measure.objective]
    return {
        name: heading
        for name, heading in (_HEADINGS | cost).items()
        if name not in left_out and name in table and table[name].any()
    }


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
    prices = ""
    if settings.tariff.kind == "day_ahead" and real_prices(settings) is None:
        prices = " The day-ahead prices are generated."
    return (
        f"From {days}{'; '.join(table['data'].unique())}. The weather forecasts are: "
        f"{settings.forecast.weather}.{prices}"
    )
