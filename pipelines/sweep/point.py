"""One point of a sweep: a controller through a year, under some settings."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hofje.control.plan import never_restrict
from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case
from hofje.control.simulation.metrics import control_metrics
from hofje.control.types import HORIZON_HOURS, Floats, Forecast, banded_forecast
from hofje.features.parameters import Site
from hofje.features.types import TARGETS
from hofje.pipelines.closed_loop.detail import Detail
from hofje.pipelines.closed_loop.setup import energy_of, make_controller, period_of, plant_of
from hofje.pipelines.settings import ControllerName, Settings, changed


@dataclass(frozen=True)
class Variant:
    """A project's settings with some changes."""

    base: Settings
    changes: dict[str, Any] = field(default_factory=dict)
    project: Path = Path()

    @property
    def settings(self) -> Settings:
        return changed(self.base, self.changes)

    @cached_property
    def family(self) -> tuple[Path, str]:
        """Variants of one family share their forecasts."""
        return self.project, self.unscaled.model_dump_json(
            include={"data", "site", "train", "forecast"}
        )

    @property
    def unscaled(self) -> Settings:
        """The settings to forecast with. A yearly energy only scales a series and its forecasts."""
        settings, sizes = self.settings, {}
        for target in TARGETS:
            wanted = self.base.site.kwh_per_year(target)
            if not wanted and settings.site.kwh_per_year(target):
                wanted = Site().kwh_per_year(target)
            sizes[f"site.{target}_kwh_per_year"] = wanted
        return changed(settings, sizes | {"data.prices_file": None})

    @property
    def scales(self) -> Floats:
        """The factor on each of the family's series."""
        own, shared = self.settings.site, self.unscaled.site
        return np.array([own.kwh_per_year(t) / (shared.kwh_per_year(t) or 1) for t in TARGETS])


def run_point(
    settings: Settings,
    controller: ControllerName,
    energy: pd.DataFrame,
    prices_eur_per_kwh: Floats,
    bands: dict[str, Floats],
    scales: Floats,
    history: pd.DataFrame | None = None,
    detail: Detail | None = None,
) -> dict[str, float]:
    """The control metrics, against the same year without restrictions."""
    absent = np.zeros((HORIZON_HOURS, 4))

    def forecast_at(now: int) -> Forecast:
        parts = np.array([bands[t][now] if t in bands else absent for t in TARGETS], dtype=float)
        return banded_forecast(now, scales[:, None, None] * parts)

    period = period_of(settings, energy.index)
    case = Case(
        plant_of(settings), period, energy_of(energy * scales), forecast_at, prices_eur_per_kwh
    )
    case = (detail or Detail()).added_to(case)
    hours = unrestricted = loop.run(case, never_restrict)
    if controller != "none":
        if history is not None:
            history = history * [
                scales[TARGETS.index(n.partition("_")[0])] for n in history.columns
            ]
        hours = loop.run(case, make_controller(controller, settings, period, history))
    return {"hours": len(period), **control_metrics(case.plant, hours, unrestricted)}
