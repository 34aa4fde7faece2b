"""What an investor asks of a design, from its years in the closed loop."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.baselines import hindsight
from hofje.control.economics import finance
from hofje.control.economics.connection import fee_eur, peak_demand_kw
from hofje.control.economics.designs import Design, Goal, yearly_totals
from hofje.control.economics.outage import survived_hours
from hofje.control.economics.parameters import Connection, Sizing
from hofje.control.economics.screen import demand_at_once_kwh, fixed_demand_kwh
from hofje.control.plant.bill import bill
from hofje.control.simulation.loop import Case

PRICE_CHANGES = (0.75, 1.25)
_VARIED_PRICES = ("battery_eur_per_kwh", "pv_eur_per_kwp", "wind_eur_per_kw", "interest_pct")
_MORE_IS_BETTER = ("self_sufficiency_pct", "outage_hours", "sure_outage_hours")


def appraise(
    prices: Sizing,
    design: Design,
    connections: Sequence[Connection],
    cases: Sequence[Case],
    runs: pd.DataFrame,
) -> dict[str, float]:
    """The figures of a row of `designs.csv`. `runs` has the control metrics of each case.

    `cost_eur` counts unserved energy at its set cost. All other amounts are money that is paid.
    """
    plant, capital = cases[0].plant, finance.capital_eur_per_year(prices, design)
    alone = pd.DataFrame([grid_alone(case) for case in cases])
    alone_fee = fee_eur(connections, peak_demand_kw(cases))
    fee = fee_eur(connections, design.connection_kw) if design.connection_kw < inf else alone_fee
    share = (runs["hours"] / 8760).clip(upper=1)
    years = pd.DataFrame(yearly_totals(plant, runs))
    years["unserved_kwh"] = runs["unserved_kwh"] / share
    years["running_eur"] = (
        years["cost_eur"] - years["unserved_kwh"] * plant.grid.unserved_eur_per_kwh
    )
    years["cost_eur"] += capital + fee
    imported = runs["import_kwh"] / share
    demand = alone["demand_kwh"]
    if plant.flexible:
        # What the loads take depends on how they are steered.
        fixed = [fixed_demand_kwh(case).sum() for case in cases]
        demand = runs["flexible_kwh"] + runs["unmet_kwh"] + np.array(fixed)
    served = (demand - runs["saved_kwh"] - runs["unserved_kwh"]) / share
    alone_eur = alone["bill_eur"] / share + alone_fee
    saving = alone_eur - years["running_eur"] - fee
    paid = years["running_eur"] + capital + fee
    survived = [survived_hours(case) for case in cases]
    years = years.assign(
        self_sufficiency_pct=(100 * (1 - imported / served)).clip(lower=0),
        co2_kg=imported * prices.co2_kg_per_kwh,
        outage_hours=[np.median(hours) for hours in survived],
        sure_outage_hours=[np.quantile(hours, 0.1, method="lower") for hours in survived],
        grid_alone_eur=alone_eur,
        grid_alone_co2_kg=alone["demand_kwh"] / share * prices.co2_kg_per_kwh,
    )

    def payback(eur: float) -> float:
        return inf if plant.grid.is_off_grid else finance.payback_years(prices, design, eur)

    return {
        "capital_eur": capital,
        "npc_eur": finance.net_present_cost_eur(prices, paid.mean()),
        "lcoe_eur_per_kwh": paid.mean() / served.mean() if served.mean() > 0 else inf,
        "payback_years": payback(saving.mean()),
        "investment_eur": finance.investment_eur(prices, design),
        "connection_eur": fee,
        "worst_npc_eur": finance.net_present_cost_eur(prices, paid.max()),
        "worst_lcoe_eur_per_kwh": float((paid / served).max()),
        "worst_payback_years": payback(saving.min()),
        **{f"mean_{name}": float(values.mean()) for name, values in years.items()},
        **{
            f"worst_{name}": float(values.min() if name in _MORE_IS_BETTER else values.max())
            for name, values in years.items()
        },
        "mean_money_eur": float(paid.mean()),
        "worst_money_eur": float(paid.max()),
    }


def grid_alone(case: Case) -> dict[str, float]:
    """The `demand_kwh` and `bill_eur` of the same homes without equipment or restrictions."""
    case = case.by_interval
    demand = demand_at_once_kwh(case)
    hours = bill(case.plant, case.period, case.prices, demand, np.zeros(len(demand)))
    return {"demand_kwh": float(demand.sum()), "bill_eur": float(hours["bill_eur"].sum())}


def foresight_eur_per_year(case: Case) -> float | None:
    """The operating cost that perfect foresight would claim: the bound. None if it is not found."""
    plant = case.plant
    eur: float | None
    if plant.is_passive and not plant.grid.outages:
        promise = np.array([case.period.promise.max_restricted_pct])
        eur = float(hindsight.least_shortfall_kwh(case, promise)[0]) * plant.shortfall_eur_per_kwh
    else:
        eur = hindsight.least_cost_eur(case)
    return None if eur is None else eur / min(len(case.period) / 8760, 1)


def foresight_gap_eur(design: pd.Series, foresight_eur: Sequence[float]) -> float:
    """How much cheaper a design's mean year seems with these `foresight_eur_per_year`."""
    operating = design["mean_cost_eur"] - design["capital_eur"] - design["connection_eur"]
    return max(0.0, float(operating - np.mean(foresight_eur)))


def sensitivity(
    prices: Sizing, chosen: pd.Series, designs: pd.DataFrame, goal: Goal
) -> pd.DataFrame:
    """For each main price, a quarter lower and higher: the mean year, and the best of `designs`.

    The dispatch stays as it was, and the whole running cost moves with the `energy_bill`.
    """
    rows = []
    for name in (*_VARIED_PRICES, "energy_bill"):
        for factor in PRICE_CHANGES:
            own, others = (_repriced(prices, name, factor, some) for some in (chosen, designs))
            met = goal.met(designs.assign(mean_cost_eur=others), "mean")
            best = met.iloc[0] if len(met) else chosen
            sizes = {size: float(best[size]) for size in Design._fields}
            rows.append({"price": name, "factor": factor, "cost_eur": float(own), **sizes})
    return pd.DataFrame(rows)


def _repriced(prices: Sizing, name: str, factor: float, designs: pd.Series | pd.DataFrame) -> Any:
    if name == "energy_bill":
        return designs["mean_cost_eur"] + (factor - 1) * designs["mean_running_eur"]
    other = prices.model_copy(update={name: factor * getattr(prices, name)})
    before, after = (finance.capital_eur_per_year(some, designs) for some in (prices, other))
    return designs["mean_cost_eur"] + after - before
