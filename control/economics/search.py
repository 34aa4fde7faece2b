"""The search: screen every design, and let the closed loop judge the best few.

After each round the screen is corrected by what the closed loop found for the nearest design.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import ceil, inf

import numpy as np
import pandas as pd

from hofje.control.economics import finance
from hofje.control.economics.connection import fee_eur, peak_demand_kw, worth_choosing
from hofje.control.economics.designs import CASES, NOTHING_KWH, Design, Goal, yearly_totals
from hofje.control.economics.parameters import Connection, Sizing
from hofje.control.economics.screen import screen
from hofje.control.simulation.loop import Case
from hofje.control.types import Floats

_SIZES = list(Design._fields)
_STEPS, _SMALLEST_SHARE, _MOST_COUNTS = 20, 0.015, 8
# Assumptions: how far to look, in days of demand and in multiples of the yearly demand.
_BATTERY_DAYS, _PV_DEMANDS, _WIND_DEMANDS = 5, 3, 2
_LARGER = 1.5


@dataclass(frozen=True)
class Choices:
    """The rising sizes to choose from, for each field of a `Design`."""

    battery_kwh: list[float]
    pv_kwp: list[float]
    wind_kw: list[float]
    connection_kw: list[float]

    @property
    def designs(self) -> list[Design]:
        return [Design(*sizes) for sizes in product(*vars(self).values())]


def choices_of(
    prices: Sizing,
    units: Sequence[Case],
    turbine_kw: float,
    connections: Sequence[Connection],
    own_kwp: float = 0.0,
) -> Choices:
    """Sizes about a quarter apart, whole turbines, and the connections that could be best.

    The kWp that the site has is among them, in place of the nearest.
    """
    plant, actual = units[0].plant, units[0].actual
    demand_kw = float((actual.demand_kwh + units[0].charging_kwh).mean())
    demand_kw += sum(load.kwh_per_day for load in plant.flexible if load.kind == "daily") / 24
    battery, pv, turbines = prices.max_battery_kwh, prices.max_pv_kwp, prices.max_turbines
    if battery is None:
        battery = _rounded(min(_BATTERY_DAYS * 24 * demand_kw, 1e6))
    if pv is None:
        pv = _rounded(_PV_DEMANDS * 8760 * demand_kw / prices.pv_kwh_per_kwp)
    if not actual.wind_kwh.any():
        turbines = 0
    elif turbines is None:
        turbines = ceil(_WIND_DEMANDS * demand_kw / (turbine_kw * float(actual.wind_kwh.mean())))
    counts = np.arange(turbines + 1.0)
    if turbines > _MOST_COUNTS:
        counts = np.unique([0, *np.geomspace(1, turbines, _MOST_COUNTS).round()])
    sizes = [one.kw for one in worth_choosing(connections)] or [plant.grid.import_limit_kw]
    if not plant.has_costs and not plant.flexible:
        # Nothing is sold, so a connection beyond the peak brings only its fee.
        sizes = sizes[: int(np.searchsorted(sizes, peak_demand_kw(units))) + 1]
    pv_sizes = _ladder(pv if actual.pv_kwh.any() else 0)
    if 0 < own_kwp <= pv_sizes[-1] and own_kwp not in pv_sizes:
        nearest = min(pv_sizes[1:-1], key=lambda kwp: abs(kwp - own_kwp), default=None)
        pv_sizes = sorted({*pv_sizes, own_kwp} - {nearest})
    return Choices(_ladder(battery), pv_sizes, (counts * turbine_kw).tolist(), sizes)


def estimates(
    prices: Sizing, units: Sequence[Case], choices: Choices, connections: Sequence[Connection]
) -> pd.DataFrame:
    """Every design, with the screen's figures for the mean and the worst year."""
    designs, plant = choices.designs, units[0].plant
    table = pd.DataFrame(designs)
    fees = {kw: fee_eur(connections, kw) for kw in choices.connection_kw}
    fixed = finance.capital_eur_per_year(prices, table) + table["connection_kw"].map(fees)
    years = []
    for unit in units:
        runs = screen(unit, designs)
        year = pd.DataFrame(yearly_totals(plant, runs))
        year["unserved_kwh"] = runs["unserved_kwh"] / min(len(unit.period) / 8760, 1)
        penalty = year["unserved_kwh"] * plant.grid.unserved_eur_per_kwh
        running = year["cost_eur"] - penalty
        years.append(
            year.assign(
                running_eur=running, money_eur=running + fixed, cost_eur=year["cost_eur"] + fixed
            )
        )
    by_design = pd.concat(years).groupby(level=0)
    return table.join(by_design.mean().add_prefix("mean_")).join(
        by_design.max().add_prefix("worst_")
    )


def serving(goal: Goal, unit: Case, designs: pd.DataFrame) -> Goal:
    """The goal, and to serve everyone if there is a grid without outages and some design does."""
    stricter = replace(goal, unserved_kwh=NOTHING_KWH)
    can = unit.plant.grid.is_always_up and len(stricter.met(designs, "mean"))
    return stricter if can else goal


def search(
    screened: pd.DataFrame,
    goal: Goal,
    most: int,
    peak_kw: float,
    judge: Callable[[list[Design]], pd.DataFrame],
) -> pd.DataFrame:
    """Hand at most so many designs to `judge`, in rounds. Returns the corrected screen.

    `judge` runs them in the closed loop, and returns the figures of all that it has run so far.
    """
    first = _best(screened, goal, "mean") or _nearest_miss(screened, goal)
    # Forecast errors may sink a small connection, so one that needs no help runs too.
    safe_kw = min(peak_kw, screened["connection_kw"].max())
    safe = _best(screened[screened["connection_kw"] >= safe_kw], goal, "mean")
    wanted, tried, table = [first, safe], list[Design](), screened
    while new := [d for d in dict.fromkeys(wanted) if d and d not in tried][: most - len(tried)]:
        tried += new
        judged = judge(new)
        table = corrected(screened, judged)
        wanted = [_best(table, goal, case) for case in CASES]
        if best := _best(judged, goal, "mean"):
            wanted += _probes(table, goal, best, tried)
        elif wanted[0] is None:
            wanted.append(_nearest_miss(table, goal))
    return table


def corrected(screened: pd.DataFrame, judged: pd.DataFrame) -> pd.DataFrame:
    """The screen, with its error at the nearest judged design taken out.

    Costs are shifted, and import and hours scaled. What the screen failed to see go unserved is
    added to every design that has no larger connection and less than twice the battery.
    """
    known = judged.merge(screened, on=_SIZES, suffixes=("", "_screen"))
    places, at = _places(screened, screened), _places(known, screened)
    nearest = np.abs(places[:, None] - at[None]).sum(axis=2).argmin(axis=1)
    is_weaker = (screened[["connection_kw"]].to_numpy() <= known["connection_kw"].to_numpy()) & (
        screened[["battery_kwh"]].to_numpy() <= 2 * known["battery_kwh"].to_numpy()
    )
    table = screened.copy()
    for name in screened.columns.drop(_SIZES):
        real, guess = known[name].to_numpy(), known[f"{name}_screen"].to_numpy()
        if name.endswith("unserved_kwh"):
            table[name] += (is_weaker * (real - guess).clip(0)).max(axis=1)
        elif name.endswith("_eur"):
            table[name] += (real - guess)[nearest]
        else:
            table[name] *= ((real + 1) / (guess + 1))[nearest]
    exact = table[_SIZES].merge(known[list(screened)], on=_SIZES, how="left")
    return exact.fillna(table)


def at_limit(best: pd.Series, designs: pd.DataFrame, lowest_too: bool) -> dict[str, str]:
    """The sizes in which `best` is the `largest` of those tried, or the `smallest` above zero."""
    limits = {}
    for name in _SIZES:
        sizes = designs[name].fillna(inf)
        if sizes.nunique() > 1 and best[name] == sizes.max():
            limits[name] = "largest"
        elif sizes.nunique() > 1 and lowest_too and 0 < best[name] == sizes.min():
            limits[name] = "smallest"
    return limits


def _probes(table: pd.DataFrame, goal: Goal, best: Design, tried: list[Design]) -> list[Design]:
    """A larger and a smaller battery, where none was tried: the screen misjudges that size most."""
    same = table[table["connection_kw"] == best.connection_kw]
    others = [d.battery_kwh for d in tried if d.connection_kw == best.connection_kw]
    kwh, probes = same["battery_kwh"], []
    if best.battery_kwh == max(others):
        probes.append(_best(same[kwh > _LARGER * best.battery_kwh], goal, "mean"))
    if best.battery_kwh == min(others):
        probes.append(_best(same[kwh < best.battery_kwh / _LARGER**0.5], goal, "mean"))
    return [probe for probe in probes if probe]


def _best(table: pd.DataFrame, goal: Goal, case: str) -> Design | None:
    met = goal.met(table, case)
    return Design(*met[_SIZES].iloc[0].tolist()) if len(met) else None


def _nearest_miss(table: pd.DataFrame, goal: Goal) -> Design:
    limits = {name: limit for name, limit in vars(goal).items() if limit is not None}
    excess = sum((table[f"mean_{n}"] - limit).clip(0) / (limit + 1) for n, limit in limits.items())
    ranked = table.assign(excess=excess).sort_values(["excess", "mean_cost_eur"])
    return Design(*ranked[_SIZES].iloc[0].tolist())


def _places(designs: pd.DataFrame, among: pd.DataFrame) -> Floats:
    """Each size as its rank among the choices. Another connection is further than all else."""
    ranks = [np.unique(among[name]).searchsorted(designs[name].to_numpy()) for name in _SIZES]
    return np.column_stack(ranks) * np.array([1.0, 0.5, 2.0, 100.0])


def _ladder(most: float) -> list[float]:
    shares = np.geomspace(_SMALLEST_SHARE, 1, _STEPS)[:-1]
    return sorted({0.0, float(most), *(_rounded(most * share) for share in shares)})


def _rounded(size: float) -> float:
    return float(f"{size:.2g}")
