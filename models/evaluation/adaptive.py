"""Each day's `Adaptation`, from a forecaster's errors until then. The year and live share this."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hofje.features.types import HORIZON_HOURS, HOUR, Bools, Floats, Ints
from hofje.features.weather.archive import runs_between
from hofje.features.weather.normals import Normals
from hofje.models.components.adaptation import (
    ISSUE_EVERY_HOURS,
    LEAD_GROUPS,
    WINDOW_DAYS,
    Adaptation,
    Outcomes,
    fit_adaptation,
    lead_group,
)
from hofje.models.components.issue_time import IssueTimeFeatures
from hofje.models.components.response import Response, is_daylight
from hofje.models.components.run_inputs import RunInputs
from hofje.models.forecaster import Forecaster

REACH = (24 * (WINDOW_DAYS + 7) + HORIZON_HOURS) * HOUR
"""How long before a day the runs start that its adaptation learns from.

The window's oldest forecast was issued a horizon before it, and knew a week of errors by then.
"""


@dataclass(frozen=True)
class PastForecasts:
    """Forecasts without adaptation. Days count from the features' first hour, a midnight."""

    groups: tuple[Outcomes, ...]
    """For each of the `LEAD_GROUPS`."""
    most_kwh: float

    @classmethod
    def of(
        cls,
        predict: Callable[[Ints, Ints], Floats],
        features: IssueTimeFeatures,
        response: Response,
    ) -> "PastForecasts":
        """Those that have weather and a measurement, and for PV the sun up.

        `predict` takes issue times and leads, and returns the `OUTPUTS`.
        """
        hours = np.arange(features.run_issued[0], features.run_issued[-1] + 24)
        since_1970 = features.time[hours].as_unit("s").astype("int64").to_numpy() // 3600
        hours = hours[since_1970 % ISSUE_EVERY_HOURS == 0]
        issued, lead = hours.repeat(HORIZON_HOURS), np.tile(np.arange(HORIZON_HOURS), len(hours))
        rows = features.has_weather(issued, lead) & ~np.isnan(features.measured_kwh[issued + lead])
        rows &= is_daylight(response.target, features.elevation_deg[issued + lead])
        order = np.argsort((issued + lead)[rows], kind="stable")
        issued, lead = issued[rows][order], lead[rows][order]
        group = lead_group(lead)

        def outcomes(own: Bools) -> Outcomes:
            valid = issued[own] + lead[own]
            # By column, so that a window of each output is contiguous.
            forecast_kwh = np.asfortranarray(predict(issued[own], lead[own]), dtype=float)
            return Outcomes(valid // 24, forecast_kwh, features.measured_kwh[valid])

        groups = tuple(outcomes(group == number) for number in range(len(LEAD_GROUPS)))
        return cls(groups, response.ceiling_kwh)

    def adaptation(self, midnight: int) -> Adaptation:
        """For the day that starts at this hour. Only hours before it count."""
        windows = [outcomes.window_before(midnight // 24) for outcomes in self.groups]
        return fit_adaptation(windows, self.most_kwh)


def adaptation_on(
    now: pd.Timestamp,
    forecaster: Forecaster,
    archive: pd.DataFrame | None,
    measured: pd.Series,
    normals: Normals,
) -> Adaptation | None:
    """The adaptation for the UTC day that holds `now`; None without weather runs of its last weeks.

    The forecaster forecasts those weeks again, from the archive. So it needs no record of its own,
    and a new champion is not corrected for an old one's errors.
    """
    day, target, site = now.tz_convert("UTC").floor("D"), forecaster.target, forecaster.site
    runs = (
        None if archive is None else runs_between(archive, target, day - REACH, day, site, normals)
    )
    if runs is None:
        return None
    run_inputs = RunInputs.of(target, runs, site)
    features = forecaster.issue_time_features(run_inputs, measured[measured.index < day])
    past = PastForecasts.of(partial(forecaster.quantiles, features), features, forecaster.response)
    return past.adaptation((day - features.time[0]) // HOUR)
