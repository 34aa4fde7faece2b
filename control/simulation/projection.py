"""A plan's predicted trajectory, hour by hour, if the forecast holds."""

from dataclasses import replace

import numpy as np

from hofje.control.plan import Plan, rule_orders
from hofje.control.plant.dynamics import Decision, EnergyBalance, step
from hofje.control.plant.promise import Calendar, account_of, step_towards
from hofje.control.types import Ints


def project(plan: Plan, levels: Ints) -> list[EnergyBalance]:
    """Each hour's predicted balance: the decision, then `levels` within the ramp and promise."""
    situation, schedule, decision = plan.situation, plan.schedule, plan.decision
    plant, period, now, state = situation.plant, situation.period, situation.now, situation.state
    # The first hour's level may have been set by hand, so the account starts after it.
    restricted = np.append(situation.restricted, decision.level > 0)
    left, hours = max(0, situation.hours_left - (decision.level > 0)), len(situation.clock)
    state, first = step(plant, state, decision, situation.expected(0))
    week = [first]
    if hours == 1:
        return week
    calendar = Calendar.of(period, now + 1, now + hours)
    account, used = account_of(period, now + 1, decision.level, left, restricted)
    for lead in range(1, hours):
        account = step_towards(int(levels[lead]), account, used, calendar, lead - 1)
        hour = situation.expected(lead)
        if schedule is None:
            decision = Decision(0, loads_kw=rule_orders(plant, state, hour))
        else:
            decision = schedule.decision(plant, lead, state, hour)
        state, balance = step(plant, state, replace(decision, level=int(account.level)), hour)
        week.append(balance)
    return week
