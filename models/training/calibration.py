"""Fitting a `Calibration` on the measured energy, through the response networks."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from hofje.features.types import Floats
from hofje.features.weather.runs import RUN_LEADS
from hofje.models.components.calibration import AGES, Calibration, age_index, regressors
from hofje.models.components.response import Response
from hofje.models.components.run_inputs import RunInputs, stacked_inputs

_MOST_RUNS = 90
_ROUNDS, _EVALUATIONS = 2, 5
_NUDGE = 0.05
_LEAST_CLEAR_SKY_W_M2 = 50.0  # At dawn the next hour weighs far more, which the Jacobian ignores.
# The prior: how far each coefficient may lie from zero, and from that of the day before.
_LEVEL_AND_GAIN_DEVIATION, _OTHER_DEVIATION = 1.0, 0.15
_LEVEL_AND_GAIN_STEP, _OTHER_STEP = 0.15, 0.03
_HOURS_PER_SAMPLE = 12  # Errors last for hours, so so many tell about as much as one.


def fit_calibration(response: Response, run_inputs: RunInputs, measured: pd.Series) -> Calibration:
    """The correction of the weather under which the response best matches the measured energy.

    It is a nonlinear least-squares fit on the latest runs. The errors of each age are weighed by
    their own variance, which a second round takes from the first. The ages share their strength
    through a random-walk prior, so a few weeks are enough.

    Args:
        response: the networks from weather to energy, which stay as they are.
        run_inputs: the weather forecasts to correct.
        measured: hourly kWh; missing where unknown.
    """
    target, runs = run_inputs.target, run_inputs.runs
    observed = measured.reindex(runs.time).to_numpy()[runs.positions]
    usable = ~np.isnan(observed + run_inputs.age_days) & (RUN_LEADS >= -24)
    if target == "pv":
        usable &= run_inputs.known["clear_sky_w_m2"] > _LEAST_CLEAR_SKY_W_M2
    latest = np.flatnonzero(usable.any(axis=1))[-_MOST_RUNS:]
    known = {name: values[latest] for name, values in run_inputs.known.items()}
    age_days, rows = run_inputs.age_days[latest], usable[latest]
    terms, age, observed = (
        regressors(target, known)[rows],
        age_index(age_days[rows]),
        observed[latest][rows],
    )
    coefficients = np.zeros((AGES, terms.shape[-1]))
    if not rows.any():
        return Calibration(target, coefficients)

    def energy_kwh(trial: Floats) -> Floats:
        weather = Calibration(target, trial.reshape(AGES, -1)).apply(known, age_days)
        inputs = stacked_inputs(target, weather, response.input_names)[rows]
        return response.limit(response.predict(inputs), known["elevation_deg"][rows])

    prior = np.linalg.cholesky(_prior_precision(terms.shape[-1])).T
    nudge = np.tile(_NUDGE * np.eye(terms.shape[-1])[0], AGES)
    terms_by_age = (np.eye(AGES)[age, :, None] * terms[:, None]).reshape(len(age), -1)

    def residuals(trial: Floats, deviation_kwh: Floats) -> Floats:
        return np.append((energy_kwh(trial) - observed) / deviation_kwh, prior @ trial)

    def jacobian(trial: Floats, deviation_kwh: Floats) -> Floats:
        # A coefficient is taken to move the neighbouring hours' weather as much as the hour's own.
        # One finite difference then gives the slope for all of them.
        slope = (energy_kwh(trial + nudge) - energy_kwh(trial)) / (_NUDGE * terms[:, 0])
        return np.vstack([(slope / deviation_kwh)[:, None] * terms_by_age, prior])

    fitted = coefficients.ravel()
    for _ in range(_ROUNDS):
        variance = pd.Series((energy_kwh(fitted) - observed) ** 2).groupby(age).transform("mean")
        deviation_kwh = np.sqrt(_HOURS_PER_SAMPLE * variance.to_numpy() + 1e-12)
        fitted = least_squares(
            residuals, fitted, jacobian, ftol=1e-3, max_nfev=_EVALUATIONS, args=(deviation_kwh,)
        ).x
    return Calibration(target, fitted.reshape(coefficients.shape))


def _prior_precision(count: int) -> Floats:
    """The inverse covariance of the coefficients, by age and each of `count` regressors."""
    is_main = np.arange(count) < 2
    deviation = np.where(is_main, _LEVEL_AND_GAIN_DEVIATION, _OTHER_DEVIATION)
    step = np.where(is_main, _LEVEL_AND_GAIN_STEP, _OTHER_STEP)
    differences = np.diff(np.eye(AGES), axis=0)
    return np.kron(np.eye(AGES) / AGES, np.diag(deviation**-2)) + np.kron(
        differences.T @ differences, np.diag(step**-2)
    )
