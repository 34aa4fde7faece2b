"""Following a site that changes: the response, weighed against simple forecasts.

Each midnight in UTC, five forecasts are combined with the weights that would have done best in the
last days (Bates and Granger, 1969, "The Combination of Forecasts"):

1. the response to the weather, times the site's level (see `level.py`);
2. the same, plus what the shape of the last week's days had that the response lacked;
3. the same, plus its errors in that hour of the last two days;
4. yesterday's values;
5. the last days' mean day, at yesterday's level.

Nothing is stored: all of it follows from the measurements and weather forecasts of the last weeks.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from hofje.features.types import Bools, Floats, Ints
from hofje.models.components.level import follow_level

MEMORY_DAYS = 35
"""Earlier days have next to no influence on a forecast."""

_PRIORS = {
    "pv": (np.array([1.0, 0, 0, 0, 0]), 1.0),
    "wind": (np.array([1.0, 0, 0, 0, 0]), 1.0),
    "demand": (np.array([0.1, 0.4, 0.2, 0.1, 0.2]), 0.1),
}
"""The weights without any evidence, and the strength of a ridge penalty that draws towards them.

Habits repeat, so demand starts with a share of each. Yesterday's sun and wind say little.
"""
_HALF_LIFE_DAYS = {"errors": 1.0, "mean day": 3.0, "weights": 5.0, "shape": 7.0}
_LEVEL_KEPT_PER_DAY, _WEIGHT_KEPT_PER_DAY = 0.97, 0.6
"""Further ahead the level returns to 1, and the last three forecasts hand their weight back."""
_CHANGED_LEVEL, _CHANGED_ERROR = 1.5, 1.5
"""A site has changed if its level, or the error of the response alone, is off by such a factor."""


@dataclass(frozen=True)
class Blend:
    """For each weather run: its forecast, and what the days before it have shown."""

    runs_kwh: Floats
    """By run and hour."""
    level: Floats
    """By run and hour: what the response was multiplied by."""
    return_kwh: Floats
    """By run and hour: what would be added if the level returned to 1."""
    mean_day_kwh: Floats
    """By run and hour: the fifth forecast; missing without recent measurements."""
    error_kwh: Floats
    """By run: the root mean square of the last days' errors, a day ahead; 0 without any."""
    has_changed: Bools
    """By run: whether the site is so unlike what the networks learned that they need retraining."""


def blend(
    target: str,
    measured_kwh: Floats,
    fitted_kwh: Floats,
    usual_kwh: Floats,
    runs_kwh: Floats,
    past_days: int,
) -> Blend:
    """Blend the response to each day's weather run with what was measured before that day.

    Args:
        target: `pv`, `wind` or `demand`.
        measured_kwh: by hour, from a midnight in UTC; missing where it is unknown.
        fitted_kwh: by hour: the response to that day's own run.
        usual_kwh: by hour: the climatology's mean.
        runs_kwh: the response by run and hour. Run `k` starts on day `k` of the above.
        past_days: how many days of each run lie before the midnight at which it is issued.
    """
    days = len(runs_kwh) + past_days
    measured, fitted, usual = (
        kwh[: 24 * days].reshape(days, 24) for kwh in (measured_kwh, fitted_kwh, usual_kwh)
    )
    level = follow_level(target, measured, fitted, usual)
    simple, (prior, strength) = _Simple.of(measured, fitted, level), _PRIORS[target]

    errors = simple.forecasts(np.arange(days)[:, None], np.arange(24), fitted, level[:, None])
    errors -= measured[..., None]
    weights = _weights(errors, prior, strength)
    blended_kwh, alone_kwh = (
        np.sqrt(_recent(_day_means(error**2), _HALF_LIFE_DAYS["mean day"]))
        for error in ((errors * weights[:, None]).sum(axis=-1), fitted - measured)
    )
    has_changed = np.abs(np.log(level)) > np.log(_CHANGED_LEVEL)
    has_changed |= alone_kwh > _CHANGED_ERROR * blended_kwh

    today = np.arange(past_days, days)[:, None]
    day, hour = np.divmod(np.arange(runs_kwh.shape[1]) - 24 * past_days, 24)
    ahead = day.clip(min=0)
    levels = 1 + (level[today] - 1) * _LEVEL_KEPT_PER_DAY**ahead
    # For a run's past hours, "yesterday" is the day before those, so that its errors are real.
    forecasts = simple.forecasts(today + day.clip(max=0), hour, runs_kwh, levels)
    shares = np.repeat(weights[past_days:, None], len(hour), axis=1)
    shares[..., 2:] *= (_WEIGHT_KEPT_PER_DAY**ahead)[:, None]
    shares[..., prior.argmax()] += 1 - shares.sum(axis=-1)
    return Blend(
        np.maximum((shares * forecasts).sum(axis=-1), 0),
        levels,
        np.nan_to_num((1 - levels) * runs_kwh),
        simple.mean_day_kwh[today, hour],
        np.nan_to_num(blended_kwh[past_days:]),
        has_changed[past_days:],
    )


@dataclass(frozen=True)
class _Simple:
    """By day and hour: what the days before it give. Missing where they give nothing."""

    shape_kwh: Floats
    """At a level of 1."""
    error_kwh: Floats
    yesterday_kwh: Floats
    mean_day_kwh: Floats

    @classmethod
    def of(cls, measured: Floats, fitted: Floats, level: Floats) -> "_Simple":
        yesterday = np.vstack([np.full(24, np.nan), measured[:-1]])
        mean_day = _recent(measured, _HALF_LIFE_DAYS["mean day"])
        own_level = _ratio(measured, fitted)
        shape = (measured - own_level * fitted) / np.maximum(own_level, 1)
        # A day's errors count against the level that it showed, or a jump would count twice.
        level_after = np.append(level[1:], level[-1])[:, None]
        return cls(
            _recent(shape, _HALF_LIFE_DAYS["shape"]),
            _recent(measured - level_after * fitted, _HALF_LIFE_DAYS["errors"]),
            yesterday,
            mean_day * _ratio(yesterday, mean_day),
        )

    def forecasts(self, day: Ints, hour: Ints, response_kwh: Floats, level: Floats) -> Floats:
        """The five, on a new last axis. The first stands in for one that has nothing to go on."""
        scaled = level * response_kwh
        others = (
            scaled + level * self.shape_kwh[day, hour],
            scaled + self.error_kwh[day, hour],
            self.yesterday_kwh[day, hour],
            self.mean_day_kwh[day, hour],
        )
        return np.stack([scaled, *(np.where(np.isnan(kwh), scaled, kwh) for kwh in others)], -1)


def _weights(errors: Floats, prior: Floats, strength: float) -> Floats:
    """By day: the weights, none negative and together 1, with the least recent squared error.

    `errors` is by day, hour and forecast. The ridge penalty is `strength` times the squared
    distance from the `prior`, in units of the best single forecast's squared error.
    """
    count, known = len(prior), np.nan_to_num(errors)
    products = np.einsum("dhi,dhj->dij", known, known).reshape(len(errors), -1)
    products[np.isnan(errors[..., 0]).all(axis=1)] = np.nan
    recent = _recent(products, _HALF_LIFE_DAYS["weights"]).reshape(-1, count, count)
    least = np.einsum("dii->di", recent).min(axis=1)
    days, weights = np.flatnonzero(least > 0), np.tile(prior, (len(errors), 1))
    # With weights that sum to 1, the penalty is a quadratic form in them too.
    apart = np.eye(count) - prior[:, None]
    forms = recent[days] / least[days, None, None] + strength * apart.T @ apart
    forms /= np.einsum("dii->d", forms)[:, None, None]
    goal = np.append(np.zeros(count), 1.0)
    for day, root in zip(days, np.linalg.cholesky(forms + 1e-12 * np.eye(count)), strict=True):
        # A multiple of the best weights is the best for its own sum, so the sum need not be exact.
        found, _ = nnls(np.vstack([root.T, np.ones(count)]), goal, maxiter=100)
        weights[day] = found / found.sum()
    return weights


def _recent(by_day: Floats, half_life_days: float) -> Floats:
    """For each day, the exponentially weighted mean of those before it.

    It is missing once two half-lives have passed without a value.
    """
    table = pd.DataFrame(by_day)
    is_fresh = table.notna().rolling(round(2 * half_life_days), min_periods=1).max() > 0
    means = table.ewm(halflife=half_life_days).mean().where(is_fresh).shift(1)
    return means.to_numpy().reshape(by_day.shape)


def _ratio(above: Floats, below: Floats) -> Floats:
    """As a column by day: the ratio of the sums over the hours that both have; else missing."""
    both = ~np.isnan(above + below)
    top, bottom = (np.where(both, kwh, 0).sum(axis=1, keepdims=True) for kwh in (above, below))
    return top / np.where(bottom > 0, bottom, np.nan)


def _day_means(by_hour: Floats) -> Floats:
    """Of the hours that have a value; missing for a day without any."""
    return pd.DataFrame(by_hour).mean(axis=1).to_numpy()
