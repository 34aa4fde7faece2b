"""The plant's dynamics: one hour's decision and disturbance give the next state."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import sub
from typing import Final, Literal, NamedTuple

import numpy as np

from hofje.control.compiled import law
from hofje.control.plant.battery import flow_for, wear
from hofje.control.plant.connection import UNLIMITED, Steering, exchange
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import (
    Needs,
    filled,
    giving_way,
    power_range_kw,
    room_for_loads,
    shared_out,
)
from hofje.control.types import Floats, Ints

GridMode = Literal["islanded", "import", "export"]
NO_EXCHANGE: Final = "islanded"
"""The mode of an hour in which nothing passes the meter. A site without a grid `is_off_grid`."""


@dataclass(frozen=True)
class State:
    """The plant at the start of an hour."""

    stored_kwh: float
    level: int = 0
    """The level of the hour before."""
    owed_kwh: float = 0.0
    """Savings that will still come back as rebound."""
    depth_kwh: float = 0.0
    """How deep the battery's present cycle is, up to the depth at which it counts as deep."""
    content_kwh: tuple[float, ...] = ()
    """What each flexible load holds, or has had in its window. See `content_of`."""


@dataclass(frozen=True)
class Decision:
    """What a controller asks of one hour."""

    level: int
    grid: GridMode = NO_EXCHANGE
    target_kwh: float | None = None
    """The least to end the hour with when importing, or the most when exporting.

    Without it, the connection takes only what the battery cannot give or hold.
    """
    import_cap_kw: float | None = None
    """Goes before the target: import exceeds it only by what the battery cannot give."""
    loads_kw: tuple[float, ...] | None = None
    """Each flexible load's power; None lets them run at once, or by their thermostats.

    A load takes more if its need would else be missed, and less if the grid cannot carry it.
    """
    generation_off: bool = False
    """Turn generation down as far as import can take its place, if `grid.curtail` allows that."""

    @property
    def steering(self) -> Steering:
        target, cap = self.target_kwh, self.import_cap_kw
        return Steering(
            target if target is not None and self.grid == "import" else -UNLIMITED,
            target if target is not None and self.grid == "export" else UNLIMITED,
            UNLIMITED if cap is None else cap,
            self.generation_off,
        )


class Disturbance(NamedTuple):
    """The uncontrolled inputs of one hour. Demand is before restriction, and includes heating."""

    generation_kwh: float
    demand_kwh: float
    clock: int
    """The local clock hour."""
    grid_up: bool = True
    export_eur_per_kwh: float = 0.0
    saving_factor: float = 1.0
    """The realised saving over the nominal one."""
    needs: Needs | None = None
    """Those of the flexible loads in this hour. Without them, the loads are left out."""
    loads_kwh: Floats | None = None
    """What each was measured to take, whatever was decided; NaN for one that was not."""
    owners: Ints | None = None
    """For each row of `needs`, its load's place. The chargers' rows follow the loads' own."""


class EnergyBalance(NamedTuple):
    """One hour's energy flows. `saved_kwh` is net of rebound; `stored_kwh` is at its end."""

    level: int
    saved_kwh: float
    grid: GridMode
    import_kwh: float
    export_kwh: float
    curtailed_kwh: float
    unserved_kwh: float
    loss_kwh: float
    stored_kwh: float
    wear_eur: float
    unplanned_connection: bool
    """Whether the hour imported or exported, though its decision did not foresee that."""
    demand_kwh: float
    """Before restriction, with what the flexible loads took and what they missed."""
    unmet_kwh: float
    """What they missed. It is part of `unserved_kwh`."""
    loads_kwh: tuple[float, ...]


def step(
    plant: Plant, state: State, decision: Decision, hour: Disturbance
) -> tuple[State, EnergyBalance]:
    """Apply a decision for one hour. Returns the next state and the hour's energy balance::

        stored' - stored = generation - demand + saved + import + unserved
                           - export - curtailed - loss

    The battery's and the grid's limits hold whatever is decided. The level's ramp and the
    restriction budget are left to the caller: see `Plan.level`.
    """
    battery, grid, steering = plant.battery_numbers, plant.grid_numbers, decision.steering
    demand, loads = hour.demand_kwh, _LoadHour((), state.content_kwh, 0.0)
    if hour.needs is not None:
        demand = float(plant.unheated_kwh(demand, hour.needs.draw_kwh))
    saved, owes, cuts = _savings(plant, decision.level, hour, demand)
    owed, returned = rebound(state.owed_kwh, decision.level, owes, plant.residents.rebound_hours)
    saved -= returned
    if hour.needs is not None:
        demand = float(plant.fixed_demand_kwh(hour.clock, demand))
        net, can_import = hour.generation_kwh - demand + saved, grid.import_limit_kw * hour.grid_up
        room = room_for_loads(battery, steering, state.stored_kwh, net, can_import)
        needs = replace(hour.needs, draw_kwh=hour.needs.draw_kwh - cuts)
        loads = _run_loads(plant, state, decision, needs, room, hour)
        demand += sum(loads.power_kwh)
    stored, imported, exported, curtailed, unserved = exchange(
        battery,
        grid,
        steering,
        state.stored_kwh,
        hour.generation_kwh,
        hour.generation_kwh - demand + saved,
        hour.grid_up,
        hour.export_eur_per_kwh,
    )
    change = stored - state.stored_kwh
    depth, wear_eur = wear(battery, state.depth_kwh, change)
    mode: GridMode = "import" if imported else "export" if exported else NO_EXCHANGE
    balance = EnergyBalance(
        level=decision.level,
        saved_kwh=saved,
        grid=mode,
        import_kwh=imported,
        export_kwh=exported,
        curtailed_kwh=curtailed,
        unserved_kwh=unserved + loads.unmet_kwh,
        loss_kwh=flow_for(battery, change) - change,
        stored_kwh=stored,
        wear_eur=wear_eur,
        unplanned_connection=mode not in (NO_EXCHANGE, decision.grid),
        demand_kwh=demand + loads.unmet_kwh,
        unmet_kwh=loads.unmet_kwh,
        loads_kwh=loads.power_kwh,
    )
    return State(stored, decision.level, owed, depth, loads.content_kwh), balance


def step_hour(
    plant: Plant, state: State, decision: Decision, intervals: Sequence[Disturbance]
) -> tuple[State, list[EnergyBalance]]:
    """Apply an hour's decision in each of the meter's intervals, which `step` takes one by one.

    A cap holds in every interval. The battery moves towards its target at an even pace, but fills
    up at once. The loads spread what they are ordered, and make up for what they have given way.
    """
    if len(intervals) == 1:
        state, balance = step(plant, state, decision, intervals[0])
        return state, [balance]
    balances, loads = [], decision.loads_kw
    cap = decision.import_cap_kw and decision.import_cap_kw / len(intervals)
    for left, interval in zip(range(len(intervals), 0, -1), intervals, strict=True):
        target = decision.target_kwh
        if target is not None and target < plant.battery_numbers.ceiling_kwh:
            paced = state.stored_kwh + (target - state.stored_kwh) / left
            target = min(target, paced) if decision.grid == "import" else max(target, paced)
        share = loads and tuple(kwh / left for kwh in loads)
        part = Decision(decision.level, decision.grid, target, cap, share, decision.generation_off)
        state, balance = step(plant.by_interval, state, part, interval)
        loads = loads and tuple(map(sub, loads, balance.loads_kwh))
        balances.append(balance)
    return state, balances


@law
def rebound(owed_kwh: float, level: int, owes_kwh: float, hours: float) -> tuple[float, float]:
    """What is owed after an hour that adds `owes_kwh`, and what came back in it, if it was free."""
    returned = 0.0 if level else owed_kwh / hours
    return owed_kwh + owes_kwh - returned, returned


def content_of(plant: Plant, state: State) -> Floats:
    """What each flexible load holds. Unless the state says, only a daily load's store is full."""
    if len(state.content_kwh) >= len(plant.flexible):
        return np.array(state.content_kwh)
    return np.array([load.store_kwh for load in plant.flexible]) * plant.is_daily


def _savings(
    plant: Plant, level: int, hour: Disturbance, demand_kwh: float
) -> tuple[float, float, Floats | float]:
    """The hour's saving, the part of it that will come back, and the cuts in the loads' draws."""
    if level == 0:
        return 0.0, 0.0, 0.0
    if hour.needs is None:
        saved, owed = plant.savings(hour.clock, demand_kwh, hour.saving_factor)
        return float(saved[level]), float(owed[level]), 0.0
    (saved, owed), cuts = plant.savings_beside_loads(
        hour.clock, demand_kwh, hour.needs.draw_kwh, hour.saving_factor
    )
    cuts[: len(plant.flexible)] *= [(load.level or 0) <= level for load in plant.flexible]
    return float(saved[level]), float(owed[level]), cuts


class _LoadHour(NamedTuple):
    power_kwh: tuple[float, ...]
    content_kwh: tuple[float, ...]
    unmet_kwh: float


def _run_loads(
    plant: Plant,
    state: State,
    decision: Decision,
    needs: Needs,
    room_kw: tuple[float, float],
    hour: Disturbance,
) -> _LoadHour:
    """`room_kw` is the `room_for_loads`. Without an order, heating takes only its need."""
    owners = hour.owners
    kept = plant.kept_shares[slice(None) if owners is None else owners] * content_of(plant, state)
    least, most = by_row = power_range_kw(kept, needs)
    if owners is not None:
        least, most = (np.bincount(owners, kw).astype(float) for kw in by_row)
    power = np.where(plant.is_heating, least, most)
    if decision.loads_kw is not None:
        waits, taken = plant.waits, power[~plant.waits].sum()
        least, wanted = least[waits], np.minimum(np.maximum(decision.loads_kw, least), most)[waits]
        spare, whole = giving_way(least.sum(), wanted.sum(), room_kw[0] - taken, room_kw[1] - taken)
        power[waits] = whole * (least + spare * (wanted - least))
    if hour.loads_kwh is not None:
        power = np.where(np.isnan(hour.loads_kwh), power, hour.loads_kwh)
    rows = power if owners is None else shared_out(power, owners, *by_row, needs.hours_left)
    content, unmet = filled(kept + rows - needs.draw_kwh, needs.capacity_kwh)
    return _LoadHour(tuple(power.tolist()), tuple(content.tolist()), float(unmet.sum()))
