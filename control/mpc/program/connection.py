"""The connection: what it carries, what it cannot, and the orders that steer the battery."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.program.parts import (
    TIE_BREAK,
    TRACE_KWH,
    Contribution,
    Inputs,
    Shape,
    Solved,
    by_step,
    mean,
    parameter,
    up_to,
)
from hofje.control.mpc.prospect import Prospect
from hofje.control.plant.connection import UNLIMITED
from hofje.control.types import Floats

FLOWS = ("imported", "unserved", "exported", "curtailed")


def build(m: pyo.ConcreteModel, shape: Shape) -> Contribution:
    """Each of the four `FLOWS` has a limit and a price. The scenarios share the first hour's."""
    costs = []
    for flow in FLOWS:
        most, price = parameter(m.scenarios, m.steps), parameter(m.scenarios, m.steps)
        m.add_component(f"{flow}_most", most)
        m.add_component(f"{flow}_eur", price)
        m.add_component(flow, amount := up_to(most))
        costs += [price[index] * amount[index] for index in amount]
    m.one_hour = pyo.ConstraintList()
    for flow in (*FLOWS, "charge"):
        for s in list(m.scenarios)[1:]:
            m.one_hour.add(m.component(flow)[s, 0] == m.component(flow)[0, 0])

    def supply(s: int, j: int) -> Any:
        return m.imported[s, j] + m.unserved[s, j] - m.exported[s, j] - m.curtailed[s, j]

    return Contribution(mean(m, pyo.quicksum(costs)) + _switches(m, shape), supply)


def _switches(m: pyo.ConcreteModel, shape: Shape) -> Any:
    """In a switched hour, each flow is at most its limit times a switch, as in the plant::

        importing + exporting <= 1
        imported: importing;  exported: exporting;  charge: charging;  discharge: 1 - charging

    Unless the site allows it, the battery does not charge while importing, nor discharge while
    exporting; and generation is curtailed only while ``spilling``, with the export at its limit.
    Returns the fee for each connected hour.
    """
    grid, domain = shape.plant.grid, pyo.Binary if shape.has_binary_switches else pyo.UnitInterval
    m.switched = pyo.Set(initialize=shape.switched)
    m.importing, m.exporting, m.charging, m.spilling = (
        pyo.Var(m.switched, domain=domain) for _ in range(4)
    )
    m.export_limit_kwh, m.switching = parameter(m.steps), pyo.ConstraintList()
    for t in m.switched:
        importing, exporting, charging = m.importing[t], m.exporting[t], m.charging[t]
        switches = [("imported", importing), ("exported", exporting)]
        switches += [("charge", charging), ("discharge", 1 - charging)]
        switches += [("charge", 1 - importing)] * (not grid.charge_battery)
        switches += [("discharge", 1 - exporting)] * (not grid.export_battery)
        m.switching.add(importing + exporting <= 1)
        if not grid.curtail:
            switches += [("curtailed", m.spilling[t]), ("imported", 1 - m.spilling[t])]
            m.switching.add(m.exported[0, t] >= m.export_limit_kwh[t] * m.spilling[t])
        for flow, switch in switches:
            m.switching.add(m.component(flow)[0, t] <= m.component(f"{flow}_most")[0, t] * switch)
    return grid.connected_eur_per_hour * sum(m.importing[t] + m.exporting[t] for t in m.switched)


def inputs(prospect: Prospect, shape: Shape) -> Inputs:
    """The flows' limits, and their prices. A tie goes to using the grid late."""
    situation, time_grid = prospect.situation, shape.time_grid
    grid, battery, up = shape.plant.planned_grid, shape.plant.battery, situation.grid_up
    short, spare = prospect.extremes_kwh(time_grid.scenarios)
    can_import, can_export = grid.import_limit_kw * up, grid.export_limit_kw * up
    off = prospect.generation_kwh * (grid.curtail & (situation.prices.import_eur_per_kwh < 0))
    most = {
        "imported": np.minimum(
            short + off + grid.charge_battery * battery.charge_limit_kw, can_import
        ),
        "exported": np.minimum(
            spare + grid.export_battery * battery.discharge_limit_kw, can_export
        ),
        # The plant sheds no load that the connection could carry, whatever that costs.
        "unserved": (short - can_import).clip(0),
        "curtailed": np.maximum(spare, off) if grid.curtail else (spare - can_export).clip(0),
    }
    most = {flow: by_step(kwh, time_grid) for flow, kwh in most.items()}
    found: Inputs = {f"{flow}_most": kwh for flow, kwh in most.items()}
    found["export_limit_kwh"] = most["exported"][0]
    tie_break = TIE_BREAK * prospect.values.kwh_eur * (1 - time_grid.lateness)
    for flow, eur in _prices(prospect, shape, most).items():
        found[f"{flow}_eur"] = eur + tie_break * (2 if flow == "curtailed" else 1)
    return found


def _prices(prospect: Prospect, shape: Shape, most: dict[str, Floats]) -> dict[str, Floats]:
    """Each flow's cost by scenario and step. Without a switch, that cost must be convex:

    - A connected hour's fee is spread over the most that the hour could carry.
    - If export costs money, the free curtailment that its limit forces shares that cost.
    - If export earns more than import costs, both get the price of the one that the forecast has.
    """
    situation, time_grid, grid = prospect.situation, shape.time_grid, shape.plant.grid
    hours = by_step(np.ones(prospect.hours), time_grid)
    buy, sell = (
        by_step(price, time_grid) / np.maximum(hours, 1)
        for price in (situation.prices.import_eur_per_kwh, situation.prices.export_eur_per_kwh)
    )
    is_free = np.ones(len(hours), dtype=bool)
    is_free[list(shape.switched)] = False
    has_surplus = by_step(prospect.scenarios_kwh(time_grid.scenarios), time_grid) > 0
    is_inverted = is_free & (sell > buy)
    buy, sell = (
        np.where(is_inverted & has_surplus, sell, buy),
        np.where(is_inverted & ~has_surplus, buy, sell),
    )
    fee = grid.connected_eur_per_hour * hours * is_free
    buy, sell = buy + fee / most["imported"].clip(1e-3), sell - fee / most["exported"].clip(1e-3)
    is_forced = is_free & (sell < 0) & (not grid.curtail)
    share = most["exported"] / (most["exported"] + most["curtailed"]).clip(1e-9)
    sell = np.where(is_forced, sell * share, sell)
    spilled = np.where(is_forced, -sell, 0)
    return {
        "imported": buy,
        "exported": -sell,
        "curtailed": spilled,
        "unserved": np.array(grid.unserved_eur_per_kwh),
    }


def read(solved: Solved, prospect: Prospect, shape: Shape) -> dict[str, Any]:
    """The battery gets a target in each single hour that uses the grid before it must."""
    battery, middle = shape.plant.battery, shape.time_grid.scenarios // 2
    hours = min(shape.hours, prospect.hours)
    stored = solved["stored"][middle, :hours]
    change = np.diff(stored, prepend=prospect.situation.state.stored_kwh)
    imports, exports, curtails = (
        solved[flow][middle, :hours] > TRACE_KWH for flow in ("imported", "exported", "curtailed")
    )
    buys, sells = imports & (change > TRACE_KWH), exports & (change < -TRACE_KWH)
    holds = imports & (stored > battery.floor_kwh + TRACE_KWH)
    waits = (exports | curtails) & ~imports & (stored < battery.ceiling_kwh - TRACE_KWH)

    def orders(given: Any, amount: Any, otherwise: Any) -> Any:
        return np.append(
            np.where(given, amount, otherwise), np.full(prospect.hours - hours, otherwise)
        )

    return {
        "buy_to_kwh": orders(buys, stored, -UNLIMITED),
        "hold_kwh": orders(holds, stored, -UNLIMITED),
        "sell_to_kwh": orders(sells, stored, UNLIMITED),
        "wait_kwh": orders(waits, stored, UNLIMITED),
        "generation_off": shape.plant.grid.curtail
        & (prospect.situation.prices.import_eur_per_kwh < 0),
    }
