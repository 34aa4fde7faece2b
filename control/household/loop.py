"""The closed loop of one house, and of a street behind one connection."""

from collections.abc import Callable, Sequence
from time import perf_counter

import numpy as np
import pandas as pd

from hofje.control.household.bus import TRACE_KW
from hofje.control.household.conditions import STEP_HOURS, Conditions
from hofje.control.household.devices.base import Values
from hofje.control.household.foresight import Foresight
from hofje.control.household.house import House
from hofje.control.household.planner import Planner
from hofje.control.types import Floats

_SIGNAL = [Conditions._fields.index(name) for name in ("peak_eur_per_kwh", "peak_cut_kw")]
_SIGNAL_EUR = 0.5  # Above any gain from timing, and below what a cold heat store costs.
_ROUNDS = 6
_OVERSHOOT = 1.5  # Some houses cannot give way, so the others have to give more.


def run(
    house: House,
    conditions: Conditions,
    steps: range,
    planner: Planner | None = None,
    foresight: Foresight | None = None,
    advance: Callable[[], None] = lambda: None,
) -> pd.DataFrame:
    """The plant's books for some steps, under a planner or heat-led.

    The conditions must reach a horizon past the last step.
    """
    table, states, rows = np.array(conditions, dtype=float), house.first_states(), []
    for now in steps:
        orders, notes = {}, {}
        if planner is not None:
            start = perf_counter()
            plan = planner.plan(
                states, (foresight or Foresight()).expected(table, now, planner.horizon.steps)
            )
            orders = planner.orders(plan)
            notes = {"fallbacks": plan is None, "solve_s": perf_counter() - start}
        states, books = house.step(states, orders, Conditions(*table[:, now].tolist()))
        rows.append(books | notes)
        advance()
    return pd.DataFrame(rows, steps, dtype=float)


def run_street(
    planners: Sequence[Planner],
    conditions: Sequence[Conditions],
    steps: range,
    limit_kw: float,
    advance: Callable[[], None] = lambda: None,
) -> tuple[list[pd.DataFrame], Floats]:
    """Each house's books, and the one signal that steered them all: its price and its cut.

    The price is on import above a house's `peak_kw`, its share of the limit; a price on all import
    would only move the whole peak to another hour. Each step, the houses plan and report their
    import. Wherever the sum passes the limit the price comes on, or else its threshold comes down,
    and they plan again.
    """
    tables = [np.array(own, dtype=float) for own in conditions]
    horizon, signal = planners[0].horizon, np.zeros((len(_SIGNAL), tables[0].shape[1]))
    states = [planner.house.first_states() for planner in planners]
    rows: list[list[dict[str, float]]] = [[] for _ in planners]
    for now in steps:
        ahead = slice(now, now + horizon.steps)
        for _ in range(_ROUNDS):
            for table in tables:
                table[_SIGNAL, ahead] = signal[:, ahead]
            plans = [
                p.plan(s, table[:, ahead])
                for p, s, table in zip(planners, states, tables, strict=True)
            ]
            total_kw = sum(
                _import_kw(planner, plan) for planner, plan in zip(planners, plans, strict=True)
            )
            over_kw = np.repeat(np.maximum(total_kw - limit_kw, 0), horizon.lengths)
            price, cut_kw = signal[:, ahead]
            cut_kw += (price > 0) * _OVERSHOOT * over_kw / len(planners)
            cut_kw.clip(max=limit_kw / len(planners), out=cut_kw)
            price[over_kw > TRACE_KW] = _SIGNAL_EUR
            if over_kw[0] <= TRACE_KW:
                break
        for i, (planner, plan) in enumerate(zip(planners, plans, strict=True)):
            came = Conditions(*tables[i][:, now].tolist())
            states[i], books = planner.house.step(states[i], planner.orders(plan), came)
            rows[i].append(books | {"fallbacks": plan is None})
        advance()
    return [pd.DataFrame(own, steps, dtype=float) for own in rows], signal[:, steps]


def totals(house: House, books: pd.DataFrame) -> dict[str, float]:
    """A run in numbers."""
    sums = [
        "cost_eur",
        "gas_eur",
        "gas_kwh",
        "import_kwh",
        "export_kwh",
        "starts",
        "corrections",
        "fallbacks",
        "shed_kwh",
    ]
    sums += [
        f"{of}_{kind}_kwh" for of in ("heat", "power") for kind in ("demand", "shortage", "surplus")
    ]
    table = books.reindex(columns=sums, fill_value=0.0)
    found = {str(name): float(total) for name, total in table.sum().items()}
    found["peak_import_kw"] = float(table["import_kwh"].max() / STEP_HOURS)
    if house.store is not None:
        found["lowest_heat_stored_kwh"] = float(books["heat_stored_kwh"].min())
        found["heat_stored_change_kwh"] = float(
            books["heat_stored_kwh"].iloc[-1] - house.store.initial_kwh
        )
    if "solve_s" in books:
        found |= {
            "mean_solve_s": float(books["solve_s"].mean()),
            "longest_solve_s": float(books["solve_s"].max()),
        }
    return found


def _import_kw(planner: Planner, plan: dict[str, Values] | None) -> Floats:
    if plan is None or planner.house.grid is None:
        return np.zeros(len(planner.horizon.starts))
    grid = plan[planner.house.grid.label]
    return grid["bought"] - grid["sold"]
