"""How near a limited connection comes to its limit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.plant.promise import WEEK_HOURS
from hofje.control.simulation.case import Case
from hofje.control.simulation.metrics import TRACE_KWH
from hofje.control.simulation.objective import stated_metric_of

SERVED_KWH = 0.05
"""A run that leaves no more than this unserved has served everyone."""


def overload_kwh(case: Case, hours: pd.DataFrame) -> pd.Series:
    """What went unserved in each hour of a run in which the grid was there."""
    return hours["unserved_kwh"] * case.period.outside(case.plant.grid.outages)


def tightness(case: Case, runs: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """`connection` in `metrics.json`. `runs` must hold `none`.

    A battery and loads that wait can flatten a day, but not borrow from another season. So the room
    is taken over 24 hours: what the connection can carry, against the demand less sun and wind.
    """
    none, limit_kw, period = runs["none"], case.plant.grid.import_limit_kw, case.period
    is_up = period.outside(case.plant.grid.outages)
    net = (none["demand_kwh"] - none["pv_kwh"] - none["wind_kwh"]).to_numpy()
    day = min(24, len(net))
    day_kwh = np.convolve(net, np.ones(day), "valid")
    middle = int(day_kwh.argmax()) + day // 2
    starts = np.flatnonzero(period.clock[: max(1, len(net) - WEEK_HOURS + 1)] == 0)
    start = int(starts[np.abs(starts + WEEK_HOURS // 2 - middle).argmin()]) if len(starts) else 0
    overloads = {name: overload_kwh(case, hours) for name, hours in runs.items()}
    return {
        "limit_kw": limit_kw,
        "unsteered_peak_kw": float((none["wanted_kw"] * is_up).max()),
        "tightest_day": f"{period.local[middle]:%Y-%m-%d}",
        "tightest_day_kwh": float(day_kwh.max()),
        "carried_kwh": day * limit_kw,
        "tightest_week_from_hour": start,
        "overload_kwh": {name: float(kwh.sum()) for name, kwh in overloads.items()},
        "overload_hours": {name: int((kwh > TRACE_KWH).sum()) for name, kwh in overloads.items()},
    }


def fair_baseline(metrics: Mapping[str, Any]) -> str:
    """`none`, unless it overloads the connection: then the best simple controller that does not.

    If all of them do, it is the one that leaves least unserved.
    """
    overload = metrics.get("connection", {}).get("overload_kwh", {})
    if overload.get("none", 0.0) <= SERVED_KWH:
        return "none"
    key = stated_metric_of(metrics["objective"]["quantity"])
    simple = (name for name in overload if name != "mpc")
    return min(simple, key=lambda n: (max(overload[n], SERVED_KWH), metrics["control"][n][key]))
