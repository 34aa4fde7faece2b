"""Bounds from the linear relaxation of the controller's own program.

It runs in the meter's intervals, with the real energy, savings, prices and outages.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hofje.control.mpc.paths import Paths
from hofje.control.mpc.program import planner
from hofje.control.mpc.program.parts import Inputs, Shape, TimeGrid
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values.hour_groups import daily_hour_groups
from hofje.control.mpc.values.terminal_value import Values
from hofje.control.parameters import Level, Promise, Tariff
from hofje.control.plan import Plan, Situation, never_restrict
from hofje.control.plant.bill import fixed_fee_eur
from hofje.control.plant.connection import NOISE_KWH
from hofje.control.plant.dynamics import State
from hofje.control.plant.flexible import Needs
from hofje.control.plant.period import BudgetYear, Period
from hofje.control.plant.promise import WEEK_HOURS
from hofje.control.plant.tariff import Prices
from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case, fixed_forecast
from hofje.control.solver import Solver
from hofje.control.types import Floats, Forecast, Ints

_TIME_LIMIT_S = 600.0
_MOST_EXACT_STEPS = 9000
_MOST_BINARY_HOURS, _MOST_SEARCHED_STEPS = 40, 1500
"""With more switched hours or a longer program, a search takes minutes. They are then relaxed."""


def least_cost_eur(case: Case) -> float | None:
    """A lower bound on bill, wear and the cost of unserved energy; None if HiGHS gives up.

    All budget years are one program. No state is the best to start a later one with, since an
    empty battery earns money wherever a kWh has a negative price.
    """
    case = case.by_interval
    if not case.period.promise.max_restricted_pct:
        case = replace(case, plant=replace(case.plant, levels=()))
    tariff, period = case.plant.tariff, case.period
    program, inputs = _program(case, 0, len(period), State(case.plant.battery.initial_kwh))
    if tariff.has_peak_charge:
        most_kw = float(np.max(inputs["imported_most"]))
        program.cost.expr += _peak_charge(program, tariff, period, most_kw)
    solution = Solver(program, "highs", _TIME_LIMIT_S).solve(inputs)
    if solution is None or not solution.optimal:
        return None
    left_out = _most_earned_by_rebound_eur(case) if is_coarse(case) else 0.0
    return solution.cost + float(fixed_fee_eur(tariff, period).sum()) - left_out


def priced_shortfalls_kwh(case: Case, year: BudgetYear, hour_prices_kwh: Floats) -> Floats:
    """For each price of a restricted hour: a lower bound on a year's shortfall plus that charge."""
    total = np.zeros(len(hour_prices_kwh))
    for start, stop, state in _shortages(case, year):
        program, inputs = _program(case, start, stop, state)
        flows = ["imported", "unserved", *(["unmet"] if case.plant.waits.any() else [])]
        program.cost.expr = pyo.quicksum(
            [v for flow in flows for v in program.component(flow).values()]
            + [program.spent_eur[g] * program.spent[0, g] for g in program.budget]
        )
        solver = Solver(program, "highs", _TIME_LIMIT_S)
        for i in np.argsort(-hour_prices_kwh):
            found = solver.solve(inputs | {"spent_eur": hour_prices_kwh[i]})
            total[i] += found.cost if found is not None and found.optimal else 0.0
    return total


def _shortages(case: Case, year: BudgetYear) -> Iterator[tuple[int, int, State]]:
    """The spans in which a site that is left to itself falls short, and its state before each.

    They begin and end with a full battery and loads that are as full as they can be. No plan can
    arrive better off, so each span can be bounded on its own.
    """
    plant, needs, states = case.plant, case.needs, []

    def recording(situation: Situation) -> Plan:
        states.append(situation.state)
        return never_restrict(situation)

    run = loop.run(replace(case, forecast_at=fixed_forecast(case.actual)), recording)
    short = (run["import_kwh"] + run["unserved_kwh"]).to_numpy() > 0
    full = np.array([s.stored_kwh >= plant.battery.ceiling_kwh - NOISE_KWH for s in states])
    full &= np.roll(run["export_kwh"] + run["curtailed_kwh"], 1) > 0
    cuts = [
        year.start,
        *(year.start + 1 + np.flatnonzero(full[year.start + 1 : year.stop])),
        year.stop,
    ]
    for start, stop in pairwise(map(int, cuts)):
        if short[start:stop].any():
            state = _best_state(case, start, needs)
            if start > year.start:
                # Left to itself, a site neither heats ahead nor tells what its cars hold.
                content = np.where(plant.is_daily, states[start].content_kwh, state.content_kwh)
                state = replace(states[start], content_kwh=tuple(content.tolist()))
            yield start, stop, state


def _best_state(case: Case, hour: int, needs: Needs | None) -> State:
    """The initial state; for a later budget year, one that no plan can better."""
    if hour == 0:
        return State(case.plant.battery.initial_kwh)
    full = () if needs is None else tuple(needs.capacity_kwh[:, hour - 1].tolist())
    return State(case.plant.battery.ceiling_kwh, content_kwh=full)


def all_known(case: Case, start: int, stop: int, stored_kwh: float) -> Situation:
    """The situation at hour `start` with perfect foresight of energy, prices and outages."""
    period, prices, hours = case.period, case.prices, slice(start, stop)
    return Situation(
        case.plant,
        period,
        start,
        State(stored_kwh),
        period.budget_year(start).allowed_hours,
        Forecast(start, case.actual[hours]),
        Prices(prices.import_eur_per_kwh[hours], prices.export_eur_per_kwh[hours], stop - start),
        period.outside(case.plant.grid.outages)[hours],
        case.actual[:start],
        needs=None if (needs := case.needs) is None else needs[hours],
    )


def _program(case: Case, start: int, stop: int, state: State) -> tuple[pyo.ConcreteModel, Inputs]:
    grid = case.plant.grid.model_copy(update={"margin_pct": 0.0})
    plant, count = replace(case.plant, grid=grid), stop - start
    years = [year for year in case.period.budget_years if start < year.stop and year.start < stop]
    situation = replace(
        all_known(case, start, stop, state.stored_kwh),
        plant=plant,
        state=state,
        hours_left=sum(year.allowed_hours for year in years),
    )
    prospect = Prospect(situation, Paths.certain(count), Values(), case.saving_factor[start:stop])
    if is_coarse(case):
        prospect = _with_one_level(prospect)
        plant = prospect.situation.plant
    buy, sell = situation.prices.import_eur_per_kwh, situation.prices.export_eur_per_kwh
    has_losses = plant.battery.charge_efficiency * plant.battery.discharge_efficiency < 1
    switched = np.flatnonzero((sell > buy) | (has_losses & (prospect.dumping_eur_per_kwh > 0)))
    shape = Shape(
        plant,
        Promise(),
        TimeGrid(1, count, integer_hours=0, step_hours=1, horizon_hours=count),
        daily_hour_groups(np.zeros((24, 1)), 0, 0),
        tuple(switched.tolist()),
        has_binary_switches=len(switched) <= _MOST_BINARY_HOURS and count <= _MOST_SEARCHED_STEPS,
    )
    blocks = planner.blocks_of(shape)
    program, inputs = planner.build(shape, blocks), planner.inputs(prospect, shape, blocks)
    # The plan's cautions are lifted. So are its days of rest, for which any day may be taken.
    inputs["on_most"] = 1.0 if start else np.arange(plant.top_level)[:, None] <= np.arange(count)
    if plant.waits.any():
        inputs["safe_kwh"] = 0.0
    if plant.has_rebound:
        inputs["held_kwh"] = _most_owed_kwh(prospect) / plant.residents.rebound_hours
    if plant.levels and len(years) > 1:
        inputs["this_year"] = 0.0
        program.each_year = pyo.ConstraintList()
        for year in years:
            hours = pyo.quicksum(program.on[1, t - start] for t in range(year.start, year.stop))
            program.each_year.add(hours <= year.allowed_hours)
    if plant.levels and case.period.promise.has_short_limits:
        _short_limits(program, case.period, case.period.day[start:stop])
    return program, inputs


def is_coarse(case: Case) -> bool:
    """Whether a case by the quarter is so long that its bound takes all levels as one.

    That level saves what the top one does, and nothing comes back. The bound is then looser, and
    takes a third of the time.
    """
    plant, period = case.plant, case.period
    is_long = period.steps_per_hour > 1 and len(period) > _MOST_EXACT_STEPS
    return is_long and bool(plant.levels) and not any(load.level for load in plant.flexible)


def _with_one_level(prospect: Prospect) -> Prospect:
    situation, whole = prospect.situation, Level(name="all", saves_pct=100, rebound_pct=0)
    share = prospect.effects.saved_kwh[:, -1] / situation.unheated_kwh.clip(NOISE_KWH)
    situation = replace(situation, plant=replace(situation.plant, levels=(whole,)))
    return replace(prospect, situation=situation, saving_factor=share)


def _most_earned_by_rebound_eur(case: Case) -> float:
    """Demand that comes back at a negative price earns money, which a coarse bound leaves out."""
    plant, period, prices = case.plant, case.period, case.prices
    owed = plant.savings(
        period.clock, case.actual.demand_kwh - case.heating_kwh, case.saving_factor
    )
    lowest = np.minimum(
        prices.import_eur_per_kwh, prices.export_eur_per_kwh * (not plant.grid.curtail)
    )
    steps = sum(year.allowed_hours for year in period.budget_years)
    most_kwh = np.sort(owed.owed_kwh[:, -1])[::-1][:steps].sum()
    return float(most_kwh * max(0.0, -lowest.min()))


def _most_owed_kwh(prospect: Prospect) -> Floats:
    """By hour: no plan can owe more, since each hour that is free takes its share back."""
    situation, owes = prospect.situation, prospect.effects.owes_kwh[:, -1]
    plant, promise = situation.plant, situation.period.promise
    hours, steps = float(situation.hours_left), situation.period.steps_per_hour
    kept = (1 - 1 / plant.residents.rebound_hours) ** steps
    if promise.max_hours_per_week is not None and promise.max_hours_per_week < WEEK_HOURS:
        free = WEEK_HOURS - promise.max_hours_per_week
        hours = min(hours, steps * promise.max_hours_per_week / (1 - kept**free))
    if promise.max_days_in_a_row is not None:
        hours = min(hours, steps * (24 * promise.max_days_in_a_row + 1) / (1 - kept**23))
    return np.minimum(owes.cumsum() - owes, hours * owes.max())


def _short_limits(m: pyo.ConcreteModel, period: Period, day: Ints) -> None:
    """The limits on the weeks and the runs of days that start at a midnight.

    A day counts as restricted by the share of its hours that are.
    """
    promise, steps = period.promise, period.steps_per_hour
    m.days = pyo.RangeSet(0, int(day[-1] - day[0]))
    starts = day.searchsorted(np.arange(day[0], day[-1] + 2)).tolist()
    m.day_hours = pyo.Var(m.days, bounds=(0, None))
    m.limits = pyo.ConstraintList()
    for d, hours in enumerate(pairwise(starts)):
        m.limits.add(m.day_hours[d] == sum(m.on[1, t] for t in range(*hours)))
    for d in m.days:
        if promise.max_hours_per_week is not None:
            week = [
                e
                for e in range(d, min(d + 7, len(m.days)))
                if starts[e + 1] - starts[d] <= steps * WEEK_HOURS
            ]
            m.limits.add(sum(m.day_hours[e] for e in week) <= steps * promise.max_hours_per_week)
        if (most := promise.max_days_in_a_row) is not None and d + most < len(m.days):
            shares = (m.day_hours[e] / (starts[e + 1] - starts[e]) for e in range(d, d + most + 1))
            m.limits.add(sum(shares) <= most)


def _peak_charge(m: pyo.ConcreteModel, tariff: Tariff, period: Period, most_kw: float) -> Any:
    """The peak charge of all months.

    The sum of the ``k`` highest daily peaks is the least of ``k level + sum_d (peak[d] - level)+``.
    A mix of tiers stands for one, and the last tier has no limit but the largest import.
    """
    m.months = pyo.RangeSet(0, len(period.months) - 1)
    m.peak_days = pyo.RangeSet(int(period.day[0]), int(period.day[-1]))
    m.peak_tiers = pyo.RangeSet(0, len(tariff.peak_tiers) - 1)
    m.level, m.above = pyo.Var(m.months, bounds=(0, None)), pyo.Var(m.peak_days, bounds=(0, None))
    m.in_tier = pyo.Var(m.months, m.peak_tiers, bounds=(0, 1))
    m.peaks, costs = pyo.ConstraintList(), []
    for i, month in enumerate(period.months):
        for t in range(month.start, month.stop):
            m.peaks.add(m.imported[0, t] <= m.level[i] + m.above[int(period.day[t])])
        days = np.unique(period.day[month]).tolist()
        peak = m.level[i] + sum(m.above[d] for d in days) / min(tariff.peak_days, len(days))
        m.peaks.add(peak >= tariff.peak_floor_kw)
        costs.append(tariff.peak_eur_per_kw * peak)
        if tariff.peak_tiers:
            limits = [tier.up_to_kw for tier in tariff.peak_tiers[:-1]] + [
                max(most_kw, tariff.peak_floor_kw)
            ]
            m.peaks.add(sum(m.in_tier[i, :]) == 1)
            m.peaks.add(peak <= sum(kw * m.in_tier[i, n] for n, kw in enumerate(limits)))
            costs += [tier.eur * m.in_tier[i, n] for n, tier in enumerate(tariff.peak_tiers)]
    return sum(costs)
