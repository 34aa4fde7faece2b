"""A sufficient condition for level 0 to be optimal, which spares a passive plant most solves."""

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.mpc.blocks.parts import TimeGrid, by_step
from hofje.control.mpc.model_inputs import ObjectiveWeights
from hofje.control.plan import Situation
from hofje.control.types import Floats

POWER_MARGIN = 1.5
"""A power limit is out of the way if it lies this factor above the forecast."""


def acts_passively(situation: Situation) -> bool:
    """Whether the battery had best follow the load this week: no price or limit is in its way."""
    plant, energy = situation.plant, situation.forecast.energy
    if plant.is_passive or plant.has_costs or plant.flexible or plant.grid.outages:
        return plant.is_passive
    most_demand = POWER_MARGIN * energy.demand_kwh.max()
    import_limit = np.inf if plant.grid.is_off_grid else plant.grid.import_limit_kw
    return bool(
        most_demand <= min(plant.battery.discharge_limit_kw, import_limit)
        and POWER_MARGIN * energy.net_kwh.max() <= plant.battery.charge_limit_kw
    )


def stays_unrestricted(
    situation: Situation, net_kwh: Floats, weights: ObjectiveWeights, time_grid: TimeGrid
) -> bool:
    """True if level 0 is provably optimal after an hour at level 0; False if that is unknown.

    An exchange argument. Take any plan that starts restricting now, and cap its level at ``t`` in
    hour ``t``. The capped plan is feasible, has no more discomfort, frees one restricted hour, and
    loses at most what level ``t + 1`` adds in hour ``t``, and this hour's rebound. If that is worth
    no more than the hour's shadow price and discomfort, level 0 is optimal.

    A kWh is worth nothing if the battery fills up before it empties, and at most the terminal value
    if it does neither. `net_kwh` is by scenario and hour.
    """
    plant, state = situation.plant, situation.state
    lost_kwh = _ramp_loss_kwh(situation) + state.owed_kwh / plant.residents.rebound_hours
    hour_eur = weights.hours_eur[0] + weights.level_eur
    dearest_eur = plant.shortfall_eur_per_kwh + weights.tie_break_eur_per_kwh
    if lost_kwh * dearest_eur <= hour_eur:
        return True
    battery, ramp_hours = plant.battery, min(plant.top_level, len(situation.clock))
    empties, lasts = _fates(
        by_step(net_kwh, time_grid),
        state.stored_kwh - state.owed_kwh / battery.discharge_efficiency,
        (float(battery.floor_kwh), float(battery.ceiling_kwh)),
        (float(battery.charge_efficiency), float(battery.discharge_efficiency)),
        int(time_grid.starts.searchsorted(ramp_hours - 1)),
    )
    end_eur = weights.kept_eur[0] / battery.discharge_efficiency
    return bool(lost_kwh * (empties * dearest_eur + lasts * end_eur) <= hour_eur)


def _ramp_loss_kwh(situation: Situation) -> float:
    """What level ``t + 1`` adds to the saving in hour ``t``, summed over the ramp."""
    plant, demand = situation.plant, situation.forecast.energy.demand_kwh
    fixed, share = plant.savings_kwh.item, plant.saving_shares.item
    return sum(
        fixed(hour, t + 1) - fixed(hour, t) + (share(hour, t + 1) - share(hour, t)) * demand.item(t)
        for t, hour in enumerate(situation.clock[: plant.top_level].tolist())
    )


@compiled
def _fates(
    net_kwh: Floats,
    initial_kwh: float,
    limits_kwh: tuple[float, float],
    efficiencies: tuple[float, float],
    first_step: int,
) -> tuple[float, float]:
    """The share of the scenarios in which the battery first empties, and in which it just lasts.

    In the others it first fills up, from `first_step` on, and an earlier saving is worth nothing.
    Each is followed without restrictions, in the model's own steps.
    """
    (floor, ceiling), (into, out_of) = limits_kwh, efficiencies
    empties = lasts = 0
    for scenario in range(len(net_kwh)):
        stored = initial_kwh
        for step in range(net_kwh.shape[1]):
            net = net_kwh[scenario, step]
            stored = min(stored + min(net * into, net / out_of), ceiling)
            if stored < floor:
                empties += 1
                break
            if stored >= ceiling - 1e-9 and step >= first_step:
                break
        else:
            lasts += 1
    return empties / len(net_kwh), lasts / len(net_kwh)
