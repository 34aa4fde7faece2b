"""A cheap estimate of a design's year, to choose which ones go through the closed loop.

The battery follows the load, but holds back what later hours will lack beyond the connection.
Loads that can wait are spread over their windows. Nobody is restricted, and nothing is traded.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hofje.control.compiled import compiled
from hofje.control.economics.designs import Design, reconnected, resized
from hofje.control.plant.battery import BatteryNumbers, flow_for, follow, needed_before
from hofje.control.plant.bill import fixed_fee_eur, peak_charge_eur
from hofje.control.simulation.loop import Case
from hofje.control.types import Bools, Floats, Ints

_NO_LIMIT_KW = 1e12  # The kernels are compiled on the assumption that all is finite.
_NOISE_KWH = 1e-9
_PEAK_SHARES = (0.6, 0.4, 0.25)


def screen(unit: Case, designs: Sequence[Design]) -> pd.DataFrame:
    """A row of control metrics for each design. `unit` has the energy of 1 kWp and of 1 kW.

    Under a peak charge, each takes the cheapest of a few caps on its import.
    """
    demand = spread_demand_kwh(unit)
    best = _under_cap(unit, designs, demand, _NO_LIMIT_KW)
    for share in _PEAK_SHARES if unit.plant.tariff.has_peak_charge else ():
        other = _under_cap(unit, designs, demand, share * float(demand.max()))
        is_cheaper = other["cost_eur"] < best["cost_eur"]
        best.loc[is_cheaper] = other.loc[is_cheaper]
    return best


def demand_at_once_kwh(case: Case) -> Floats:
    """Each hour's demand, with the flexible loads as they run when nothing steers them."""
    if not case.plant.flexible:
        return case.actual.demand_kwh
    daily = case.plant.usual_loads_kwh.sum(axis=0)[case.period.clock]
    return fixed_demand_kwh(case) + daily + case.heating_kwh + case.charging_kwh


def fixed_demand_kwh(case: Case) -> Floats:
    """Each hour's demand without any flexible load."""
    unheated = (case.actual.demand_kwh - case.heating_kwh).clip(0)
    return (
        case.plant.fixed_demand_kwh(case.period.clock, unheated)
        if case.plant.flexible
        else unheated
    )


def unsteered_net_kwh(case: Case) -> Floats:
    """Generation less `demand_at_once_kwh`."""
    return case.actual.pv_kwh + case.actual.wind_kwh - demand_at_once_kwh(case)


def spread_demand_kwh(case: Case) -> Floats:
    """Each hour's demand, with every load that can wait spread evenly over its window."""
    demand, plant = demand_at_once_kwh(case), case.plant
    for load, usual in zip(plant.flexible, plant.usual_loads_kwh, strict=True):
        if load.can_wait and load.kind == "sessions":
            own = case.sessions_within(load.name)
            even = replace(own, max_kw=own.kwh / (own.departure - own.arrival))
            demand = demand + even.at_once_kwh(len(demand)) - own.at_once_kwh(len(demand))
        elif load.can_wait:
            is_open = (np.arange(24) - load.from_hour) % 24 < load.window_hours
            demand = demand + (usual.sum() * is_open / load.window_hours - usual)[case.period.clock]
    return demand


def least_unserved_kwh(case: Case, net_kwh: Floats, connection_kw: float) -> float:
    """What the case's battery and this connection leave unserved, with perfect foresight."""
    battery, limit = case.plant.battery, np.full(len(net_kwh), float(connection_kw))
    rest = _dispatch(
        BatteryNumbers.of(battery),
        battery.initial_kwh,
        net_kwh,
        limit,
        case.plant.grid.charge_battery,
    )
    return float((-rest - limit).clip(0).sum())


def _under_cap(
    unit: Case, designs: Sequence[Design], demand: Floats, cap_kw: float
) -> pd.DataFrame:
    """Each design's year, with a battery that tries to keep the import under `cap_kw`."""
    plant, period, prices = unit.plant, unit.period, unit.prices
    is_up = period.outside(plant.grid.outages)
    announced = period.outside([outage for outage in plant.grid.outages if outage.known])
    batteries = {kwh: resized(plant.battery, kwh) for kwh in {d.battery_kwh for d in designs}}
    passive = {kwh: BatteryNumbers.of(battery) for kwh, battery in batteries.items()}
    grids = {kw: reconnected(plant.grid, kw) for kw in {d.connection_kw for d in designs}}
    planned = {kw: min(kw, cap_kw) * announced for kw in grids}
    buy, sell = prices.import_eur_per_kwh, prices.export_eur_per_kwh
    charge = partial(peak_charge_eur, plant.tariff)
    month_of_day = period.month[np.unique(period.day, return_index=True)[1]]
    rows, peaks = [], np.zeros(len(month_of_day))
    for design in designs:
        kwh, kw = design.battery_kwh, design.connection_kw
        net = design.pv_kwp * unit.actual.pv_kwh + design.wind_kw * unit.actual.wind_kwh - demand
        rest = _dispatch(
            passive[kwh], batteries[kwh].initial_kwh, net, planned[kw], plant.grid.charge_battery
        )
        limits = min(kw, _NO_LIMIT_KW), min(grids[kw].export_limit_kw, _NO_LIMIT_KW)
        least_sale = plant.grid.connected_eur_per_hour if plant.grid.curtail else -_NO_LIMIT_KW
        imported, unserved, hours, eur = _at_the_meter(
            rest, is_up, *limits, buy, sell, least_sale, period.day, peaks
        )
        if plant.tariff.has_peak_charge:
            eur += sum(map(charge, _monthly(peaks, month_of_day, plant.tariff.peak_days)))
        if plant.battery.wear_eur_per_kwh:
            eur += plant.battery.wear_eur_per_kwh * (rest - net).clip(0).sum()
        rows.append((imported, unserved, hours, eur))
    runs = pd.DataFrame(rows, columns=["import_kwh", "unserved_kwh", "connected_hours", "cost_eur"])
    runs["cost_eur"] += (
        runs["unserved_kwh"] * plant.grid.unserved_eur_per_kwh
        + runs["connected_hours"] * plant.grid.connected_eur_per_hour
        + fixed_fee_eur(plant.tariff, period).sum()
    )
    return runs.assign(hours=len(period))


@compiled
def _dispatch(
    battery: BatteryNumbers, stored_kwh: float, net_kwh: Floats, cap_kw: Floats, charges: bool
) -> Floats:
    """The kWh that each hour leaves for the grid; negative is shortfall.

    A pass backwards finds the least that each hour must end with to keep later ones under the cap.
    """
    reserve, need = np.empty(len(net_kwh)), battery.floor_kwh
    for t in range(len(net_kwh) - 1, -1, -1):
        reserve[t] = need
        need = min(
            needed_before(battery, need, net_kwh[t], cap_kw[t], charges), battery.ceiling_kwh
        )
    rest = np.empty(len(net_kwh))
    for t, net in enumerate(net_kwh):
        wanted = net
        if reserve[t] > battery.floor_kwh:
            most = net + cap_kw[t] if charges else min(net + cap_kw[t], 0.0)
            wanted = max(net, min(flow_for(battery, reserve[t] - stored_kwh), most))
        stored_kwh, refused = follow(battery, stored_kwh, wanted)
        rest[t] = net - wanted + refused
    return rest


@compiled
def _at_the_meter(
    rest_kwh: Floats,
    is_up: Bools,
    import_kw: float,
    export_kw: float,
    buy: Floats,
    sell: Floats,
    least_sale_eur: float,
    day: Ints,
    daily_peaks_kw: Floats,
) -> tuple[float, float, float, float]:
    """Import, unserved energy, connected hours and the energy's cost. It fills in the peaks."""
    imported = unserved = hours = eur = 0.0
    daily_peaks_kw[:] = 0
    for t, rest in enumerate(rest_kwh):
        if rest < -_NOISE_KWH:
            kwh = min(-rest, import_kw) if is_up[t] else 0.0
            imported, unserved, eur = imported + kwh, unserved - rest - kwh, eur + kwh * buy[t]
            daily_peaks_kw[day[t]] = max(daily_peaks_kw[day[t]], kwh)
            hours += kwh > 0
        elif rest > _NOISE_KWH and is_up[t]:
            kwh = min(rest, export_kw)
            if kwh > 0 and kwh * sell[t] >= least_sale_eur:
                eur, hours = eur - kwh * sell[t], hours + 1
    return imported, unserved, hours, eur


def _monthly(daily_peaks_kw: Floats, month: Ints, days: int) -> list[float]:
    """The mean of each month's highest daily peaks."""
    ranked = daily_peaks_kw[np.lexsort((-daily_peaks_kw, month))]
    counts = np.arange(len(month)) - month.searchsorted(month) < days
    return list((np.bincount(month, ranked * counts) / np.bincount(month, counts)).tolist())
