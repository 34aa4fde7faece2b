"""Which connections can be had, what they cost, and the smallest that serves everyone."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import ceil, inf

import numpy as np
from scipy.optimize import bisect

from hofje.control.economics.designs import NOTHING_KWH
from hofje.control.economics.parameters import DEFAULT_CONNECTIONS, Connection, Sizing
from hofje.control.economics.screen import (
    demand_at_once_kwh,
    fixed_demand_kwh,
    least_unserved_kwh,
    unsteered_net_kwh,
)
from hofje.control.simulation.loop import Case
from hofje.control.types import Floats

_GROWTH = 1.5


def peak_demand_kw(cases: Sequence[Case]) -> float:
    """The highest interval of demand: what a connection has to carry if nothing helps it."""
    return max(_peak_kw(case, demand_at_once_kwh) for case in cases)


def _peak_kw(case: Case, kwh_of: Callable[[Case], Floats]) -> float:
    return case.plant.grid.intervals_per_hour * float(kwh_of(case.by_interval).max())


def offered(prices: Sizing, peak_kw: float) -> list[Connection]:
    """The listed connections, smallest first. The default list grows to carry the peak."""
    connections = list(prices.connections)
    while prices.connections == DEFAULT_CONNECTIONS and connections[-1].kw < peak_kw:
        kw = ceil(_GROWTH * connections[-1].kw)
        connections.append(Connection(kw=kw, eur_per_year=round(fee_eur(connections, kw))))
    return connections


def fee_eur(connections: Sequence[Connection], kw: float) -> float:
    """The yearly fee of the smallest that carries `kw`; beyond the largest, in proportion to it."""
    if not connections or kw <= 0:
        return 0.0
    largest = connections[-1]
    fitting = (connection.eur_per_year for connection in connections if connection.kw >= kw)
    return next(fitting, largest.eur_per_year * kw / largest.kw)


def worth_choosing(connections: Sequence[Connection]) -> list[Connection]:
    """Without those that cost as much as a larger one."""
    return [
        one
        for i, one in enumerate(connections)
        if all(one.eur_per_year < larger.eur_per_year for larger in connections[i + 1 :])
    ]


def cannot_bind(cases: Sequence[Case], kw: float) -> bool:
    """Whether no controller could ever draw `kw`, so that the limit changes nothing."""
    plant = cases[0].plant
    adds_demand = plant.grid.charge_battery or plant.flexible or plant.has_rebound
    return not adds_demand and peak_demand_kw(cases) <= kw


def foresight_kw(cases: Sequence[Case]) -> float:
    """The smallest connection with which the battery alone serves everyone, if all is foreseen."""
    nets = [unsteered_net_kwh(case) for case in cases]

    def lacking_kwh(kw: float) -> float:
        years = zip(cases, nets, strict=True)
        return max(least_unserved_kwh(case, net, kw) for case, net in years) - NOTHING_KWH

    if lacking_kwh(0) <= 0:
        return 0.0
    return float(bisect(lacking_kwh, 0, peak_demand_kw(cases), xtol=0.005))


def smallest_kw(
    cases: Sequence[Case], sizes_kw: Sequence[float], serves: Callable[[float], bool]
) -> float | None:
    """The first of the rising `sizes_kw` that `serves` in the closed loop; None if none does.

    That is not asked of a size that fails even with foresight, with every restriction in every
    hour and without the loads that can wait; nor of one that carries every hour unaided.
    """
    plant, enough_kw = cases[0].plant, inf
    if not any(load.spread_pct for load in plant.flexible):
        enough_kw = max(_peak_kw(case, lambda own: -unsteered_net_kwh(own)) for case in cases)

    def is_possible(kw: float) -> bool:
        return all(least_unserved_kwh(c, _kindest_net_kwh(c), kw) <= NOTHING_KWH for c in cases)

    def is_enough(kw: float) -> bool:
        return kw >= enough_kw or (is_possible(kw) and serves(kw))

    first = bisect_left(sizes_kw, True, key=is_enough)
    return sizes_kw[first] if first < len(sizes_kw) else None


def _kindest_net_kwh(case: Case) -> Floats:
    plant, clock, demand = case.plant, case.period.clock, case.actual.demand_kwh
    saved = plant.savings(clock, demand, case.saving_factor).saved_kwh[:, -1]
    fixed = fixed_demand_kwh(case)
    return case.actual.pv_kwh + case.actual.wind_kwh - np.maximum(fixed - saved, 0)
