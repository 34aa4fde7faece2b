"""Fitting a whole forecaster, with every part judged on hours that it has not seen.

Observed weather teaches the response, and real forecasts how they differ from it. Where there is
no observed weather, or far less of it, the response learns from the forecasts themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from hofje.features.inputs import inputs_from
from hofje.features.parameters import Site
from hofje.features.types import HOURS_PER_YEAR, WEATHER_COLUMNS
from hofje.features.weather.runs import IssuedRuns
from hofje.models.components.calibration import DRIVERS, Calibration
from hofje.models.components.climatology import fit_climatology
from hofje.models.components.response import Response
from hofje.models.components.run_inputs import RunInputs
from hofje.models.forecaster import Forecaster
from hofje.models.parameters import Train
from hofje.models.training import leads
from hofje.models.training.calibration import fit_calibration
from hofje.models.training.network import OnCurve
from hofje.models.training.response import fit_response

LEAST_HOURS = 7 * 24
"""A forecaster cannot be fitted on fewer measured hours, nor calibrated."""

_DIRECT_HOURS = HOURS_PER_YEAR / 2
_SEASONAL_HOURS = 3 * HOURS_PER_YEAR
"""In fewer, the seasons cannot be told from a stormy month, or from one in which all were away."""
_HALF_SHARE_HOURS = {"pv": 240 * 24, "wind": 60 * 24, "demand": 60 * 24}
"""With real forecasts of so many hours, they are half of what the lead networks learn from.

A few weeks of fog or of sun would teach them more about that spell than about the forecasts.
"""


@dataclass(frozen=True)
class TrainingData:
    """What a forecaster of one series learns from, besides the measurements."""

    target: str
    site: Site
    inputs: pd.DataFrame
    """The model inputs in the observed weather."""
    run_inputs: RunInputs | Callable[[], RunInputs]
    """Forecasts that are simulated from that weather, or how to make them if they are needed."""
    issued: RunInputs | None = None
    """Real forecasts, as they were issued."""
    unobserved: pd.Index = field(default_factory=lambda: pd.DatetimeIndex([], tz="UTC"))
    """The hours whose weather in `inputs` only stands in. There, a real forecast goes before it."""
    invented: pd.Index = field(default_factory=lambda: pd.DatetimeIndex([], tz="UTC"))
    """The hours whose energy is a stand-in, and so says nothing of real forecasts."""


def fit_forecaster(
    training_data: TrainingData,
    measured: pd.Series,
    options: Train,
    weights: pd.Series | None = None,
    *,
    weather_only: bool = False,
    on_curve: Callable[[str, pd.DataFrame], None] | None = None,
) -> Forecaster:
    """Fit on the hours of `measured` that are not missing. No other hour has any influence.

    Args:
        training_data: the weather.
        measured: hourly kWh.
        options: the networks' settings.
        weights: how often each hour is drawn, relative to the others.
        weather_only: for a site whose recent measurements will not be at hand.
        on_curve: gets "response" or "leads", and those networks' learning curve.
    """
    target, site = training_data.target, training_data.site
    real = measured.mask(measured.index.isin(training_data.invented))
    issued, served = _served(training_data, real)
    own_weights = pd.Series(1.0, measured.index) if weights is None else weights
    curve = {part: on_curve and partial(on_curve, part) for part in ("response", "leads")}

    unobserved = measured.index.isin(training_data.unobserved) & real.notna()
    if issued is not None and target in DRIVERS:
        # Without any real weather, such an hour would teach that the weather does not matter.
        measured = measured.mask(unobserved & ~measured.index.isin(served))
    observed = measured.mask(unobserved & measured.index.isin(served))
    only_served = measured.count() - observed.count()
    is_direct = only_served > 0 and (
        observed.count() < LEAST_HOURS
        or only_served > max(_DIRECT_HOURS, real[observed.notna()].count())
    )
    calibration, rng, kinds = None, np.random.default_rng(options.seed), []
    timeless = None
    if issued is not None and is_direct:
        measured, share = real.where(real.index.isin(served)), 1.0
        response = _fit_directly(issued, measured, options, curve["response"])
        if target == "wind" and measured.count() < _SEASONAL_HOURS:
            timeless = fit_climatology(target, measured, site, seasonal=False)
    else:
        share = len(served) / (len(served) + _HALF_SHARE_HOURS[target])
        response, calibration = _fit_through_observations(
            training_data, issued, measured, observed, real, options, weights, curve["response"]
        )
        simulated = training_data.run_inputs
        simulated = simulated() if callable(simulated) else simulated
        if calibration is not None:
            # Calibrated weather varies less, so the simulated runs must be treated alike.
            simulated = simulated.calibrated(fit_calibration(response, simulated, observed))
        features = leads.out_of_fold_features(simulated, measured, response, site)
        count = round((1 - share) * leads.PAIRS)
        kinds.append(leads.draw_pairs(features, own_weights * observed.notna(), count, rng))
    if issued is not None:
        features = leads.out_of_fold_features(
            issued.calibrated(calibration), measured, response, site, timeless
        )
        kinds.append(
            leads.draw_pairs(features, 1.0 * real.notna(), round(share * leads.PAIRS), rng)
        )

    climatology = timeless or fit_climatology(target, measured, site)
    untrained = Forecaster(
        site, response, climatology, response.networks, np.ones(0), (), calibration
    )
    return leads.fit_leads(untrained, kinds, measured, options, weather_only, curve["leads"])


def validation_inputs(training_data: TrainingData, forecaster: Forecaster) -> pd.DataFrame:
    """The response's inputs in the observed weather; where there is none, in real forecasts."""
    names, issued = forecaster.response.input_names, training_data.issued
    inputs = training_data.inputs.reindex(columns=names)
    if issued is None or not inputs.index.isin(training_data.unobserved).any():
        return inputs
    served = _newest_inputs(issued.calibrated(forecaster.calibration), names).dropna()
    return served[served.index.isin(training_data.unobserved)].combine_first(inputs)[list(names)]


def _served(training_data: TrainingData, real: pd.Series) -> tuple[RunInputs | None, pd.Index]:
    """The real forecasts and their measured hours; none if those are too few to learn from."""
    issued, measured = training_data.issued, real.dropna().index
    runs = issued.runs if issued else None
    if not isinstance(runs, IssuedRuns) or measured.isin(runs.forecast_hours).sum() < LEAST_HOURS:
        return None, measured[:0]
    return issued, runs.newest(runs.age_days).dropna().index.intersection(measured)


def _given(issued: RunInputs | None) -> set[str]:
    """The weather columns that the real forecasts have; all, if there are no real forecasts."""
    if issued is None or not isinstance(issued.runs, IssuedRuns):
        return set(WEATHER_COLUMNS)
    # The wind at 10 m follows from that at 100 m, if need be.
    return {*issued.runs.given, *([DRIVERS[issued.target]] if issued.target in DRIVERS else [])}


def _input_names(target: str, weather_columns: set[str], measured: pd.Series) -> tuple[str, ...]:
    """The inputs that the weather can supply, and the time of year once there are some years."""
    names, has_seasons = inputs_from(target, weather_columns), measured.count() >= _SEASONAL_HOURS
    return tuple(name for name in names if has_seasons or not name.startswith("season"))


def _newest_inputs(issued: RunInputs, names: tuple[str, ...]) -> pd.DataFrame:
    assert isinstance(issued.runs, IssuedRuns)
    inputs = issued.inputs(names)
    return pd.DataFrame({name: issued.runs.newest(inputs[..., i]) for i, name in enumerate(names)})


def _fit_directly(
    issued: RunInputs, measured: pd.Series, options: Train, on_curve: OnCurve | None
) -> Response:
    """From each day's own forecast to the energy, with all the columns that it has."""
    names = _input_names(issued.target, _given(issued), measured)
    spec, inputs = options.network(issued.target), _newest_inputs(issued, names)
    return fit_response(
        issued.target,
        inputs,
        measured,
        spec,
        options.seed,
        on_curve=on_curve,
        quantiles=leads.LEVELS,
    )


def _fit_through_observations(
    training_data: TrainingData,
    issued: RunInputs | None,
    measured: pd.Series,
    observed: pd.Series,
    real: pd.Series,
    options: Train,
    weights: pd.Series | None,
    on_curve: OnCurve | None,
) -> tuple[Response, Calibration | None]:
    """The response to observed weather, and the calibration that leads real forecasts to it.

    Only the wind is calibrated, since a forecast's wind is that of a grid cell and not of a mast.
    The sun has no such local bias, and a fit on its last weeks would take a dull month for one.
    Hours that have only a forecast join in a second fit, once that is calibrated.
    """
    target, calibration = training_data.target, None
    names = _input_names(target, _given(issued) & set(WEATHER_COLUMNS), measured)
    inputs = training_data.inputs[list(names)]
    fit = partial(
        fit_response,
        target,
        spec=options.network(target),
        seed=options.seed,
        weights=weights,
        on_curve=on_curve,
    )
    if issued is None:
        return fit(inputs, measured), None

    only_served = measured.index[measured.notna() & observed.isna()]
    if target == "wind" or only_served.empty:
        response = fit(inputs, observed)
    if target == "wind":
        calibration = fit_calibration(response, issued, real)
    if not only_served.empty:
        inputs = inputs.copy()
        inputs.loc[only_served] = _newest_inputs(issued.calibrated(calibration), names).loc[
            only_served
        ]
        response = fit(inputs, measured)
    return response, calibration
