"""The plant's dynamics: one hour's decision and disturbance give the next state."""

from dataclasses import dataclass, replace
from typing import Final, Literal, NamedTuple

import numpy as np

from hofje.control.compiled import law
from hofje.control.plant.battery import flow_for, most_delivered, wear
from hofje.control.plant.connection import UNLIMITED, Steering, exchange
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs, filled, giving_way, power_range_kw
from hofje.control.types import Floats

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
    """The uncontrolled inputs of one hour. Demand is before restriction."""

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
    saved, owes, cuts = _savings(plant, decision.level, hour)
    owed, returned = rebound(state.owed_kwh, decision.level, owes, plant.residents.rebound_hours)
    saved -= returned
    demand, loads = hour.demand_kwh, _LoadHour((), state.content_kwh, 0.0)
    if hour.needs is not None:
        demand = float(plant.fixed_demand_kwh(hour.clock, demand))
        own_kwh = hour.generation_kwh - demand + saved + most_delivered(battery, state.stored_kwh)
        needs = replace(hour.needs, draw_kwh=hour.needs.draw_kwh - cuts)
        can_import = grid.import_limit_kw * hour.grid_up
        loads = _run_loads(plant, state, decision, needs, own_kwh, can_import, hour.loads_kwh)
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


@law
def rebound(owed_kwh: float, level: int, owes_kwh: float, hours: float) -> tuple[float, float]:
    """What is owed after an hour that adds `owes_kwh`, and what came back in it, if it was free."""
    returned = 0.0 if level else owed_kwh / hours
    return owed_kwh + owes_kwh - returned, returned


def content_of(plant: Plant, state: State) -> Floats:
    """What each flexible load holds. Unless the state says, a store is full and a window empty."""
    if len(state.content_kwh) == len(plant.flexible):
        return np.array(state.content_kwh)
    return np.array([load.store_kwh for load in plant.flexible])


def _savings(plant: Plant, level: int, hour: Disturbance) -> tuple[float, float, Floats | float]:
    """The hour's saving, the part of it that will come back, and the cuts in the loads' draws."""
    if level == 0:
        return 0.0, 0.0, 0.0
    if hour.needs is None:
        saved, owed = plant.savings(hour.clock, hour.demand_kwh, hour.saving_factor)
        return float(saved[level]), float(owed[level]), 0.0
    (saved, owed), cuts = plant.savings_beside_loads(
        hour.clock, hour.demand_kwh, hour.needs.draw_kwh, hour.saving_factor
    )
    acts = np.array([(load.level or 0) <= level for load in plant.flexible])
    return float(saved[level]), float(owed[level]), cuts * acts


class _LoadHour(NamedTuple):
    power_kwh: tuple[float, ...]
    content_kwh: tuple[float, ...]
    unmet_kwh: float


def _run_loads(
    plant: Plant,
    state: State,
    decision: Decision,
    needs: Needs,
    own_kwh: float,
    can_import: float,
    measured_kwh: Floats | None,
) -> _LoadHour:
    """`own_kwh` is what generation and the battery have left for the loads."""
    kept = plant.kept_shares * content_of(plant, state)
    least, power = power_range_kw(kept, needs)
    if decision.loads_kw is not None:
        waits, own_kwh = plant.waits, own_kwh - power[~plant.waits].sum()
        least, wanted = least[waits], np.clip(decision.loads_kw, least, power)[waits]
        cap = decision.steering.cap_kw
        spare, whole = giving_way(least.sum(), wanted.sum(), own_kwh, cap, can_import)
        power[waits] = whole * (least + spare * (wanted - least))
    if measured_kwh is not None:
        power = np.where(np.isnan(measured_kwh), power, measured_kwh)
    content, unmet = filled(kept + power - needs.draw_kwh, needs.capacity_kwh)
    return _LoadHour(tuple(power.tolist()), tuple(content.tolist()), float(unmet.sum()))
