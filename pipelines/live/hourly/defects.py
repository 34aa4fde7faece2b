"""What is left of the battery and the connection while a defect is reported."""

import numpy as np
import pandas as pd

from hofje.control.types import Bools
from hofje.pipelines.live.storage import alerts
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings, changed

_SIZES = {
    "battery": ("capacity_kwh", "max_charge_kw", "max_discharge_kw"),
    "grid": ("max_import_kw", "max_export_kw"),
}


def working_settings(store: Store, settings: Settings) -> Settings:
    """The settings, with the sizes of the battery and the connection at the share that works."""
    shares = {"battery": alerts.working_shares(store).get("battery", 1), "grid": grid_share(store)}
    changes = {
        f"{part}.{name}": share * size
        for part, share in shares.items()
        for name in _SIZES[part]
        if share < 1 and (size := getattr(getattr(settings, part), name))
    }
    return changed(settings, changes) if changes else settings


def grid_share(store: Store) -> float:
    """The share of the connection's limits that is left. A grid that is down keeps its limits."""
    return alerts.working_shares(store).get("grid") or 1.0


def grid_up(store: Store, hours: pd.Index) -> Bools:
    """False from the hour of an open report that the grid is down.

    Nobody knows when it will be back, so a plan must get by without it until it is mended.
    """
    is_up = np.ones(len(hours), dtype=bool)
    for defect in alerts.defects(store):
        if (defect["part"], defect["working_pct"]) == ("grid", 0):
            is_up &= hours < pd.Timestamp(defect["reported"]).floor("h")
    return is_up
