"""The plant's parameters, as the simulation and the controllers know them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from hofje.control.parameters import (
    DEFAULT_LEVELS,
    Battery,
    ControlSection,
    FlexibleLoad,
    Grid,
    Level,
    Residents,
    Tariff,
)
from hofje.control.plant.battery import BatteryNumbers
from hofje.control.plant.connection import UNLIMITED, GridNumbers
from hofje.control.plant.flexible import usual_kwh
from hofje.control.types import Bools, Floats

Section = TypeVar("Section", bound=ControlSection)


class Savings(NamedTuple):
    """The kWh that each level takes off an hour's demand, and the part that comes back later."""

    saved_kwh: Floats
    owed_kwh: Floats


@dataclass(frozen=True)
class Plant:
    """The equipment, the tariff and the restrictions."""

    battery: Battery = field(default_factory=Battery)
    grid: Grid = field(default_factory=Grid)
    tariff: Tariff = field(default_factory=Tariff)
    levels: tuple[Level, ...] = DEFAULT_LEVELS
    residents: Residents = field(default_factory=Residents)
    flexible: tuple[FlexibleLoad, ...] = ()

    @property
    def top_level(self) -> int:
        return len(self.levels)

    @cached_property
    def battery_numbers(self) -> BatteryNumbers:
        return BatteryNumbers.of(self.battery)

    @cached_property
    def grid_numbers(self) -> GridNumbers:
        return GridNumbers.of(self.grid)

    @cached_property
    def planned_grid(self) -> GridNumbers:
        """The connection as a plan may use it."""
        limit_kw = float(min(self.grid.planned_import_kw, UNLIMITED))
        return self.grid_numbers._replace(import_limit_kw=limit_kw)

    @cached_property
    def by_interval(self) -> "Plant":
        """The same plant, for a `Period.by_interval` in the meter's intervals.

        Whatever it says "in kW" or "an hour" is then in kWh an interval. So the plant's equations,
        the bill and the bound need not know how long a step is.
        """
        if (count := self.grid.intervals_per_hour) == 1:
            return self
        battery, tariff, share = self.battery, self.tariff, 1 / count
        powers = {
            "max_charge_kw": share * battery.charge_limit_kw,
            "max_discharge_kw": share * battery.discharge_limit_kw,
        }
        grid = _scaled(self.grid, share, "max_import_kw", "max_export_kw", "connected_eur_per_hour")
        tiers = tuple(_scaled(tier, share, "up_to_kw") for tier in tariff.peak_tiers)
        loads = (
            _scaled(load, share, "max_kw", "kwh_per_day").model_copy(
                update={"loss_pct_per_hour": 100 * (1 - load.kept_share**share)}
            )
            for load in self.flexible
        )
        return Plant(
            battery.model_copy(update=powers),
            grid.model_copy(update={"interval_minutes": 60}),
            _scaled(_scaled(tariff, share, "peak_floor_kw"), count, "peak_eur_per_kw").model_copy(
                update={"peak_tiers": tiers}
            ),
            tuple(_scaled(level, share, "saves_kwh_per_day") for level in self.levels),
            _scaled(self.residents, count, "rebound_hours"),
            tuple(loads),
        )

    @cached_property
    def savings_kwh(self) -> Floats:
        """The cumulative `saves_kwh_per_day`, by local clock hour and level, level 0 included."""
        return self._cumulative(
            [level.saves_kwh_per_day / len(level.hours) * _listed(level) for level in self.levels]
        )

    @cached_property
    def saving_shares(self) -> Floats:
        """Likewise the cumulative share of demand that is saved."""
        return self._cumulative(
            [level.saves_pct / 100 * (_listed(level) > 0) for level in self.levels]
        )

    @cached_property
    def rebound_shares(self) -> Floats:
        """The share of each level's own saving that comes back, level 0 included."""
        usual = self.residents.rebound_pct
        own = [usual if level.rebound_pct is None else level.rebound_pct for level in self.levels]
        return np.array([0, *own]) / 100

    @cached_property
    def has_rebound(self) -> bool:
        return bool(self.rebound_shares.any())

    def nominal_savings_kwh(self, clock: ArrayLike, demand_kwh: ArrayLike) -> Floats:
        """Each level's saving on paper. The level is a new last axis."""
        hour = np.asarray(clock)
        return self.savings_kwh[hour] + self.saving_shares[hour] * np.asarray(demand_kwh)[..., None]

    def savings(self, clock: ArrayLike, demand_kwh: ArrayLike, factor: ArrayLike = 1.0) -> Savings:
        """What each level does in these hours, if it saves `factor` times what it does on paper.

        No saving exceeds the demand, and the lower levels take theirs first.
        """
        nominal = self.nominal_savings_kwh(clock, demand_kwh) * np.asarray(factor)[..., None]
        saved = np.minimum(nominal, np.asarray(demand_kwh)[..., None])
        if not self.has_rebound:
            return Savings(saved, np.zeros_like(saved))
        return Savings(saved, (np.diff(saved, prepend=0) * self.rebound_shares).cumsum(axis=-1))

    def savings_beside_loads(
        self, clock: ArrayLike, demand_kwh: ArrayLike, draw_kwh: Floats, factor: ArrayLike = 1.0
    ) -> tuple[Savings, Floats]:
        """The `savings` on the fixed demand, and what its level takes off each load's draw.

        `demand_kwh` is the demand series without heating. `draw_kwh` is by load first.
        """
        added = np.diff(self.nominal_savings_kwh(clock, demand_kwh), prepend=0)
        added *= np.asarray(factor)[..., None]
        cuts, on_loads = np.zeros_like(draw_kwh), np.zeros_like(added)
        for i, load in enumerate(self.flexible):
            if load.level and load.level <= self.top_level:
                cuts[i] = on_loads[..., load.level] = np.minimum(
                    added[..., load.level], draw_kwh[i]
                )
                added[..., load.level] = 0
        fixed = self.fixed_demand_kwh(clock, demand_kwh)
        saved = np.minimum(added.cumsum(axis=-1), fixed[..., None])
        owed = (np.diff(saved, prepend=0) + on_loads) * self.rebound_shares
        return Savings(saved, owed.cumsum(axis=-1)), cuts

    @cached_property
    def usual_loads_kwh(self) -> Floats:
        """What the flexible loads take without a plan, by load and local clock hour."""
        return np.array([usual_kwh(load) for load in self.flexible]).reshape(-1, 24)

    @cached_property
    def added_demand_kwh(self) -> Floats:
        """By local clock hour: how much of that comes on top of the demand series."""
        return self.usual_loads_kwh.sum(axis=0) - self._included_kwh

    def fixed_demand_kwh(self, clock: ArrayLike, demand_kwh: ArrayLike) -> Floats:
        """The demand series, less the flexible loads that are part of it."""
        return np.asarray(np.maximum(demand_kwh - self._included_kwh[np.asarray(clock)], 0))

    @cached_property
    def waits(self) -> Bools:
        return np.array([load.can_wait for load in self.flexible], dtype=bool)

    @cached_property
    def is_heating(self) -> Bools:
        return np.array([load.kind == "heating" for load in self.flexible], dtype=bool)

    @cached_property
    def is_daily(self) -> Bools:
        return np.array([load.kind == "daily" for load in self.flexible], dtype=bool)

    @cached_property
    def has_store(self) -> Bools:
        return np.array([load.store_kwh > 0 for load in self.flexible], dtype=bool)

    def unheated_kwh(self, demand_kwh: Floats | float, draw_kwh: Floats) -> Floats:
        """The demand series less the heating in it, which no level cuts.

        The first axis of `draw_kwh` is the load.
        """
        return np.maximum(demand_kwh - self.is_heating @ draw_kwh[: len(self.flexible)], 0)

    @property
    def shared_connection_kw(self) -> float:
        """The connection's limit on import, for each flexible load."""
        return self.grid.import_limit_kw / max(len(self.flexible), 1)

    @cached_property
    def kept_shares(self) -> Floats:
        """By flexible load: the share of its content that outlasts an hour."""
        return np.array([load.kept_share for load in self.flexible])

    @cached_property
    def _included_kwh(self) -> Floats:
        return np.array([load.part_of_demand for load in self.flexible]) @ self.usual_loads_kwh

    def _cumulative(self, by_level: list[Floats]) -> Floats:
        return np.column_stack([np.zeros(24), *by_level]).cumsum(axis=1)

    @cached_property
    def has_costs(self) -> bool:
        """Whether money is at stake, beyond the energy that the site lacks."""
        wear = self.battery.wear_eur_per_kwh or self.battery.deep_wear_eur_per_kwh
        return self.tariff.is_billed or bool(wear or self.grid.connected_eur_per_hour)

    @cached_property
    def is_passive(self) -> bool:
        """Whether only levels matter, in any week: no price, limit or load is there to plan for."""
        limits = self.battery.max_charge_kw, self.battery.max_discharge_kw, self.grid.max_import_kw
        return (
            not self.has_costs
            and not self.flexible
            and all(limit is None for limit in limits)
            and not any(outage.known for outage in self.grid.outages)
        )

    @property
    def shortfall_eur_per_kwh(self) -> float:
        """The usual cost of a kWh that the site lacks."""
        grid = self.grid
        return grid.unserved_eur_per_kwh if grid.is_off_grid else self.tariff.import_eur_per_kwh


def _listed(level: Level) -> Floats:
    return np.bincount(level.hours, minlength=24).astype(float)


def _scaled(section: Section, factor: float, *names: str) -> Section:
    values = {name: getattr(section, name) for name in names}
    return section.model_copy(update={k: v and factor * v for k, v in values.items()})
