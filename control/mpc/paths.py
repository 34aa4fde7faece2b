"""Sample paths: weeks that could happen, from the forecast and the errors of earlier ones.

A path is the whole week's error of a forecast that was issued at this time on an earlier day, so it
has the site's own correlation between hours and between series, without a model of either. Each
also counts mirrored, and both count once more enlarged, with little weight: a few weeks seldom show
the worst of a season. Hours that have no error yet take theirs from a prior.
"""

from base64 import b64decode, b64encode
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from hofje.control.compiled import compiled
from hofje.control.plan import Situation
from hofje.control.types import HORIZON_HOURS, Floats, Forecast, Ints

_DAYS, _KEPT_EVERY_HOURS = 16, 6
_ENLARGED, _ENLARGED_WEIGHT = 2.0, 0.05
_SIZES = np.array([1, -1, _ENLARGED, -_ENLARGED])
_WEIGHTS = np.repeat([1 - _ENLARGED_WEIGHT, _ENLARGED_WEIGHT], 2 * _DAYS) / (2 * _DAYS)
_SPREAD_SHARE = 0.2
"""Of generation plus demand: an hour's standard deviation, if the forecast does not give one."""
_RECENT_HOURS = np.array([1.5, 24.0, 240.0])
"""The time constants of the moving averages of the first hours' errors, which foretell the next."""
_FADE_HOURS = np.array([4.0, 48.0, 1000.0])
"""How far ahead each of those averages reaches. Its weight is fitted by ridge regression."""
_RIDGE_HOURS = 300.0
_KEPT = _DAYS * 24 // _KEPT_EVERY_HOURS + 1
_FADING = np.exp(-np.arange(1, HORIZON_HOURS + 1) / _FADE_HOURS[:, None])


@dataclass(frozen=True)
class Paths:
    """What may be added to the forecast's net energy, in kWh."""

    bias_kwh: Floats
    """By hour: the error that the last hours' errors lead one to expect."""
    error_kwh: Floats
    """By hour and path: the error besides that. Its mean is zero."""
    weights: Floats

    @classmethod
    def certain(cls, hours: int) -> "Paths":
        return cls(np.zeros(hours), np.zeros((hours, 1)), np.ones(1))

    @cached_property
    def deviation_kwh(self) -> Floats:
        """By hour: the standard deviation of the error that has added up by its end."""
        return np.sqrt(self.error_kwh.cumsum(axis=0) ** 2 @ self.weights)

    def scenarios_kwh(self, count: int) -> Floats:
        """A few equally likely errors for the program, by scenario and hour, the worst first.

        The battery adds energy up, so each follows one normal quantile of the cumulative error.
        They share the first hour, whose decision must be one.
        """
        quantiles = [NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)]
        return np.outer(quantiles, np.diff(np.append(0, self.deviation_kwh[1:]), prepend=0))


class PathSampler:
    """Keeps recent forecasts, and lays their errors over the present one."""

    def __init__(self) -> None:
        self._issued = np.full(_KEPT, -1)
        self._kept = np.zeros((_KEPT, 4, HORIZON_HOURS), dtype=np.float32)
        """A ring of past forecasts. Each has its `_outline`, and then `_recent` at its issue."""
        self._first_hour: list[float] = [-2, 0.0, 0.0]
        """The last forecast's hour of issue, and the net energy and spread of that hour."""
        self._sums = np.zeros((4, len(_RECENT_HOURS)))
        """Fading sums over the first hours: of error, spread, squared error and squared spread."""
        self._hours_seen = 0
        self._fitted: tuple[int, Floats, Floats] | None = None

    def remember(self, situation: Situation) -> None:
        """Record the last hour's error and this hour's forecast. Call it once an hour."""
        now, outline = situation.now, _outline(situation.forecast)
        hour, net_kwh, spread_kwh = self._first_hour
        if hour == now - 1:
            error = situation.past.net_kwh_at(-1) - net_kwh
            news = np.array([[error], [spread_kwh], [error**2], [spread_kwh**2]])
            self._sums += news - self._sums / _RECENT_HOURS
            self._hours_seen += 1
        generation, demand, spread = outline[:, 0].tolist()
        self._first_hour, self._outline = [now, generation - demand, spread], outline
        if now % _KEPT_EVERY_HOURS == 0:
            row = now // _KEPT_EVERY_HOURS % _KEPT
            self._issued[row], self._kept[row, :3, : outline.shape[1]] = now, outline
            self._kept[row, 3, : len(_RECENT_HOURS)] = self._recent()

    def paths(self, situation: Situation) -> Paths:
        """The paths for the forecast that was last remembered.

        Errors persist: after a morning with more demand than forecast, the afternoon is likely to
        have more too. That part is the bias, from a regression of past errors on the errors that
        had just been seen at their issue. The regression and the table of past errors are renewed
        each time a forecast is kept, and serve the hours between.
        """
        since, outline = situation.now % _KEPT_EVERY_HOURS, self._outline
        if self._fitted is None or self._fitted[0] != situation.now - since:
            first, until = max(0, situation.now - since - 24 * _DAYS), situation.now - since
            past = situation.past[first:until]
            measured = np.array([past.pv_kwh + past.wind_kwh, past.demand_kwh], dtype=float)
            gram, moments, own = _errors(self._kept, self._issued - first, measured)
            ridge = _RIDGE_HOURS * np.mean(outline[2] ** 2) * np.eye(len(gram))
            self._fitted = until, np.linalg.solve(gram + ridge, moments), own
        _, slopes, own = self._fitted
        bias = slopes * self._recent() @ _FADING[:, : outline.shape[1]] * outline[2]
        prior = _prior()[since:], self._prior_size()
        has_spread = situation.forecast.spread_kwh is not None
        return Paths(bias, _laid_over(outline, own[since:], *prior, has_spread), _WEIGHTS)

    def memory(self) -> dict[str, Any]:
        """As JSON values, for `recall`. Its keys are a stored format."""
        return {
            "issued": self._issued.tolist(),
            "kept": b64encode(self._kept.astype("<f4").tobytes()).decode(),
            "first_hour": self._first_hour,
            "sums": self._sums.tolist(),
            "hours_seen": self._hours_seen,
        }

    def recall(self, memory: dict[str, Any]) -> None:
        self._issued, self._sums = np.array(memory["issued"]), np.array(memory["sums"])
        self._kept[:] = np.frombuffer(b64decode(memory["kept"]), "<f4").reshape(self._kept.shape)
        self._first_hour, self._hours_seen = memory["first_hour"], memory["hours_seen"]

    def _recent(self) -> Floats:
        """The moving averages of the first hours' errors, in units of their spread."""
        return (self._sums[0] / np.maximum(self._sums[1], 1e-9)).clip(-3, 3)

    def _prior_size(self) -> float:
        """1, until the first hours' errors show that the spread is too small, or far too large."""
        if self._hours_seen < 3:
            return 1.0
        seen = float(np.sqrt(self._sums[2, -1] / self._sums[3, -1]))
        return min(max(1.0, seen), 3 * seen)


def _outline(forecast: Forecast) -> Floats:
    """By hour: generation, demand, and the standard deviation of their difference."""
    energy, spread = forecast.energy, forecast.spread_kwh
    generation = energy.pv_kwh + energy.wind_kwh
    if spread is None:
        spread = _SPREAD_SHARE * (generation + energy.demand_kwh)
    return np.array([generation, energy.demand_kwh, np.maximum(spread, 1e-3)], dtype=float)


@compiled
def _errors(kept: Floats, issued: Ints, measured: Floats) -> tuple[Floats, Floats, Floats]:
    """Hold the kept forecasts against what was `measured`, which is generation and then demand.

    Returns:
        The two sides of the normal equations, for the regression of an error on the recent errors
        at its issue. Then, by lead and days ago, for the forecasts of this time of day: the error
        of generation, that of demand, and the spread, which is zero where no error is known yet.
    """
    count = len(_FADING)
    gram, moments, terms = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    own = np.zeros((HORIZON_HOURS + _KEPT_EVERY_HOURS, 3, _DAYS))
    for row, start in enumerate(issued):
        age = measured.shape[1] - start
        for t in range(min(HORIZON_HOURS, age) if start >= 0 else 0):
            generation = measured[0, start + t] - kept[row, 0, t]
            demand, spread = measured[1, start + t] - kept[row, 1, t], kept[row, 2, t]
            if age % 24 == 0:
                day = age // 24 - 1
                own[t, 0, day], own[t, 1, day], own[t, 2, day] = generation, demand, spread
            for i in range(count):
                terms[i] = kept[row, 3, i] * _FADING[i, t] * spread
                moments[i] += terms[i] * (generation - demand)
                for j in range(i + 1):
                    gram[i, j] = gram[j, i] = gram[i, j] + terms[i] * terms[j]
    return gram, moments, own


@compiled
def _laid_over(
    outline: Floats, own: Floats, prior: Floats, prior_size: float, has_spread: bool
) -> Floats:
    """The error of the net energy, by hour and path.

    A past error is scaled by the present spread over that of its own forecast; by the square root
    of that ratio if the spread is only a guess. Neither generation nor demand can fall below zero,
    so each is cut off there, and then scaled back to the forecast's mean.

    Args:
        outline: the present forecast, as `_outline` gives it.
        own: the site's own past errors, as `_errors` gives them.
        prior: errors of unit variance by lead and day, for where `own` has none.
        prior_size: a factor on those.
        has_spread: whether the forecast came with its own spread.
    """
    found, error = np.zeros((outline.shape[1], len(_SIZES), _DAYS)), np.empty(_DAYS)
    for t in range(outline.shape[1]):
        spread, total = outline[2, t], outline[0, t] + outline[1, t] + 1e-9
        for series, sign in ((0, 1.0), (1, -1.0)):
            expected = outline[series, t]
            for day in range(_DAYS):
                ratio = min(spread / max(own[t, 2, day], 1e-9), 3.0)
                known = own[t, series, day] * (ratio if has_spread else np.sqrt(ratio))
                guess = sign * prior_size * prior[t, day] * spread * expected / total
                error[day] = known if own[t, 2, day] > 0 else guess
            for pair in range(0, len(_SIZES), 2):
                mean = 0.0
                for day in range(_DAYS):
                    mean += (expected + max(expected, abs(_SIZES[pair] * error[day]))) / (2 * _DAYS)
                back = expected / max(mean, 1e-9)
                for k in (pair, pair + 1):
                    for day in range(_DAYS):
                        kwh = back * max(0.0, expected + _SIZES[k] * error[day])
                        found[t, k, day] += sign * (kwh - expected)
    return found.reshape(len(found), -1)


@cache
def _prior() -> Floats:
    """Errors of unit variance by lead and day: half of it fades in hours, and half in a day."""
    lead, rng = np.arange(HORIZON_HOURS + _KEPT_EVERY_HOURS), np.random.default_rng(0)
    apart = np.abs(lead[:, None] - lead)
    covariance = (np.exp(-apart / 2) + np.exp(-apart / 24)) / 2
    return np.linalg.cholesky(covariance) @ rng.standard_normal((len(lead), _DAYS))
