"""Fitting the networks from weather to energy."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from hofje.models.components.degree_days import DAY_TEMPERATURE, DegreeDays, degrees
from hofje.models.components.response import DARK_BELOW_DEG, Response
from hofje.models.parameters import Network
from hofje.models.training.folds import member_blocks
from hofje.models.training.network import Examples, OnCurve, train

_EDGE_SHARE = 0.03  # Of the hours, at each end. So few days are left to the straight path.
_LEAST_HOURS_BEYOND_BASE = 10 * 24  # In fewer, a slope would be that of one cold spell.


def fit_response(
    target: str,
    inputs: pd.DataFrame,
    measured: pd.Series,
    spec: Network,
    seed: int,
    weights: pd.Series | None = None,
    start: Response | None = None,
    on_curve: OnCurve | None = None,
    quantiles: tuple[float, ...] = (),
) -> Response:
    """Train an ensemble from the weather to the energy, on the hours that have a measurement.

    Args:
        target: `pv`, `wind` or `demand`.
        inputs: the model inputs, by hour.
        measured: hourly kWh; missing where unknown.
        spec: the networks' shape, and how long they train.
        seed: of the first weights and of the batches.
        weights: how often each hour is drawn, relative to the others.
        start: a response to train on from, in place of random weights.
        on_curve: gets the learning curve.
        quantiles: levels from 0 to 1 to learn besides the mean, if the response needs a band.
    """
    known = measured.dropna()
    if target == "pv":
        known = known[inputs.loc[known.index, "elevation"] >= DARK_BELOW_DEG]
    mean, deviation = float(known.mean()), float(known.std()) or 1.0
    maximum = float(known.max())
    if start is not None:
        mean, deviation = start.mean_kwh, start.deviation_kwh
        maximum = max(maximum, start.maximum_kwh)
    names, rows, kwh = tuple(inputs.columns), inputs.loc[known.index].to_numpy(), known.to_numpy()
    degree_days = None
    if DAY_TEMPERATURE in names:
        day_c = inputs.loc[known.index, DAY_TEMPERATURE]
        degree_days = start.degree_days if start else fit_degree_days(day_c, known, weights)
    if degree_days is not None:
        rows, beyond_kwh = degree_days.within_range(rows, names)
        kwh = kwh - beyond_kwh
    examples = Examples(
        rows,
        (kwh - mean) / deviation,
        member_blocks(measured, spec.members).group(known.index),
        None if weights is None else weights[known.index].to_numpy(),
    )
    steps = spec.epochs * -(-len(known) // spec.batch_size)
    networks = train(
        spec, examples, steps, seed, quantiles, start.networks if start else None, on_curve
    )
    return Response(target, networks, mean, deviation, maximum, names, degree_days)


def fit_degree_days(
    day_c: pd.Series, measured: pd.Series, weights: pd.Series | None = None
) -> DegreeDays:
    """Non-negative least squares of hourly kWh on heating and cooling degrees.

    Args:
        day_c: for each hour of `measured`, the mean temperature of the last 24 hours.
        measured: hourly kWh, without gaps.
        weights: how much each hour counts, relative to the others.
    """
    terms = degrees(day_c.to_numpy())
    terms *= (terms > 0).sum(axis=0) >= _LEAST_HOURS_BEYOND_BASE
    weight = np.ones(len(terms)) if weights is None else weights[measured.index].to_numpy()
    centred = np.column_stack([terms, measured])
    centred = (centred - np.average(centred, axis=0, weights=weight)) * np.sqrt(weight)[:, None]
    slopes, _ = nnls(centred[:, :-1], centred[:, -1])
    coldest, warmest = day_c.quantile([_EDGE_SHARE, 1 - _EDGE_SHARE])
    return DegreeDays(float(coldest), float(warmest), slopes)
