"""Scenario generation, from the forecast's spread and the errors of past forecasts.

The battery integrates energy, so what matters is the error of the cumulative net energy. For each
lead, that error is normalised by the summed spread and regressed on the latest errors. Each
scenario follows one normal quantile of the residual. This takes in the correlation between hours
and between series without a model of either.
"""

from collections import deque
from statistics import NormalDist
from typing import Any

import numpy as np

from hofje.control.plan import Situation
from hofje.control.types import HORIZON_HOURS, Floats, Forecast

_SAMPLE_HOURS = 7  # Coprime with 24, so that the remembered forecasts start at all times of day.
_FORGETTING = np.exp(-_SAMPLE_HOURS / (120 * 24))  # For each sample: a time constant of 120 days.
_RECENT_HOURS = np.array([3.0, 48.0])  # The time constants of the two moving averages of errors.
_SPREAD_SHARE = 0.2  # Of generation plus demand, for a forecast that has no spread of its own.

_LEADS = np.arange(1, HORIZON_HOURS + 1)
# Before anything is learned, the error of a total lies between that of independent hours (-0.5)
# and that of one error that lasts all week (0).
_PRIOR_DEVIATION = _LEADS**-0.25
_PRIOR_SAMPLES = 14 * 24 / _SAMPLE_HOURS
_MEMORY = {
    "_recent_kwh": "_recent_errors_kwh",
    "_gram": "_gram",
    "_cross": "_cross_products",
    "_squares": "_squared_errors",
    "_slopes": "_coefficients",
    "_deviation": "_residual_deviation",
}
"""The keys in `memory`, which live sites have stored and so are fixed, and their attributes."""


class ScenarioGenerator:
    """Learns the forecast's errors online, and turns a forecast into equally likely scenarios."""

    def __init__(self, scenarios: int) -> None:
        normal = NormalDist()
        self._z_scores = np.array([normal.inv_cdf((i + 0.5) / scenarios) for i in range(scenarios)])
        self._pending: deque[tuple[int, Floats, Floats, Floats]] = deque()
        self._expected: tuple[int, float] | None = None
        self._recent_errors_kwh = np.zeros(len(_RECENT_HOURS))
        regressors = 1 + len(_RECENT_HOURS)
        self._gram = np.zeros((regressors, regressors))
        self._cross_products, self._squared_errors = (
            np.zeros((regressors, HORIZON_HOURS)),
            np.zeros(HORIZON_HOURS),
        )
        self._coefficients, self._residual_deviation = self._cross_products.copy(), _PRIOR_DEVIATION

    def remember(self, situation: Situation) -> None:
        """Record the last hour's error and this hour's forecast. Call it once an hour."""
        now, forecast = situation.now, situation.forecast
        if self._expected is not None and self._expected[0] == now - 1:
            error = situation.past.net_kwh_at(-1) - self._expected[1]
            self._recent_errors_kwh += (error - self._recent_errors_kwh) / _RECENT_HOURS
        self._expected = now, forecast.energy.net_kwh_at(0)
        if now % _SAMPLE_HOURS == 0 and len(forecast.energy) == HORIZON_HOURS:
            spread = _summed_spread(forecast)
            self._pending.append((now, forecast.energy.net_kwh, spread, self._regressors(spread)))
        while self._pending and self._pending[0][0] + HORIZON_HOURS <= now:
            issued, net, spread, regressors = self._pending.popleft()
            observed = situation.past[issued : issued + HORIZON_HOURS].net_kwh
            self._learn(regressors, (observed - net).cumsum() / spread)

    def memory(self) -> dict[str, Any]:
        """The regression's state and the forecasts still to be scored, as JSON values."""
        pending = [[now, *(part.tolist() for part in parts)] for now, *parts in self._pending]
        learned = {key: getattr(self, name).tolist() for key, name in _MEMORY.items()}
        return {"expected": self._expected, "pending": pending, **learned}

    def recall(self, memory: dict[str, Any]) -> None:
        """Restore the state that `memory` returned."""
        self._expected = memory["expected"]
        for now, net, spread, regressors in memory["pending"]:
            self._pending.append((now, np.array(net), np.array(spread), np.array(regressors)))
        for key, name in _MEMORY.items():
            setattr(self, name, np.array(memory[key]))

    def scenarios_kwh(self, forecast: Forecast) -> Floats:
        """Net energy in kWh by scenario and hour, lowest first. They share hour 0."""
        net = forecast.energy.net_kwh
        if len(self._z_scores) == 1:
            return net[None]
        spread, hours = _summed_spread(forecast), len(net)
        bias = self._regressors(spread) @ self._coefficients[:, :hours]
        totals = (bias + self._z_scores[:, None] * self._residual_deviation[:hours]) * spread
        totals[:, 0] = 0
        totals[:, 1:] -= totals[:, :-1].copy()
        return net + totals

    def _regressors(self, summed_spread: Floats) -> Floats:
        """A constant, and the recent errors in units of an hour's spread."""
        recent = self._recent_errors_kwh * len(summed_spread) / summed_spread[-1]
        return np.array([1.0, *(max(-3.0, min(error, 3.0)) for error in recent.tolist())])

    def _learn(self, regressors: Floats, errors: Floats) -> None:
        """One update of a ridge regression with exponential forgetting, for all leads at once."""
        self._gram = _FORGETTING * self._gram + np.outer(regressors, regressors)
        self._cross_products = _FORGETTING * self._cross_products + np.outer(regressors, errors)
        self._squared_errors = _FORGETTING * self._squared_errors + errors**2
        ridge = _PRIOR_SAMPLES * np.diag([1.0, 0.5, 0.1])
        self._coefficients = np.linalg.solve(self._gram + ridge, self._cross_products)
        explained = (self._coefficients * self._cross_products).sum(axis=0)
        residual_squares = self._squared_errors - explained
        prior = _PRIOR_SAMPLES * _PRIOR_DEVIATION**2
        self._residual_deviation = np.sqrt(
            (residual_squares + prior) / (self._gram[0, 0] + _PRIOR_SAMPLES)
        )


def _summed_spread(forecast: Forecast) -> Floats:
    spread, energy = forecast.spread_kwh, forecast.energy
    if spread is None:
        spread = _SPREAD_SHARE * (energy.pv_kwh + energy.wind_kwh + energy.demand_kwh)
    return np.maximum(spread, 1e-3).cumsum()
