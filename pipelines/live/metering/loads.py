"""What the flexible loads took by the hour, and their part in what the demand meter reads."""

import numpy as np
import pandas as pd

from hofje.control.plant.flexible import Needs, usual_kwh
from hofje.features.types import HOUR
from hofje.pipelines.live.storage.samples import stored_quantity
from hofje.pipelines.live.storage.store import MODELLED, Store
from hofje.pipelines.settings import Settings

NEED = MODELLED + "load_need_kwh"
"""What a heating load would have taken if nothing had steered it."""


def by_load(
    store: Store, settings: Settings, field: str, start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """A column for each load: its meters' `load_kwh` or `load_soc_pct`, or a modelled quantity."""
    names = [load.name for load in settings.flexible]
    table = store.hours([stored_quantity(field, name) for name in names], start, stop)
    return table.set_axis(names, axis=1).clip(lower=0)


def delivered(
    store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """Each load's kWh: as metered, or else as modelled. Missing before the site ran with it."""
    metered = by_load(store, settings, "load_kwh", start, stop)
    return metered.fillna(by_load(store, settings, MODELLED + "load_kwh", start, stop))


def with_heating(needs: Needs, store: Store, settings: Settings, start: pd.Timestamp) -> Needs:
    """The needs from `start` on, with that of heating as far as it is known."""
    for i, load in enumerate(settings.flexible):
        if load.kind == "heating":
            known = by_load(store, settings, NEED, start, start + needs.max_kw.shape[1] * HOUR)
            needs = needs.with_heating(i, load, known[load.name].fillna(0).to_numpy())
    return needs


def excess(
    store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """How far the meters read above the demand series, in `kwh`, and its `estimated_kwh`.

    The series holds a load as it runs without a plan if it is heating or `part_of_demand`, and
    else not at all. A demand meter sees the loads behind it, and a grid meter all of them.
    """
    taken = delivered(store, settings, start, stop)
    is_modelled = by_load(store, settings, "load_kwh", start, stop).isna()
    by_balance = store.hours(["demand_kwh"], start, stop)["demand_kwh"].isna()
    clock = pd.DatetimeIndex(taken.index).tz_convert(settings.site.timezone).hour
    need = by_load(store, settings, NEED, start, stop)
    total = pd.DataFrame(0.0, taken.index, ["kwh", "estimated_kwh"])
    for load in settings.flexible:
        seen = taken[load.name] * (by_balance | (load.name not in settings.live.loads_beside_meter))
        usual = load.part_of_demand * usual_kwh(load)[np.asarray(clock)]
        total["kwh"] += (seen - (need[load.name] if load.kind == "heating" else usual)).fillna(0)
        total["estimated_kwh"] += seen.fillna(0) * is_modelled[load.name]
    return total
