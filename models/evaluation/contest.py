"""A champion against challengers, on the latest days, which none of them has learned from."""

import numpy as np
import pandas as pd

from hofje.features.types import HORIZON_HOURS, HOUR, hours_between
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.runs import IssuedRuns
from hofje.features.weather.simulation import simulated_runs
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.scores import pinball_kwh
from hofje.models.forecaster import HISTORY, Forecaster
from hofje.models.training.fitting import LEAST_HOURS
from hofje.models.training.history import YEAR, SeriesHistory

ISSUE_EVERY_HOURS = 5
"""Coprime with 24, so that the forecasts that are scored start at all times of day."""
_LEAST_SERVED_SHARE = 0.5


def phases(
    record: SeriesHistory,
    until: pd.Timestamp,
    settled: bool,
    has_donor: bool,
    is_first: bool = False,
) -> list[str]:
    """The phases worth a try. A site that has `settled` on its own data for a year keeps to it.

    The first contest has no champion, so there the stand-in is the one to beat.
    """
    hours = record.own[: until - HOUR].count()
    if settled and hours >= 0.9 * YEAR / HOUR:
        return ["own"]
    if hours < LEAST_HOURS:
        return ["borrowed", "stand-in"] if has_donor else ["stand-in"]
    wanted = {"own": True, "mix": True, "borrowed": has_donor, "stand-in": is_first}
    return [phase for phase, is_wanted in wanted.items() if is_wanted]


def served_runs(record: SeriesHistory, start: pd.Timestamp) -> RunInputs | None:
    """The real forecasts from `start` on, if they cover half of the measured hours."""
    runs = record.issued(start - HISTORY, record.now - HOUR)
    if runs is None or not isinstance(runs.runs, IssuedRuns):
        return None
    share = record.own[start:].dropna().index.isin(runs.runs.forecast_hours).mean()
    return runs if share >= _LEAST_SERVED_SHARE else None


def judging_runs(record: SeriesHistory, start: pd.Timestamp) -> RunInputs:
    """The forecasts that were served; else simulated ones, with errors that none trained on."""
    if (runs := served_runs(record, start)) is not None:
        return runs
    issue_times = hours_between(max(start - HISTORY, record.weather.index[0]), record.now)
    normals = fit_normals(record.weather[: start - HOUR], record.site)
    seed = (start.toordinal(), 3)
    simulated = simulated_runs(record.weather, issue_times, record.site, normals, seed)
    return RunInputs.of(record.target, simulated, record.site)


def pinball_on(
    forecaster: Forecaster,
    record: SeriesHistory,
    start: pd.Timestamp,
    runs: RunInputs | None = None,
) -> float:
    """The mean pinball loss in kWh over all leads, on the measured hours from `start`.

    It is that of the forecasts as they would be served, in `runs` or else the `judging_runs`.
    """
    features = forecaster.issue_time_features(runs or judging_runs(record, start), record.own)
    firsts = np.arange(features.run_issued[0], features.run_issued[-1] + 24, ISSUE_EVERY_HOURS)
    issued, lead = (grid.ravel() for grid in np.meshgrid(firsts, np.arange(HORIZON_HOURS)))
    observed = record.own[start:].reindex(features.time).to_numpy()[issued + lead]
    rows = ~np.isnan(observed) & features.has_weather(issued, lead)
    forecast = forecaster.quantiles(features, issued[rows], lead[rows])
    return float(pinball_kwh(forecast, observed[rows]).mean())
