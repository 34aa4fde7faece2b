"""Walking forward through archived weather forecasts, retraining as a site would."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.generate import generate_energy
from hofje.features.types import HORIZON_HOURS, HOUR, HOURS_PER_YEAR, Floats
from hofje.models.components.climatology import OUTPUTS
from hofje.models.components.response import is_daylight
from hofje.models.evaluation.baselines import persistence_kwh
from hofje.models.evaluation.scores import scores_by_lead_day
from hofje.models.forecaster import HISTORY, Forecaster
from hofje.models.parameters import Retrain, Train
from hofje.models.training.fitting import LEAST_HOURS
from hofje.models.training.history import YEAR, SeriesHistory, fit_phase

Schedule = Literal["weekly", "monthly", "never"]

PERCENTILES = np.arange(1, 100)
_OWN_FROM_HOURS = 0.9 * HOURS_PER_YEAR


@dataclass(frozen=True)
class Backtest:
    """`forecasts` has a row for each issue and lead that the archive has weather for."""

    forecasts: pd.DataFrame
    """`issued`, `time`, `lead_hours`, `mean_kwh`, `p1_kwh` to `p99_kwh`, and `basis`."""
    scores: pd.DataFrame
    """By `candidate` and `lead_day`."""


def periods(days: pd.DatetimeIndex, schedule: Schedule) -> list[pd.DatetimeIndex]:
    """The days that each fit serves: calendar weeks from Monday, calendar months, or all."""
    starts = {"weekly": days.day_of_week == 0, "monthly": days.day == 1, "never": days < days[0]}
    number = np.cumsum(starts[schedule])
    return [days[number == n] for n in np.unique(number)]


def backtest(
    history: SeriesHistory,
    days: pd.DatetimeIndex,
    schedule: Schedule,
    train: Train,
    options: Retrain,
    weather_only: bool = False,
    on_fit: Callable[[], None] = lambda: None,
) -> Backtest:
    """Forecast at each midnight in UTC, from only what was known then.

    Args:
        history: with an archive. Its stand-in is not used: that is sized anew at each fit.
        days: the midnights.
        schedule: when to fit again, on all that is measured by then.
        train: the networks' settings.
        options: how much to learn from.
        weather_only: use no measurement after the last fit, in the baselines either.
        on_fit: called after each fit.
    """
    parts = []
    for some in periods(days, schedule):
        forecaster = _fit(history, some[0], train, options, weather_only)
        known = history.own[history.own.index < some[0]] if weather_only else history.own
        parts.append(_forecasts(forecaster, history, known, some, weather_only))
        on_fit()
    table = pd.concat(parts, ignore_index=True)
    observed = history.own.reindex(table.get("time", [])).to_numpy()
    if np.isnan(observed).all():
        raise InputError(
            f"no hour from {days[0]:%Y-%m-%d} on has both a forecast and a measurement"
        )

    baselines = ["persistence_kwh", *(f"usual_{name}_kwh" for name in OUTPUTS), "counts"]
    scores = scores_by_lead_day(
        {
            "network": table[[f"{name}_kwh" for name in OUTPUTS]].to_numpy(),
            "persistence": table[baselines[:1]].to_numpy(),
            "climatology": table[baselines[1:-1]].to_numpy(),
        },
        observed,
        table["lead_hours"].to_numpy(),
        table["counts"].to_numpy(dtype=bool),
        history.own.max(),
    )
    return Backtest(table.drop(columns=baselines), scores)


def _fit(
    history: SeriesHistory, until: pd.Timestamp, train: Train, options: Retrain, weather_only: bool
) -> Forecaster:
    """On the site's own hours; for PV and wind, on a stand-in of their size too, until a year.

    Physics makes one array or turbine much like another. Generated homes are not like a farm.
    """
    past = history.weather.index < until
    history = replace(history, weather=history.weather[past], own=history.own[past])
    own = history.own.dropna()
    if len(own) < LEAST_HOURS or not own.any():
        raise InputError(
            f"{len(own)} hours are measured before {until:%Y-%m-%d}, and a forecaster needs "
            f"{LEAST_HOURS} that are not all zero; choose a later --start"
        )
    phase = "own" if len(own) >= _OWN_FROM_HOURS or history.target == "demand" else "mix"
    if phase == "mix":
        history = replace(history, stand_in=_stand_in(history, train.seed))
    return fit_phase(phase, history, until, train, options, weather_only=weather_only)


def _stand_in(history: SeriesHistory, seed: int) -> pd.Series:
    """A generated year, sized by the measurements alone: a turbine by its largest hour."""
    name, year = f"{history.target}_kwh", history.weather.iloc[-(YEAR // HOUR) :]
    site = history.site.model_copy(update={f"{name}_per_year": 1.0})
    kwh = generate_energy(year, site, np.random.default_rng((seed, 4)))[name]
    own = history.own.reindex(kwh.index).dropna()
    if history.target == "wind" or not kwh[own.index].any():
        return kwh * history.own.max() / kwh.max()
    return kwh * own.sum() / kwh[own.index].sum()


def _forecasts(
    forecaster: Forecaster,
    history: SeriesHistory,
    known: pd.Series,
    days: pd.DatetimeIndex,
    weather_only: bool,
) -> pd.DataFrame:
    runs = history.issued(days[0] - HISTORY, days[-1])
    if runs is None:
        return pd.DataFrame()
    features = forecaster.issue_time_features(runs, known[:0] if weather_only else known)
    time, tables = features.time, []
    measured = known.reindex(time)
    for midnight in time.get_indexer(days.intersection(runs.runs.issued)).tolist():
        lead = np.arange(HORIZON_HOURS)
        lead = lead[features.has_weather(np.full(HORIZON_HOURS, midnight), lead)]
        issued, valid = np.full(len(lead), midnight), midnight + lead
        values = forecaster.distribution(features, issued, lead)
        usual, last = (
            features.usual_kwh[valid],
            persistence_kwh(history.target, measured, issued, lead),
        )
        columns = {
            "issued": time[issued],
            "time": time[valid],
            "lead_hours": lead,
            "mean_kwh": values[:, 0],
            **{
                f"p{p}_kwh": kwh
                for p, kwh in zip(PERCENTILES, _percentiles(values, forecaster), strict=True)
            },
            "basis": forecaster.basis(features, issued),
            "persistence_kwh": np.where(np.isnan(last), usual[:, 0], last),
            **{f"usual_{name}_kwh": kwh for name, kwh in zip(OUTPUTS, usual.T, strict=True)},
            "counts": is_daylight(history.target, features.elevation_deg[valid]),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables) if tables else pd.DataFrame()


def _percentiles(values: Floats, forecaster: Forecaster) -> Floats:
    """By percentile and row: straight lines between the quantiles that the networks give."""
    knots = np.eye(len(forecaster.levels))
    weights = np.array([np.interp(PERCENTILES / 100, forecaster.levels, knot) for knot in knots])
    return (values[:, 1:] @ weights).T
