"""The tables of the sizing report that a reader can check by hand.

Amounts are rounded first and then added, so that each sum on the page is that of its printed parts.
"""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any, NamedTuple

import pandas as pd

from hofje.control.economics import finance
from hofje.control.economics.designs import NOTHING_KWH, Design
from hofje.control.economics.outage import LONGEST_HOURS
from hofje.control.economics.parameters import Sizing
from hofje.pipelines.report.basis import assumptions
from hofje.pipelines.report.measure import currency_sign, money
from hofje.pipelines.settings import Settings

Figures = Mapping[str, Any]
_PARTS = (("Battery", "kWh"), ("PV", "kWp"), ("Wind", "kW"))


class Sums(NamedTuple):
    """A table, and a line for each of its formulas."""

    table: pd.DataFrame
    formulas: Sequence[str] = ()


def design_of(figures: Figures) -> Design:
    return Design(*(figures[name] for name in Design._fields))


def yearly_parts(prices: Sizing, best: Figures) -> dict[str, int]:
    """The money of the average year, by what it is for."""
    design = design_of(best)
    bought = zip(_PARTS, finance.purchases(prices, design), strict=True)
    parts = {
        f"{name}: interest and repayment": eur * finance.annuity(prices.interest_pct, life)
        for (name, _), (eur, life) in bought
    }
    parts["Upkeep"] = finance.upkeep_eur_per_year(prices, design)
    parts["The connection's fee"] = best["connection_eur"]
    parts["Energy bill and battery wear"] = best["mean_running_eur"]
    return {name: round(eur) for name, eur in parts.items() if round(eur)}


def investment(settings: Settings, best: Figures) -> Sums:
    prices, design, sign = settings.sizing, design_of(best), _sign(settings)
    units = prices.battery_eur_per_kwh, prices.pv_eur_per_kwp, prices.wind_eur_per_kw
    rows: dict[str, list[str | float]] = {
        f"{name}, {unit}": [
            f"{size:,.4f}".rstrip("0").rstrip("."),
            each,
            round(eur),
            life,
            f"{finance.annuity(prices.interest_pct, life):.5f}",
        ]
        for (name, unit), size, each, (eur, life) in zip(
            _PARTS, design, units, finance.purchases(prices, design), strict=False
        )
        if size
    }
    rows["Total"] = ["", "", sum(int(row[2]) for row in rows.values()), "", ""]
    headings = ["Size", f"{sign} each", f"Investment, {sign}", "Life, years", "Annuity"]
    formula = (
        f"Annuity = r / (1 - (1 + r)^-life), with r = {prices.interest_pct:g} % interest. It is "
        "the share of an investment that is paid each year, until the part is worn out."
    )
    return Sums(pd.DataFrame.from_dict(rows, "index", dtype=object, columns=headings), [formula])


def yearly_cost(settings: Settings, best: Figures) -> Sums:
    parts = yearly_parts(settings.sizing, best)
    rows = pd.Series(parts | {"Total": sum(parts.values())}, name=f"{_sign(settings)} a year")
    formulas = ["Interest and repayment = investment \u00d7 annuity. A bill below zero is income."]
    return Sums(rows.to_frame(), formulas)


def payback(settings: Settings, best: Figures) -> Sums:
    prices, design, sign = settings.sizing, design_of(best), _sign(settings)
    running = best["mean_running_eur"] + best["connection_eur"]
    running = round(running + finance.upkeep_eur_per_year(prices, design))
    alone, invested = round(best["mean_grid_alone_eur"]), round(best["investment_eur"])
    rows = {
        f"The grid alone, {sign} a year": alone,
        f"With the equipment, {sign} a year": running,
        f"Saving, {sign} a year": alone - running,
        f"Investment, {sign}": invested,
        "Payback, years": _years(invested, alone - running),
    }
    formulas = [
        "Both yearly amounts hold the bill, the connection's fee, wear and upkeep, and no interest "
        "or repayment. The grid alone is the same homes without equipment or control.",
        "Payback = investment / saving.",
    ]
    whole = best["payback_years"]
    if alone > running and not abs(whole - invested / (alone - running)) < 0.1:
        later = f"takes {whole:.1f} years" if isfinite(whole) else "never comes"
        formulas.append(f"A part wears out before that. With its replacement, the payback {later}.")
    return Sums(pd.Series(rows, name="", dtype=object).to_frame(), formulas)


def steps(settings: Settings, best: Figures, sizes: Sequence[Figures]) -> Sums:
    """What the generation earns, and then each further part of the battery."""
    prices, sign = settings.sizing, _sign(settings)
    before = 0, round(best["mean_grid_alone_eur"])
    rows: dict[str, list[Any]] = {"The grid alone": ["", "", before[1], "", "", ""]}
    for size in sizes:
        upkeep = finance.upkeep_eur_per_year(prices, design_of(size))
        now = (
            round(size["investment_eur"]),
            round(size["mean_running_eur"] + size["connection_eur"] + upkeep),
        )
        more, saving = now[0] - before[0], before[1] - now[1]
        label = f"Battery of {size['battery_kwh']:,g} kWh" if size["battery_kwh"] else "No battery"
        is_served = size["mean_unserved_kwh"] <= NOTHING_KWH
        unserved = "" if is_served else round(size["mean_unserved_kwh"], 1)
        rows[label] = [size["connection_kw"], more, now[1], saving, _years(more, saving), unserved]
        before = now
    headings = [
        *("Connection, kW", f"More investment, {sign}", f"{sign} a year", f"Saving, {sign} a year"),
        *("Payback, years", "Unserved, kWh"),
    ]
    table = pd.DataFrame.from_dict(rows, "index", dtype=object, columns=headings)
    formulas = [
        "Each row is set against the one above it: payback = more investment / saving. The row "
        "without a battery has the design's PV and wind, and Hofje's control. A step is worth "
        f"taking only if it pays back well within the battery's {prices.battery_years:g} years."
    ]
    if (table["Unserved, kWh"] == "").all():
        return Sums(table.drop(columns="Unserved, kWh"), formulas)
    return Sums(
        table, [*formulas, "Unserved energy is in no bill, so it makes a row look cheaper."]
    )


def battery_in_words(settings: Settings, best: Figures, sizes: Sequence[Figures]) -> str:
    """The battery's own payback, apart from that of the generation."""
    if not best["battery_kwh"] or settings.grid.is_off_grid:
        return ""
    bare, own = sizes[0], next(s for s in sizes if s["battery_kwh"] == best["battery_kwh"])
    more = round(own["investment_eur"] - bare["investment_eur"])
    saving = sum(bare[name] - own[name] for name in ("mean_running_eur", "connection_eur"))
    saving = round(saving - more * settings.sizing.upkeep_pct / 100)
    start = f"The battery alone costs {money(more, settings.tariff.currency)}"
    if bare["mean_unserved_kwh"] > NOTHING_KWH:
        return f"{start}. Without it, {bare['mean_unserved_kwh']:,.1f} kWh a year goes unserved."
    if saving <= 0:
        return f"{start}, and saves no money."
    saves = money(saving, settings.tariff.currency)
    return f"{start} and saves {saves} a year, so it pays back in {_years(more, saving)} years."


def other_prices(settings: Settings, best: Figures, years: Sequence[Figures]) -> Sums:
    sign, rows = _sign(settings), {}
    for year in sorted(years, key=lambda year: year["year"]):
        found = payback(settings, {**best, **year}).table.iloc[:, 0]
        rows[f"Prices of {year['year']}"] = found.drop(f"Investment, {sign}")
    return Sums(pd.DataFrame(rows).T, ["The design and the site's own year stay the same."])


def rests_on(settings: Settings, best: Figures) -> Sums:
    """All but what the design replaces."""
    prices, currency = settings.sizing, settings.tariff.currency
    rows = [row for row in assumptions(settings) if row[0] not in ("Battery", "Connection")]
    kept_pct = 100 * settings.battery.charge_efficiency * settings.battery.discharge_efficiency
    rows.append(("Battery", f"It gives back {kept_pct:.0f} % of what it takes"))
    if settings.tariff.kind == "none" and not settings.grid.is_off_grid:
        price = money(settings.tariff.import_eur_per_kwh, currency)
        rows.append(("Energy", f"A kWh of import costs {price}. A kWh of export earns nothing."))
    rows.append(("PV", f"A kWp gives {prices.pv_kwh_per_kwp:,.0f} kWh a year"))
    fees = (f"{money(one.eur_per_year, currency)} for {one.kw:g} kW" for one in prices.connections)
    if not settings.grid.is_off_grid:
        counted = f"A year costs {', '.join(fees)}"
        rows.append(("Connection", counted if best["connection_eur"] else "No fee is counted"))
    rows.append(
        ("Prices", "All equipment is priced as new. Prices stay the same, without tax or subsidy.")
    )
    return Sums(pd.DataFrame(rows, columns=["", " "]).set_index(""))


def other_figures(settings: Settings, best: Figures, cases: Mapping[str, str]) -> Sums:
    """`cases` has the heading of `mean`, and of `worst` if there were several years."""
    sign = _sign(settings)
    whole = {
        "npc_eur": f"Net present cost over {settings.sizing.project_years:g} years, {sign}",
        "lcoe_eur_per_kwh": f"Cost of a kWh served, {sign}",
        "payback_years": "Payback with replacements, years",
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
        words: [cell(name, case) for case in cases]
        for name, words in whole.items()
        if not (settings.grid.is_off_grid and name.startswith(needs_grid))
    }
    formulas = [
        "Net present cost = yearly cost / the annuity over those years. Cost of a kWh = yearly "
        "cost / the energy served. Self-sufficiency = 1 - import / the energy served. CO2 = import "
        f"\u00d7 {settings.sizing.co2_kg_per_kwh:g} kg."
    ]
    return Sums(pd.DataFrame.from_dict(rows, "index", columns=list(cases.values())), formulas)


def _years(investment_eur: float, saving_eur: float) -> str:
    if not investment_eur:
        return ""
    return f"{investment_eur / saving_eur:,.1f}" if saving_eur > 0 else "never"


def _sign(settings: Settings) -> str:
    return currency_sign(settings.tariff.currency)
