"""`promise.min_worth_eur_per_hour`, for the controllers that put no price on an hour themselves."""

import numpy as np
from numpy.typing import ArrayLike

from hofje.control.parameters import Promise
from hofje.control.plan import Situation
from hofje.control.plant.equipment import Plant
from hofje.control.types import Bools


def is_worth_asking(
    plant: Plant, promise: Promise, clock: ArrayLike, demand_kwh: ArrayLike, eur_per_kwh: float
) -> Bools:
    """For each hour: whether the top level's saving, less its rebound, has the least worth."""
    saved, owed = plant.savings(clock, demand_kwh)
    least_eur = promise.min_worth_eur_per_hour
    return np.asarray((least_eur == 0) | ((saved - owed)[..., -1] * eur_per_kwh >= least_eur))


def highest_worthwhile_level(situation: Situation) -> int:
    """The top level, or 0 if this hour is not worth asking for at the next day's highest price.

    While the connection cannot carry the demand, a kWh has the price of unserved energy.
    """
    plant, promise, energy = situation.plant, situation.period.promise, situation.forecast.energy
    if not promise.min_worth_eur_per_hour:
        return plant.top_level
    eur_per_kwh = situation.prices.import_eur_per_kwh[:24].max()
    if -energy.net_kwh[0] > plant.grid.import_limit_kw * situation.grid_up[0]:
        eur_per_kwh = plant.grid.unserved_eur_per_kwh
    eur_per_kwh = plant.shortfall_eur_per_kwh if plant.grid.is_off_grid else eur_per_kwh
    hour = situation.clock[0], situation.unheated_kwh[0]
    return plant.top_level * bool(is_worth_asking(plant, promise, *hour, float(eur_per_kwh)))
