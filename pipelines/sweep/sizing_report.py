"""The investor's report of `hofje size`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, inf, nan
from typing import Any

import pandas as pd

from hofje.control.economics.designs import NOTHING_KWH, Goal, trade_off
from hofje.pipelines.closed_loop.gain import can_restrict
from hofje.pipelines.report.basis import idealisations, penalty_in_words
from hofje.pipelines.report.brief import Brief, lines
from hofje.pipelines.report.measure import counted, currency_sign, money
from hofje.pipelines.settings import Settings
from hofje.pipelines.sweep import sizing_sums as sums

LARGEST_BATTERY_DAYS = 60
_MOST_TRADE_OFFS = 12
_ASSUMPTIONS = "What this rests on"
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
    """From `designs.csv` and `metrics.json`. After a search, the trade-off is an estimate."""
    sign, best = currency_sign(settings.tariff.currency), metrics["best"]["mean"]
    measures = {
        "money_eur": f"{sign} a year",
        "import_kwh": "Import and unserved, kWh",
        "connected_hours": "Connected hours",
    }
    if has_unserved := designs["worst_unserved_kwh"].max() > NOTHING_KWH:
        measures["unserved_kwh"] = "Unserved, kWh"
    labels = _SIZES | {key: key for key in varied if key not in _SIZE_KEYS}

    def shown(some: pd.DataFrame, case: str) -> pd.DataFrame:
        names = labels | {f"{case}_{name}": words for name, words in measures.items()}
        return (
            some[list(names)]
            .replace(inf, nan)
            .rename(columns=names)
            .set_index(_SIZES["battery_kwh"])
        )

    cases = _CASES if metrics["years"] > 1 else {"mean": "the year"}
    checkable = _checkable(settings, metrics, cases) if best else {}
    tables = {title: some.table for title, some in checkable.items()}
    curves, measure = {}, measure_of(goal)
    if best:
        title = "If a price is a quarter off: this design's yearly cost, and the best design then"
        tables[title] = _sensitivity(metrics["sensitivity"], best, sign)
    compared = cases if screened is not None or len(designs) > 1 else {}
    for case, name in compared.items():
        if len(met := goal.met(designs, case)):
            tables[f"The cheapest designs that meet the goal, in {name}"] = shown(met[:5], case)
    origin = "" if screened is None else ", by a quick estimate"
    for case, name in compared.items():
        front = trade_off(designs if screened is None else screened, goal, case, measure)
        step = 1 if screened is None else max(1, ceil(len(front) / _MOST_TRADE_OFFS))
        tables[f"The trade-off in {name}{origin}"] = shown(front[::-step][::-1], case)
        curves[name] = front.groupby(f"{case}_{measure}")[f"{case}_money_eur"].min()
    curve = pd.DataFrame(curves).rename_axis(measures[measure])
    chart = lines(curve, f"{sign} a year", mode="lines+markers")
    findings = (
        sums.battery_in_words(settings, best, metrics["steps"]) if best else "",
        connection_in_words(metrics["smallest_connection_kw"], metrics.get("cold_winter")),
        " ".join(idealisations(settings)),
    )
    appendix = (
        _method_in_words(metrics, len(designs)),
        *_limits_in_words(metrics),
        _foresight_in_words(metrics),
        _passed_over_in_words(goal, designs),
        _worth_in_words(settings, metrics["restrictions_worth_battery_kwh"]["mean"]),
        penalty_in_words(settings) if has_unserved else "",
    )
    one_year = " That is one year only; another may be harder." * (metrics["years"] == 1)
    return Brief(
        "sizing",
        _best_in_words(settings, metrics),
        f"{basis}{one_year} The default prices and fees are assumptions.",
        tables,
        {f"What less grid costs{origin}": chart} if compared else {},
        [finding for finding in findings if finding],
        _warnings(settings, metrics),
        first=list(checkable),
        appendix=[text for text in appendix if text],
        remarks={title: some.formulas for title, some in checkable.items()},
        in_words=[_ASSUMPTIONS],
    )


def _checkable(
    settings: Settings, metrics: Mapping[str, Any], cases: Mapping[str, str]
) -> dict[str, sums.Sums]:
    best = metrics["best"]["mean"]
    found = {
        "The yearly cost": sums.yearly_cost(settings, best),
        "The investment": sums.investment(settings, best),
    }
    if not settings.grid.is_off_grid:
        found["The payback"] = sums.payback(settings, best)
        found["What each step earns"] = sums.steps(settings, best, metrics["steps"])
    if years := metrics["other_prices"]:
        found["With the prices of other years"] = sums.other_prices(settings, best, years)
    headings = {case: name.removeprefix("the ").capitalize() for case, name in cases.items()}
    found["The design in other figures"] = sums.other_figures(settings, best, headings)
    return found | {_ASSUMPTIONS: sums.rests_on(settings, best)}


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
        f"{nothing} {tested}"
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
    kw, eur = design["connection_kw"], sum(sums.yearly_parts(settings.sizing, design).values())
    when = "in an average year" if metrics["years"] > 1 else "a year"
    advice = "The best of these designs is" if _overloads(settings, metrics) else "Build"
    words = (
        f"{advice} {', '.join(first)}{' and ' if first else ''}{last}"
        f"{f', on a connection of {kw:g} kW' if kw > 0 else ''}, "
        f"{'to earn' if eur < 0 else 'for'} {money(eur, metrics['currency'])} {when}."
    )
    if best["worst"] and pd.Series(best["worst"]).equals(pd.Series(design)):
        return words
    worst = "another design is best" if best["worst"] else "none meets the goal"
    return f"{words} In the worst year, {worst}."


def _overloads(settings: Settings, metrics: Mapping[str, Any]) -> bool:
    """Whether the best design asks more than its connection carries, in any year or in winter."""
    winter, worst_kwh = metrics.get("cold_winter"), metrics["best"]["mean"]["worst_unserved_kwh"]
    lacks = settings.grid.is_always_up and worst_kwh > NOTHING_KWH
    return bool(lacks or (winter and not winter["holds"]))


def _warnings(settings: Settings, metrics: Mapping[str, Any]) -> list[str]:
    warnings, best = [], metrics["best"]["mean"]
    for name, side in metrics["at_limit"].items():
        warnings.append(
            f"The answer lies at a limit: its {_LIMITS[name][0]} is the {side} that was tried. A "
            "better design may lie beyond it."
        )
    if best and best["worst_unserved_kwh"] > NOTHING_KWH:
        warnings.append(
            f"It leaves {best['mean_unserved_kwh']:,.1f} kWh a year unserved. That is in none of "
            "the amounts of money."
        )
    if (winter := metrics.get("cold_winter")) and not winter["holds"]:
        warnings.append(f"Its connection does not hold in {winter['label']}.")
    if metrics["currency"] != "EUR":
        warnings.append(
            f"Prices under sizing are read as {metrics['currency']}; the defaults are euros."
        )
    return warnings


def _limits_in_words(metrics: Mapping[str, Any]) -> list[str]:
    return [
        f"To try another size of {_LIMITS[name][0]}, see "
        f"{_LIMITS[name][1] if metrics['screened_designs'] else '--vary'}."
        for name in metrics["at_limit"]
    ]


def _foresight_in_words(metrics: Mapping[str, Any]) -> str:
    if (eur := metrics["foresight_flatters_eur"]) is None:
        return ""
    text = (
        "These figures come from the real controller, on forecasts. Perfect foresight would have "
        f"flattered this design by up to {money(eur, metrics['currency'])} a year."
    )
    if (kw := metrics["smallest_connection_kw"].get("foresight")) is None:
        return text
    return f"{text} With it, and by the hour, the battery alone would seem to need {kw:.1f} kW."


def _passed_over_in_words(goal: Goal, designs: pd.DataFrame) -> str:
    """On a cheaper design that did not serve everyone."""
    met = replace(goal, unserved_kwh=None).met(designs, "mean")
    if not len(met) or met.index[0] == goal.met(designs, "mean").index[0]:
        return ""
    design = met.iloc[0]
    fault = f"When simulated, it left {design['mean_unserved_kwh']:,.1f} kWh a year unserved"
    if design["mean_unserved_kwh"] <= NOTHING_KWH:
        fault = "It failed the cold-winter test"
    return (
        f"A design with {design['battery_kwh']:,g} kWh on {design['connection_kw']:g} kW costs "
        f"less. {fault}, so it was passed over."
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
            f"Of {screened:,} designs that were estimated quickly, {tried} were simulated hour by "
            "hour, and only those can be recommended. The trade-offs and the best designs under "
            "other prices are estimates, which have had no cold-winter test. "
            "Of connections with the same fee, the largest is taken."
        )
    return method


def _sensitivity(
    rows: Sequence[Mapping[str, Any]], best: Mapping[str, Any], sign: str
) -> pd.DataFrame:
    names = [f"{_PRICES[row['price']]} {100 * (row['factor'] - 1):+.0f} %" for row in rows]
    table = pd.DataFrame(rows, index=pd.Index(names, name="Price"))
    table["money_eur"] = table["cost_eur"] - (best["mean_cost_eur"] - best["mean_money_eur"])
    headings = {"money_eur": f"{sign} a year"} | _SIZES
    return table[list(headings)].rename(columns=headings)
