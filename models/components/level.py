"""A site's level: what it makes or uses, over what its networks expect in that weather.

The level is 1 while the site is as the networks learned it. It drifts as habits change, and jumps
when snow covers the array or the residents go away. It is followed with the forward filter of a
hidden Markov model, one step a day, on a grid of levels.
"""

from functools import cache

import numpy as np
import pandas as pd

from hofje.features.types import Floats

RETURNS_PER_DAY = 0.07
"""The chance that a level which has jumped is back at 1 the next day: changes last two weeks."""

_LOG_LEVELS = 0.04 * np.arange(-100, 41)
"""From 2 % to five times. The step is about the least change that a day can show."""
_DRIFT = {"pv": 0.025, "wind": 0.015, "demand": 0.045}
"""The standard deviation of a day's step in the logarithm. Machines drift less than habits."""
_PULL_HOME = 0.02  # The share of its distance from 1 that a drifting level loses in a day.
_JUMPS_PER_DAY = 0.007
_STANDSTILL_SHARE = 0.3  # Of the jumps: to next to nothing, as under snow or after a trip.
_JUMPED = 0.3  # In the logarithm. A level that is nearer to 1 got there by drifting.
_FLOOR_SHARE = 0.4
"""Of a usual day. It is added to both totals, so that a dark or calm day proves little."""
_FIRST_NOISE, _LEAST_NOISE, _NOISE_DAYS = 0.15, 0.04, 28
_DEGREES_OF_FREEDOM = 4  # Student's t, since a weather forecast is now and then quite wrong.


def follow_level(
    target: str, measured_kwh: Floats, expected_kwh: Floats, usual_kwh: Floats
) -> Floats:
    """The expected level at the start of each day, from the days before it.

    Args:
        target: `pv`, `wind` or `demand`.
        measured_kwh: by day and hour; missing where an hour is unknown or must not count.
        expected_kwh: the response to each day's own weather forecast, likewise.
        usual_kwh: the climatology's mean, likewise.

    Returns:
        One level for each day. It is 1 until a day has been measured.
    """
    counts = ~np.isnan(measured_kwh + expected_kwh)
    has_hours, levels, found = counts.any(axis=1), np.exp(_LOG_LEVELS), np.ones(len(counts))
    if not has_hours.any():
        return found
    floor = _FLOOR_SHARE * np.maximum(usual_kwh.sum(axis=1), 1e-9)
    measured = np.where(counts, measured_kwh, 0).sum(axis=1) + floor
    expected = np.where(counts, expected_kwh, 0).sum(axis=1)
    noise = _daily_noise(np.where(has_hours, np.log(measured / (expected + floor)), np.nan))
    surprise = np.log(measured[:, None] / (np.outer(expected, levels) + floor[:, None]))
    squares = (surprise / noise[:, None]) ** 2
    likelihood = (1 + squares / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2)

    transition, belief = _transition(target), _bell(0.0, 2 * _DRIFT[target])
    for day in range(int(has_hours.argmax()), len(found) - 1):
        belief = belief @ transition * likelihood[day]
        belief /= belief.sum()
        found[day + 1] = belief @ levels
    return found


def _daily_noise(log_ratio: Floats) -> Floats:
    """How far chance moves a day's log ratio, judged on the days before it.

    That is the median step from one day to the next, which a jump of the level leaves alone. It is
    large where the weather forecasts are poor, and a jump then needs a second day to be believed.
    """
    steps = pd.Series(log_ratio).diff().abs().rolling(_NOISE_DAYS, min_periods=5).median()
    # The median absolute difference of two standard normal draws is 0.954.
    return (steps.shift(1) / 0.954).fillna(_FIRST_NOISE).clip(lower=_LEAST_NOISE).to_numpy()


@cache
def _transition(target: str) -> Floats:
    """By today's level and tomorrow's: the chance of that step."""
    drift = np.array([_bell((1 - _PULL_HOME) * at, _DRIFT[target]) for at in _LOG_LEVELS])
    anywhere = (1 - _STANDSTILL_SHARE) * _bell(0.0, 0.8) + _STANDSTILL_SHARE * _bell(-3.5, 0.7)
    returns = RETURNS_PER_DAY * (np.abs(_LOG_LEVELS) > _JUMPED)[:, None]
    jumps = _JUMPS_PER_DAY * anywhere + returns * _bell(0.0, 0.1)
    return (1 - _JUMPS_PER_DAY - returns) * drift + jumps


def _bell(middle: float, deviation: float) -> Floats:
    """A normal distribution over `_LOG_LEVELS`."""
    weights = np.exp(-(((_LOG_LEVELS - middle) / deviation) ** 2) / 2)
    return weights / weights.sum()
