"""From a situation to the parameters of the model in `model`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hofje.control.mpc.blocks import flexible, rebound
from hofje.control.mpc.blocks.parts import Inputs, TimeGrid, by_step
from hofje.control.mpc.model import BUDGET_SEGMENTS
from hofje.control.mpc.terminal_value import STORAGE_SEGMENTS
from hofje.control.mpc.tiers import Tiers
from hofje.control.plan import Situation
from hofje.control.plant.equipment import Plant
from hofje.control.types import Bools, Floats

TIE_BREAK = 2e-3
"""As a share of a kWh's price: far above the solvers' tolerance, and far below any real gain."""


@dataclass(frozen=True)
class ObjectiveWeights:
    """The objective's terms other than the bill, in euros. All are zero unless given."""

    hours_eur: Floats | tuple[float, ...] = (0.0,) * BUDGET_SEGMENTS
    """The budget's shadow price for an hour, in each equal segment of `spendable_hours`."""
    next_year_hour_eur: float = 0.0
    kept_eur: Floats | tuple[float, ...] = (0.0,) * STORAGE_SEGMENTS
    """The terminal value of a stored kWh, in each segment of the battery, lowest first."""
    comfort_eur_per_kwh: float = 0.0
    level_eur: float = 0.0
    change_eur: float = 0.0
    tie_break_eur_per_kwh: float = 0.0
    """A cost on grid flows that falls to zero over the horizon, so that ties go to waiting."""


def spendable_hours(situation: Situation) -> int:
    """The most restricted hours that a plan can take from this budget year."""
    return min(situation.hours_left, len(situation.forecast.energy))


def model_inputs(
    situation: Situation,
    net_kwh: Floats,
    weights: ObjectiveWeights,
    time_grid: TimeGrid,
    tiers: Tiers,
    is_open: Bools | None = None,
) -> Inputs:
    """The value of every mutable parameter of `model.build`, by name, for `Solver.solve`.

    `net_kwh` is generation less unrestricted demand, by scenario and hour. `is_open` marks the
    hours that may be restricted; by default, all.
    """
    plant, head = situation.plant, time_grid.detailed_hours
    clock, demand = situation.clock, situation.forecast.energy.demand_kwh
    savings, owes = plant.savings(clock, demand)
    loads: Inputs = {}
    most_power: Floats | float = 0.0
    if (needs := situation.needs) is not None:
        (beside, owes), cuts = plant.savings_beside_loads(clock, demand, needs.draw_kwh)
        loads, most_power = flexible.inputs(situation, cuts, time_grid), plant.waits @ needs.max_kw
        fixed = plant.fixed_demand_kwh(clock, demand) + flexible.unplanned_kwh(situation)
        net_kwh, savings = net_kwh + demand - fixed, _with_cuts(plant, beside, cuts, head)
    is_open = np.ones(len(savings), dtype=bool) if is_open is None else is_open
    restrictions = _restrictions(situation, savings, is_open, weights, time_grid, tiers)
    # A block may shift its tiers' savings in time, so allow for the best tier in any hour.
    most_saved = np.maximum(savings[:, -1], np.max(restrictions["tier_gain_kwh"], initial=0))
    most_saved[:head] = savings[:head, -1]
    most_returned = (
        situation.state.owed_kwh + owes[:, -1].cumsum()
    ) / plant.residents.rebound_hours
    short, spare = (
        np.maximum(most_returned + most_power - net_kwh, 0),
        np.maximum(net_kwh + most_saved, 0),
    )
    return {
        "net_kwh": by_step(net_kwh, time_grid),
        **restrictions,
        **loads,
        **(rebound.inputs(situation, owes[:, -1], time_grid) if plant.has_rebound else {}),
        **_budget(situation, weights, time_grid),
        **_battery(situation, net_kwh, spare, weights, time_grid),
        **_grid(situation, short, spare, weights, time_grid),
    }


def _with_cuts(plant: Plant, savings: Floats, cuts_kwh: Floats, detailed_hours: int) -> Floats:
    """Where the program has no draw to take a level's cut from, it counts as a saving at once."""
    total = savings.copy()
    for load, cuts in zip(plant.flexible, cuts_kwh, strict=True):
        if load.level:
            hours = slice(detailed_hours * load.can_wait, None)
            total[hours, load.level :] += cuts[hours, None]
    return total


def _restrictions(
    situation: Situation,
    savings: Floats,
    is_open: Bools,
    weights: ObjectiveWeights,
    time_grid: TimeGrid,
    tiers: Tiers,
) -> Inputs:
    plant, head, clock = situation.plant, time_grid.detailed_hours, situation.clock
    lowest, highest = situation.level_range
    levels, hours = np.arange(1, plant.top_level + 1)[:, None], np.arange(head)
    open_head = np.append(is_open, np.ones(head, dtype=bool))[:head]
    # A tier's hours shrink where the demand caps the saving, and its gain follows the demand.
    nominal = plant.nominal_savings_kwh(clock, situation.forecast.energy.demand_kwh)[:, -1]
    member = tiers.member[clock].T * is_open * _ratio(savings[:, -1], nominal)
    gain = np.broadcast_to(tiers.gain_kwh, (len(time_grid.starts), len(tiers.gain_kwh)))
    if plant.saving_shares.any():
        now, usual = (by_step(member * kwh, time_grid) for kwh in (nominal, tiers.top_kwh[clock]))
        gain = gain * _ratio(now, usual).T
    return {
        "on_least": (levels <= lowest) & (hours == 0),
        "on_most": (levels <= highest + hours) & open_head,
        "added_kwh": by_step(np.diff(savings).T, time_grid)[:, :head],
        "last_level": situation.state.level,
        "level_eur": weights.level_eur,
        "change_eur": weights.change_eur,
        "tier_hours_most": by_step(member, time_grid).T[head:],
        "tier_gain_kwh": gain[head:],
        "tier_eur": weights.comfort_eur_per_kwh * tiers.discomfort_kwh,
    }


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones(whole.shape), where=whole > 0)


def _budget(situation: Situation, weights: ObjectiveWeights, time_grid: TimeGrid) -> Inputs:
    this_year = time_grid.starts < situation.period.budget_year(situation.now).stop - situation.now
    return {
        "this_year": this_year,
        "next_year_eur": ~this_year * weights.next_year_hour_eur,
        "spent_most": spendable_hours(situation) / BUDGET_SEGMENTS,
        "spent_eur": weights.hours_eur,
    }


def _battery(
    situation: Situation,
    net_kwh: Floats,
    spare: Floats,
    weights: ObjectiveWeights,
    time_grid: TimeGrid,
) -> Inputs:
    plant, state = situation.plant, situation.state
    battery = plant.battery
    floor: ArrayLike = battery.floor_kwh
    if state.stored_kwh < battery.floor_kwh:
        # A battery below its floor gives nothing, and takes every surplus until it is back.
        refill = battery.charge_efficiency * by_step(
            net_kwh.clip(0, battery.charge_limit_kw), time_grid
        )
        floor = np.minimum(state.stored_kwh + refill.cumsum(axis=-1), battery.floor_kwh)
    charge = np.full_like(spare, battery.charge_limit_kw)
    if not plant.grid.charge_battery:
        charge = np.minimum(charge, spare)
    inputs: Inputs = {
        "initial_kwh": state.stored_kwh,
        "floor_kwh": floor,
        "ceiling_kwh": max(battery.ceiling_kwh, state.stored_kwh),
        "charge_most": by_step(charge, time_grid),
        "discharge_most": by_step(np.full(net_kwh.shape[1], battery.discharge_limit_kw), time_grid),
        "kept_eur": weights.kept_eur,
    }
    if battery.deep_wear_eur_per_kwh:
        inputs["initial_depth_kwh"] = state.depth_kwh
    return inputs


def _grid(
    situation: Situation,
    short: Floats,
    spare: Floats,
    weights: ObjectiveWeights,
    time_grid: TimeGrid,
) -> Inputs:
    grid, battery, prices = situation.plant.grid, situation.plant.battery, situation.prices
    up = situation.grid_up
    can_import = np.minimum(
        short + grid.charge_battery * battery.charge_limit_kw, grid.import_limit_kw
    )
    can_export = np.minimum(
        spare + grid.export_battery * battery.discharge_limit_kw, grid.export_limit_kw
    )
    can_import, can_export = (
        by_step(can_import * up, time_grid),
        by_step(can_export * up, time_grid),
    )
    hours = by_step(np.ones(len(up)), time_grid)
    buy, sell = (
        by_step(price, time_grid) / np.maximum(hours, 1)
        for price in (prices.import_eur_per_kwh, prices.export_eur_per_kwh)
    )
    if grid.connected_eur_per_hour:
        # Spread the cost of a connected hour over the most that it could carry. The first hour
        # pays it exactly, through the model's grid mode.
        fee = (
            grid.connected_eur_per_hour
            * hours
            * (time_grid.starts >= min(time_grid.integer_hours, 1))
        )
        buy = buy + fee / np.maximum(can_import.max(axis=0), 1e-3)
        sell = sell - fee / np.maximum(can_export.max(axis=0), 1e-3)
    tie_break = weights.tie_break_eur_per_kwh * (1 - time_grid.starts / time_grid.horizon_hours)
    # Where curtailing is not allowed it is the last resort, dearer than any export.
    forced = np.maximum(-sell, 0) + grid.connected_eur_per_hour * (time_grid.starts == 0) * 1e3
    return {
        "imported_most": can_import,
        "exported_most": can_export,
        # The plant sheds no load that the connection could carry, whatever that costs.
        "unserved_most": by_step(short - np.minimum(short, grid.import_limit_kw) * up, time_grid),
        "curtailed_most": by_step(spare, time_grid),
        "imported_eur": buy + tie_break,
        "exported_eur": tie_break - sell,
        "unserved_eur": grid.unserved_eur_per_kwh + tie_break,
        "curtailed_eur": 2 * tie_break + (0.0 if grid.curtail else forced),
    }
