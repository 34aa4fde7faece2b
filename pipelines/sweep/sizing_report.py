"""The investor's report of `hofje size`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, inf, nan
from typing import Any

import pandas as pd

from hofje.control.economics.designs import NOTHING_KWH, Goal, trade_off
from hofje.control.economics.outage import LONGEST_HOURS
from hofje.pipelines.closed_loop.gain import can_restrict
from hofje.pipelines.report.brief import Brief, lines
from hofje.pipelines.report.measure import counted, currency_sign, money
from hofje.pipelines.settings import Settings

LARGEST_BATTERY_DAYS = 60
_MOST_TRADE_OFFS = 12
_CASES = {"mean": "the average year", "worst": "the worst year"}
_SIZES = {
    "battery_kwh": "Battery, kWh",
    "pv_kwp": "PV, kWp",
    "wind_kw": "Wind, kW",
    "connection_kw": "Connection, kW",
}
_SIZE_KEYS = (
    *("battery.capacity_kwh", "site.pv_kwh_per_year", "site.wind_kwh_per_year"),
    "grid.max_import_kw",
)
_LIMITS = {
    "battery_kwh": ("battery", "sizing.max_battery_kwh"),
    "pv_kwp": ("PV", "sizing.max_pv_kwp"),
    "wind_kw": ("wind power", "sizing.max_turbines"),
    "connection_kw": ("connection", "sizing.connections"),
}
_MEANS = {
    "battery": "with the battery alone",
    "shifting": "with shifting",
    "restrictions": "with restrictions",
}
_PRICES = {
    "battery_eur_per_kwh": "Battery",
    "pv_eur_per_kwp": "PV",
    "wind_eur_per_kw": "Turbines",
    "interest_pct": "Interest",
    "energy_bill": "Energy bill",
}


def measure_of(goal: Goal) -> str:
    """The use of the grid that is set against cost."""
    by_hours = goal.connected_hours is not None and goal.import_kwh is None
    return "connected_hours" if by_hours else "import_kwh"


def sizing_brief(
    settings: Settings,
    goal: Goal,
    designs: pd.DataFrame,
    screened: pd.DataFrame | None,
    metrics: Mapping[str, Any],
    basis: str,
    varied: Sequence[str],
) -> Brief:
    """From `designs.csv` and `metrics.json`. After a search, the trade-off is the screen's."""
    sign, best = currency_sign(settings.tariff.currency), metrics["best"]["mean"]
    measures = {
        "cost_eur": f"{sign} a year",
        "import_kwh": "Import and unserved, kWh",
        "connected_hours": "Connected hours",
    }
    labels = _SIZES | {key: key for key in varied if key not in _SIZE_KEYS}

    def shown(some: pd.DataFrame, case: str) -> pd.DataFrame:
        names = labels | {f"{case}_{name}": words for name, words in measures.items()}
        return (
            some[list(names)]
            .replace(inf, nan)
            .rename(columns=names)
            .set_index(_SIZES["battery_kwh"])
        )

    tables, curves, measure = {}, {}, measure_of(goal)
    if best:
        tables["The design in figures"] = _figures(settings, best)
        title = "If a price is a quarter off: this design's average year, and the best design then"
        tables[title] = _sensitivity(metrics["sensitivity"], sign)
    for case, name in _CASES.items():
        if len(met := goal.met(designs, case)):
            tables[f"The cheapest designs that meet the goal, in {name}"] = shown(met[:5], case)
    origin = "" if screened is None else ", as the screen estimates it"
    for case, name in _CASES.items():
        front = trade_off(designs if screened is None else screened, goal, case, measure)
        step = 1 if screened is None else max(1, ceil(len(front) / _MOST_TRADE_OFFS))
        tables[f"The trade-off in {name}{origin}"] = shown(front[::-step][::-1], case)
        curves[name] = front.groupby(f"{case}_{measure}")[f"{case}_cost_eur"].min()
    curve = pd.DataFrame(curves).rename_axis(measures[measure])
    findings = (
        connection_in_words(metrics["smallest_connection_kw"], metrics.get("cold_winter")),
        _foresight_in_words(metrics),
        _passed_over_in_words(goal, designs, metrics),
        _worth_in_words(settings, metrics["restrictions_worth_battery_kwh"]["mean"]),
    )
    return Brief(
        "sizing",
        _best_in_words(settings, metrics),
        f"{basis} {_method_in_words(metrics, len(designs))}",
        tables,
        {f"What less grid costs{origin}": lines(curve, measures["cost_eur"], mode="lines+markers")},
        [finding for finding in findings if finding],
        _warnings(settings, metrics),
    )


def connection_in_words(
    smallest_kw: Mapping[str, float | None], winter: Mapping[str, Any] | None = None
) -> str:
    """The sentence on `smallest_connection_kw`; empty without a grid."""
    if not smallest_kw:
        return ""
    *first, last = (
        f"{f'{kw:g} kW' if (kw := smallest_kw[name]) else 'none on the list'} {words}"
        for name, words in _MEANS.items()
        if name in smallest_kw
    )
    sizes = f"{', '.join(first)} and {last}" if first else last
    nothing = "" if "shifting" in smallest_kw else " No load is set to shift."
    tested = "They have had no cold-winter test, and hourly means hide shorter peaks."
    if winter:
        tested = f"Each holds by the quarter-hour in {winter['label']} too."
    return (
        f"With this equipment, the smallest listed connection that serves everyone is {sizes}."
        f"{nothing} {tested} With perfect foresight and by the hour, the battery alone would seem "
        f"to need {smallest_kw['foresight']:.1f} kW."
    )


def _best_in_words(settings: Settings, metrics: Mapping[str, Any]) -> str:
    best = metrics["best"]
    if (design := best["mean"]) is None:
        return "None of these designs meets the goal."
    wind = f"{design['wind_kw']:,.1f} kW of wind"
    if metrics["screened_designs"] and design["wind_kw"]:
        each_kw = settings.sizing.turbine_kw or settings.site.wind_rating_kw
        wind = f"{counted(round(design['wind_kw'] / each_kw), 'turbine')} of {each_kw:,.1f} kW"
    parts = {
        "battery_kwh": f"{round(design['battery_kwh'], 1):,g} kWh of battery",
        "pv_kwp": f"{design['pv_kwp']:,.1f} kWp of PV",
        "wind_kw": wind,
    }
    *first, last = [words for name, words in parts.items() if design[name]] or ["nothing"]
    kw, eur = design["connection_kw"], design["mean_cost_eur"]
    words = (
        f"Build {', '.join(first)}{' and ' if first else ''}{last}"
        f"{f', on a connection of {kw:g} kW' if kw > 0 else ''}, "
        f"{'to earn' if eur < 0 else 'for'} {money(eur, metrics['currency'])} in an average year."
    )
    if best["worst"] and pd.Series(best["worst"]).equals(pd.Series(design)):
        return words
    worst = "another design is best" if best["worst"] else "none meets the goal"
    return f"{words} In the worst year, {worst}."


def _warnings(settings: Settings, metrics: Mapping[str, Any]) -> list[str]:
    warnings, best = [], metrics["best"]["mean"]
    for name, side in metrics["at_limit"].items():
        part, setting = _LIMITS[name]
        warnings.append(
            f"The answer lies at a limit: its {part} is the {side} that was tried. A better design "
            f"may lie beyond it; see {setting if metrics['screened_designs'] else '--vary'}."
        )
    if best and best["worst_unserved_kwh"] > NOTHING_KWH:
        price = money(settings.grid.unserved_eur_per_kwh, metrics["currency"])
        warnings.append(
            f"It leaves {best['mean_unserved_kwh']:,.1f} kWh unserved in an average year. The "
            f"yearly cost counts {price} for each; the other amounts do not."
        )
    if (winter := metrics.get("cold_winter")) and not winter["holds"]:
        warnings.append(f"Its connection does not hold in {winter['label']}.")
    if metrics["currency"] != "EUR":
        warnings.append(
            f"Prices under sizing are read as {metrics['currency']}; the defaults are euros."
        )
    return warnings


def _foresight_in_words(metrics: Mapping[str, Any]) -> str:
    if (eur := metrics["foresight_flatters_eur"]) is None:
        return ""
    cost = metrics["best"]["mean"]["mean_cost_eur"]
    share = f", or {100 * eur / cost:.1f} %" if cost > 0 else ""
    return (
        "These figures come from the real controller, on forecasts. Perfect foresight would have "
        f"flattered this design by up to {money(eur, metrics['currency'])} a year{share}."
    )


def _passed_over_in_words(goal: Goal, designs: pd.DataFrame, metrics: Mapping[str, Any]) -> str:
    """On a cheaper design that the screen let through, and that did not serve everyone."""
    met = replace(goal, unserved_kwh=None).met(designs, "mean")
    if not len(met) or met.index[0] == goal.met(designs, "mean").index[0]:
        return ""
    design = met.iloc[0]
    fault = f"In the closed loop it left {design['mean_unserved_kwh']:,.1f} kWh a year unserved"
    if design["mean_unserved_kwh"] <= NOTHING_KWH:
        fault = "It failed the cold-winter test"
    return (
        f"A design with {design['battery_kwh']:,g} kWh on {design['connection_kw']:g} kW seemed to "
        f"serve everyone, and costs {money(design['mean_cost_eur'], metrics['currency'])}. "
        f"{fault}, so it was passed over."
    )


def _worth_in_words(settings: Settings, kwh: float | None) -> str:
    if not can_restrict(settings):
        return ""
    pct = settings.promise.max_restricted_pct
    shifts = "shifting and " if any(load.can_wait for load in settings.flexible) else ""
    start = f"On the site as it is set, {shifts}restrictions in {pct:g} % of hours are worth"
    if kwh is None:
        return f"{start} more than any battery of up to {LARGEST_BATTERY_DAYS} days' demand."
    return f"{start} {kwh:,.0f} kWh of battery."


def _method_in_words(metrics: Mapping[str, Any], tried: int) -> str:
    method = f"Only the {counted(tried, 'design')} in designs.csv could be chosen."
    if screened := metrics["screened_designs"]:
        method = (
            f"Of {screened:,} screened designs, {tried} ran in the closed loop; the best designs "
            "under other prices are the screen's estimates. Of connections with the same fee, the "
            "largest is taken."
        )
    return (
        f"{method} All equipment is priced as new, and a kWp gives "
        f"{metrics['pv_kwh_per_kwp']:,.0f} kWh a year. The default prices and fees are assumptions."
    )


def _figures(settings: Settings, best: Mapping[str, Any]) -> pd.DataFrame:
    sign = currency_sign(settings.tariff.currency)
    whole = {
        "investment_eur": f"Investment, {sign}",
        "npc_eur": f"Net present cost over {settings.sizing.project_years:g} years, {sign}",
        "cost_eur": f"Yearly cost, {sign}",
        "connection_eur": f"Of that, the connection's fee, {sign}",
        "grid_alone_eur": f"Yearly cost of the grid alone, {sign}",
        "lcoe_eur_per_kwh": f"Cost of a kWh served, {sign}",
        "payback_years": "Payback against the grid alone, years",
        "self_sufficiency_pct": "Self-sufficiency, %",
        "unserved_kwh": "Unserved, kWh",
        "co2_kg": "CO2 of import, kg",
        "grid_alone_co2_kg": "CO2 of the grid alone, kg",
        "outage_hours": "Outage survived half of the time, hours",
        "sure_outage_hours": "Outage survived nine times in ten, hours",
    }

    def cell(name: str, case: str) -> str:
        value = best.get(f"{case}_{name}", best.get(name))
        if value != value:
            return "never" if name == "payback_years" else ""
        if name.endswith("outage_hours") and value >= LONGEST_HOURS:
            return f"{LONGEST_HOURS} or more"
        decimals = 3 if name.endswith("per_kwh") else int(name.endswith(("years", "pct", "kwh")))
        return f"{value:,.{decimals}f}"

    needs_grid = ("connection", "grid_alone", "payback", "outage", "sure_outage", "co2")
    rows = {
        words: [cell(name, case) for case in _CASES]
        for name, words in whole.items()
        if not (settings.grid.is_off_grid and name.startswith(needs_grid))
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=["Average year", "Worst year"])


def _sensitivity(rows: Sequence[Mapping[str, Any]], sign: str) -> pd.DataFrame:
    names = [f"{_PRICES[row['price']]} {100 * (row['factor'] - 1):+.0f} %" for row in rows]
    headings = {"cost_eur": f"{sign} a year"} | _SIZES
    table = pd.DataFrame(rows, index=pd.Index(names, name="Price"))
    return table[list(headings)].rename(columns=headings)
