"""The perfect-foresight benchmarks of a case, and how near each controller comes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.baselines import hindsight, rule
from hofje.control.plant.bill import daily_peaks_kw
from hofje.control.simulation import objective
from hofje.control.simulation.case import QUARTERS, Case
from hofje.control.simulation.metrics import (
    control_metrics,
    reduction_pct,
    share_pct,
    shortfall_kwh,
)
from hofje.control.simulation.tightness import tightness
from hofje.control.types import Energy


def bounds(case: Case) -> dict[str, float]:
    """Lower bounds with perfect foresight: `shortfall_kwh`, and `cost_eur` if there are costs."""
    promise = np.array([case.period.promise.max_restricted_pct])
    found = {"shortfall_kwh": float(hindsight.least_shortfall_kwh(case, promise)[0])}
    if case.plant.has_costs and (cost := hindsight.least_cost_eur(case)) is not None:
        found["cost_eur"] = cost
    return found


def objective_bounds(case: Case, restricted_pcts: Sequence[float]) -> list[float | None]:
    """A lower bound on the site's objective, in EUR or kWh, under each of these promises."""
    if objective.objective_of(case.plant) == "cost":
        return [hindsight.least_cost_eur(_promising(case, pct)) for pct in restricted_pcts]
    return [float(kwh) for kwh in hindsight.least_shortfall_kwh(case, np.array(restricted_pcts))]


def best_rule(case: Case, restricted_pct: float) -> dict[str, Any]:
    """The settings and `shortfall_kwh` of the rule, tuned in sample on the case's own hours."""
    pv, wind, demand = case.actual.parts
    # No level cuts heating or cars, so they come off the generation.
    pv, demand = pv - case.heating_kwh - case.charging_kwh, demand - case.heating_kwh
    actual = Energy(pv[None], wind[None], demand[None])
    best, shortfall = rule.tune(case.plant, _promising(case, restricted_pct).period, actual)
    return {**best.model_dump(), "shortfall_kwh": shortfall}


def compare(
    case: Case,
    runs: Mapping[Any, pd.DataFrame],
    bound: dict[str, Any] | None,
    tuned: dict[str, Any] | None,
) -> dict[str, Any]:
    """The keys of `metrics.json` that follow from the runs and the benchmarks.

    `runs` must hold `none`.
    """
    control = {name: control_metrics(case.plant, run, runs["none"]) for name, run in runs.items()}
    for name, metrics in control.items():
        metrics["shortfall_kwh"] = shortfall_kwh(runs[name])
        metrics["final_stored_kwh"] = float(runs[name]["stored_kwh"].iloc[-1])
        if "bill_eur" in metrics:
            monthly = metrics["peak_charge_eur"] + metrics["fixed_fee_eur"]
            metrics["energy_charge_eur"] = metrics["bill_eur"] - monthly
    found: dict[str, Any] = {"control": control, "objective": _objective(case, control, bound)}
    found["intervals"] = _intervals(case)
    if case.plant.grid.is_limited:
        found["connection"] = tightness(case, runs)
    if case.plant.tariff.has_peak_charge:
        found["monthly_peaks_kw"] = {name: _monthly_peaks_kw(case, r) for name, r in runs.items()}
    if bound is None or tuned is None:
        return found
    baseline_kwh = shortfall_kwh(runs["none"])
    for name, metrics in control.items():
        own = shortfall_kwh(runs[name])
        metrics["share_of_bound_pct"] = share_pct(baseline_kwh, own, bound["shortfall_kwh"])
        if "cost_eur" in bound:
            costs = control["none"]["cost_eur"], metrics["cost_eur"], bound["cost_eur"]
            metrics["share_of_cost_gain_pct"] = share_pct(*costs)
    benchmarks = {
        name: best | {"shortfall_reduction_pct": reduction_pct(best["shortfall_kwh"], baseline_kwh)}
        for name, best in {"bound": bound, "best_rule": tuned}.items()
    }
    return found | {"hindsight": benchmarks}


def _objective(
    case: Case, control: Mapping[Any, dict[str, float]], bound: dict[str, Any] | None
) -> dict[str, Any]:
    quantity = objective.objective_of(case.plant)
    key = objective.metric_of(quantity)
    least = (bound or {}).get(key)
    return {
        "quantity": quantity,
        "metric": key,
        "currency": case.plant.tariff.currency,
        "hours": len(case.period),
        "least_gain_per_hour": objective.least_gain_per_hour(case),
        "bound": least,
        "share_of_bound_pct": {
            name: objective.share_of_bound_pct(control["none"][key], metrics[key], least)
            for name, metrics in control.items()
        },
    }


def _intervals(case: Case) -> dict[str, Any]:
    """The plant's step beside that of the demand's data, and the demand's peak in each."""
    grid, demand = case.plant.grid, case.actual.demand_kwh[:, None]
    swings = case.swings.get("demand_kwh", np.zeros((len(demand), QUARTERS)))
    is_finer, has_quarters = swings.any(axis=1), (swings[:, ::2] != swings[:, 1::2]).any()
    merged = swings.reshape(len(swings), grid.intervals_per_hour, -1).mean(axis=2)
    return {
        "minutes": grid.interval_minutes,
        "data_minutes": 15 if has_quarters else 30 if is_finer.any() else 60,
        "hourly_only_pct": 100 * float(np.mean(~is_finer & (demand[:, 0] > 0))),
        "peak_demand_kw": float((demand + merged).max()),
        "data_peak_demand_kw": float((demand + swings).max()),
        "limit_kw": grid.max_import_kw if grid.is_limited else None,
        "margin_pct": grid.margin_pct,
    }


def _monthly_peaks_kw(case: Case, hours: pd.DataFrame) -> dict[str, float]:
    """The peak that each local month is charged for, by YYYY-MM."""
    period, days, imported = (
        case.period,
        case.plant.tariff.peak_days,
        hours["peak_kw"].to_numpy(),
    )
    return {
        f"{period.local[month.start]:%Y-%m}": float(
            max(
                daily_peaks_kw(period.day[month], imported[month])[:days].mean(),
                case.plant.tariff.peak_floor_kw,
            )
        )
        for month in period.months
    }


def _promising(case: Case, restricted_pct: float) -> Case:
    promise = case.period.promise.model_copy(update={"max_restricted_pct": restricted_pct})
    return replace(case, period=replace(case.period, promise=promise))
