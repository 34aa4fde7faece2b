"""The metrics of a closed-loop run."""

import numpy as np
import pandas as pd

from hofje.control.plan import FALLBACKS
from hofje.control.plant.dynamics import NO_EXCHANGE
from hofje.control.plant.equipment import Plant
from hofje.control.plant.promise import WEEK_HOURS
from hofje.control.simulation.loop import LOAD_PREFIX
from hofje.control.types import Bools

TRACE_KWH = 0.001
"""An hour that lacks no more than this was served, but for round-off."""


def control_metrics(
    plant: Plant, hours: pd.DataFrame, unrestricted: pd.DataFrame
) -> dict[str, float]:
    """The keys of `control.NAME` in `metrics.json`, with their units in their names.

    `hours` is a run from `loop.run`, and `unrestricted` that of `none` on the same case.
    """
    level = hours["level"].to_numpy()
    restricted = level > 0
    flows = ("import", "export", "curtailed", "unserved", "loss", "saved")
    metrics = {f"{flow}_kwh": float(hours[f"{flow}_kwh"].sum()) for flow in flows}
    metrics |= {
        "connected_hours": int((hours["grid"] != NO_EXCHANGE).sum()),
        "import_hours": int((hours["grid"] == "import").sum()),
        "peak_import_kw": float(hours["peak_kw"].max()),
        "restricted_hours": int(restricted.sum()),
        "restricted_hours_pct": 100 * int(restricted.sum()) / len(level),
        "top_level_hours": int((restricted & (level == plant.top_level)).sum()),
        "mean_restricted_level": float(level.sum() / max(restricted.sum(), 1)),
        "level_changes": int(np.count_nonzero(np.diff(level, prepend=0))),
        "import_reduction_pct": reduction_pct(
            metrics["import_kwh"], unrestricted["import_kwh"].sum()
        ),
        "shortfall_reduction_pct": reduction_pct(shortfall_kwh(hours), shortfall_kwh(unrestricted)),
        "overrides": int(hours["unplanned_connection"].sum()),
        "fallbacks": int(hours["source"].isin(FALLBACKS).sum()),
        "longest_spell_hours": _longest_run(restricted),
        "longest_spell_days": _longest_run(np.bincount(hours["day"], restricted) > 0),
        "worst_week_hours": int(np.convolve(restricted, np.ones(WEEK_HOURS)).max()),
        "restricted_days": int((np.bincount(hours["day"], restricted) > 0).sum()),
        "unserved_hours": int((hours["unserved_kwh"] > TRACE_KWH).sum()),
    }
    if plant.flexible:
        metrics["flexible_kwh"] = float(hours.filter(regex=f"^{LOAD_PREFIX}").sum().sum())
        metrics["unmet_kwh"] = float(hours["unmet_kwh"].sum())
    if plant.has_costs:
        metrics |= {
            "bill_eur": float(hours["bill_eur"].sum()),
            "wear_eur": float(hours["wear_eur"].sum()),
            "cost_eur": cost_eur(plant, hours),
            "peak_charge_eur": float(hours["peak_charge_eur"].sum()),
            "fixed_fee_eur": float(hours["fixed_fee_eur"].sum()),
            "money_eur": money_eur(hours),
        }
    return metrics


def shortfall_kwh(hours: pd.DataFrame) -> float:
    """Import plus unserved energy, summed over a run."""
    return float(hours["import_kwh"].sum() + hours["unserved_kwh"].sum())


def money_eur(hours: pd.DataFrame) -> float:
    """What somebody really pays: the bill, and the battery's wear."""
    return float(hours["bill_eur"].sum() + hours["wear_eur"].sum())


def cost_eur(plant: Plant, hours: pd.DataFrame) -> float:
    """What the plan minimises: that money, and the penalty on unserved energy."""
    return money_eur(hours) + plant.grid.unserved_eur_per_kwh * float(hours["unserved_kwh"].sum())


def reduction_pct(value: float, baseline: float) -> float:
    """The reduction from the baseline, in %; 0 if there was nothing to reduce."""
    return float(100 * (1 - value / baseline)) if baseline > 1e-9 else 0.0


def share_pct(baseline: float, value: float, bound: float) -> float:
    """The share of the gap from baseline to bound that a value closes; 100 without a gap."""
    return (
        float(100 * (baseline - value) / (baseline - bound)) if baseline - bound > 1e-3 else 100.0
    )


def _longest_run(flags: Bools) -> int:
    starts, stops = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    return int((stops - starts).max(initial=0))
