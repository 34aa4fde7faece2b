"""The alternatives to a plan, and the choice between them by rollout.

The program sees a few smooth scenarios, and relaxes its later levels. So a plan that differs from
it a little may do better on the sample paths. Trying those is one step of policy improvement, as in
Bertsekas, Tsitsiklis and Wu (1997), *Rollout algorithms for combinatorial optimization*.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.rollout import Rollouts
from hofje.control.plan import Driver, Schedule, rule_orders
from hofje.control.plant.connection import UNLIMITED
from hofje.control.plant.flexible import power_range_kw
from hofje.control.types import Floats, Ints

_LEAST_GAIN = 1e-3
"""Of a kWh's price. An alternative must gain this much, so that a tie goes to the plan."""
_NEW_SPELL_HOURS = (1, 4, 8, 12, 24)
_EDGE_MOVES = [(n, 0) for n in (1, -1, 3, -3)]
_EDGE_MOVES += [(0, n) for n, _ in _EDGE_MOVES] + [(n, n) for n in (1, -1, 3, -3, 24, -24)]
_ROUNDS, _FIRST_SPELLS = 2, 3
_NEAR_HOURS = 4
"""In a plan that stands, a spell is tried anew once it begins within so many hours."""
_TRACE_KW = 1e-3
_TARGETS = ("buy_to_kwh", "hold_kwh", "sell_to_kwh", "wait_kwh")


def best_levels(
    prospect: Prospect, rollouts: Rollouts, plan: Schedule, earlier: Sequence[Ints] | None
) -> Schedule:
    """The plan, with the levels that a local search over its spells of restriction ends in.

    A new plan gets a few rounds over its whole week, from the best of its own levels and those of
    `earlier` plans. For one that stands, `earlier` is None, and only this hour is tried anew.
    """
    if not prospect.situation.level_range[1]:
        return plan._replace(level=rollouts.allowed(plan.level[None])[0])
    if earlier is None:
        others = _other_spells(prospect, plan.level, whole_week=False)
        levels = rollouts.allowed(np.vstack([plan.level, others]))
        is_tried = np.append(True, levels[1:, 0] != levels[0, 0])
        return _cheapest(prospect, rollouts, plan, levels[is_tried])
    plan = _cheapest(prospect, rollouts, plan, rollouts.allowed(np.array([plan.level, *earlier])))
    for _ in range(_ROUNDS):
        levels = plan.level
        others = rollouts.allowed(_other_spells(prospect, levels, whole_week=True))
        plan = _cheapest(prospect, rollouts, plan, np.vstack([levels, others]))
        if (plan.level == levels).all():
            break
    return plan


def _cheapest(prospect: Prospect, rollouts: Rollouts, plan: Schedule, levels: Ints) -> Schedule:
    """The plan with the best of these rows of levels. The first is its own."""
    levels = np.array(list({row.tobytes(): row for row in levels}.values()))
    costs = rollouts.costs(plan, levels).total if len(levels) > 1 else np.zeros(1)
    return plan._replace(level=levels[_least(prospect, costs)])


def _least(prospect: Prospect, costs: Floats) -> int:
    """The place of the lowest cost. The first wins unless another is clearly lower."""
    handicap = _LEAST_GAIN * prospect.values.kwh_eur * (np.arange(len(costs)) > 0)
    return int((costs + handicap).round(9).argmin())


def best_orders(prospect: Prospect, rollouts: Rollouts, plan: Schedule) -> Schedule:
    """The plan, or the one with other orders for this hour that costs least."""
    plans = [plan, *_other_targets(prospect, plan), *_other_powers(prospect, plan)]
    if len(plans) == 1:
        return plan
    costs = np.array([rollouts.costs(other, other.level[None]).total[0] for other in plans])
    return plans[_least(prospect, costs)]


def driver(prospect: Prospect, rollouts: Rollouts, plan: Schedule) -> Driver:
    """What the first hour serves most.

    For a restriction, that is the cost which would rise most without it. An order to import serves
    a reserve if the battery has no more than that.
    """
    situation = prospect.situation
    otherwise: Driver = "price" if situation.plant.tariff.is_billed else "weather"
    if prospect.month is None and not situation.plant.grid.is_limited and situation.grid_up.all():
        return otherwise
    if plan.level[0]:
        without = plan.level * ~np.logical_and.accumulate(plan.level > 0)
        energy, unserved, peak, _ = np.diff(rollouts.costs(plan, np.array([plan.level, without])))
        if situation.plant.grid.is_off_grid or max(unserved, peak) <= max(energy, 0):
            return otherwise
        return "connection" if unserved > peak else "peak"
    target_kwh = max(plan.buy_to_kwh[0], min(plan.hold_kwh[0], situation.state.stored_kwh)) - 1e-3
    floor_kwh = situation.plant.battery.floor_kwh
    if prospect.reserve_kwh[..., :24].max(initial=0) - prospect.content_kwh.sum() > max(
        target_kwh, floor_kwh
    ):
        return "connection"
    if prospect.month is None:
        return otherwise
    is_held = prospect.month.reserve_under(plan.cap_kw[0])[1:].max() > max(target_kwh, floor_kwh)
    return "peak" if is_held else otherwise


def _other_spells(prospect: Prospect, levels: Ints, whole_week: bool) -> Ints:
    """Wanted levels by row and hour, each with one spell moved, joined, dropped, added or eased."""
    top = prospect.situation.plant.top_level
    spells = np.flatnonzero(np.diff(levels > 0, prepend=False, append=False)).reshape(-1, 2)
    starts = [*spells[:, 0].tolist(), None]
    spells = spells[:_FIRST_SPELLS] if whole_week else spells[:1][spells[:1, 0] <= _NEAR_HOURS]
    # Each change frees some hours and then restricts some: from, until, from, until.
    changes = [(0, 0, 0, hours) for hours in _NEW_SPELL_HOURS if not levels[:hours].all()]
    for (start, stop), following in zip(spells.tolist(), starts[1:], strict=False):
        changes += [(start, stop, start + a, stop + b) for a, b in _EDGE_MOVES]
        changes += [(start, stop, 0, 0), (0, 0, start, following or stop + 24)]
    saved_kwh = prospect.effects.saved_kwh[:, -1]
    promise = prospect.situation.period.promise
    week_limit = promise.max_hours_per_week
    for day in range(0, len(levels) * whole_week, 24):
        if not levels[best := day + int(saved_kwh[day : day + 24].argmax())]:
            changes.append((0, 0, best - 3, best + 5))
            if promise.max_days_in_a_row is not None:  # The day before may have to rest for it.
                changes.append((best - 36, best - 3, best - 3, best + 5))
    if whole_week and week_limit is not None and week_limit <= 24:
        # Only a long spell reaches the higher levels, and it may take all of a week's hours.
        changes += [(0, len(levels), t, t + week_limit) for t in range(0, len(levels), 2)]
    eased = [(0, 0, 0, 0, level) for level in range(1, top + 1)]
    table = np.array([(*change, top) for change in changes] + eased)
    return _changed(levels, table, prospect.useful_levels, 0 if prospect.situation.goes_on else top)


@compiled
def _changed(levels: Ints, changes: Ints, useful: Ints, last_level: int) -> Ints:
    """The levels after each of some changes, by change and hour.

    Args:
        levels: the plan's, by hour.
        changes: a row for each: the hours to free (from, until), the hours to restrict (from,
            until), and the highest level to use.
        useful: by hour, the highest level that is worth asking for.
        last_level: the most that may follow the last hour. Working back from there lets each
            spell step down in time to end when it should.
    """
    found = np.zeros((len(changes), len(levels)), dtype=np.int64)
    for row, (free, until, start, stop, top) in enumerate(changes):
        after = last_level
        for t in range(len(levels) - 1, -1, -1):
            is_on = start <= t < stop or (levels[t] > 0 and not free <= t < until)
            after = found[row, t] = min(after + 1, top, useful[t]) if is_on else 0
    return found


def _other_targets(prospect: Prospect, plan: Schedule) -> Iterator[Schedule]:
    """In this hour the battery follows the load, or does not discharge, or does not charge."""
    first = [float(getattr(plan, name)[0]) for name in _TARGETS]
    battery, free = prospect.situation.plant.battery, UNLIMITED
    follows, holds = [-free, -free, free, free], [first[0], battery.ceiling_kwh, free, free]
    for other in (follows, holds, [-free, -free, free, 0.0]):
        if battery.capacity_kwh and other != first:
            targets = zip(_TARGETS, other, strict=True)
            yield plan._replace(**{n: np.append(kwh, getattr(plan, n)[1:]) for n, kwh in targets})


def _other_powers(prospect: Prospect, plan: Schedule) -> Iterator[Schedule]:
    """In this hour the loads run as under a rule: evenly, or on the expected surplus.

    The program crowds them into its best hours, and leaves no time for a forecast that is wrong.
    What a store takes more comes off its next orders; a window is simply done sooner.
    """
    situation, plant = prospect.situation, prospect.situation.plant
    if not plant.waits.any():
        return
    kept_kwh = plant.kept_shares[plant.waits] * prospect.content_kwh
    planned = np.clip(plan.loads_kw[0], *power_range_kw(kept_kwh, prospect.needs[0]))
    to_end = len(situation.period) - situation.now
    by_rule = np.array(rule_orders(plant, situation.state, situation.expected(0), to_end))
    if np.abs(more := by_rule[plant.waits] - planned).max() > _TRACE_KW:
        is_store = plant.has_store[plant.waits]
        later = (plan.loads_kw[1:].cumsum(axis=0) - more.clip(0) * is_store).clip(0)
        yield plan._replace(loads_kw=np.vstack([planned + more, np.diff(later, axis=0, prepend=0)]))
