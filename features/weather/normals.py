"""The seasonal and daily course of the weather, and the statistics of the departures from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.fft import rfft
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from hofje.features.parameters import Site
from hofje.features.time.days import year_angle
from hofje.features.time.sun import sun_table
from hofje.features.types import WEATHER_COLUMNS, Bools, Columns, Floats, Ints

SPECTRUM_HOURS = 384
"""The length of the segments whose spectra are averaged: twice that of a weather run's future."""
DAYLIGHT_W_M2 = 50.0
"""Assumed: under a darker clear sky, the observed share of it is mostly rounding error."""

_SOLAR = ("irradiance_w_m2", "sunshine_pct")
# Assumed: a ridge penalty on the harmonics, so that a few weeks do not pass for a season.
_RIDGE_HOURS = 24.0
_SCORE_GRID = np.linspace(-5, 5, 201)
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


@dataclass(frozen=True)
class ScoreTransform:
    """The normal-score transform of one variable, standardised by season and time of day."""

    values: Floats
    """The distinct observed values, ascending."""
    scores: Floats
    """The normal score of each one's mid-rank."""
    mean: Floats
    variance: Floats
    """Coefficients of `harmonic_basis` for the score's mean and variance."""
    quantiles: Floats
    """The value for each point of `_SCORE_GRID` that gives Gaussian anomalies the observed law."""

    def anomaly(self, values: Floats, basis: Floats) -> Floats:
        """The standardised anomaly of each hour's value."""
        scores = np.interp(values, self.values, self.scores)
        return (scores - basis @ self.mean) / _spread(basis, self.variance)

    def value(self, anomaly: Floats, basis: Floats, hours: Ints) -> Floats:
        """The value for each anomaly, whose row of `basis` stands in `hours`."""
        step = _SCORE_GRID[1] - _SCORE_GRID[0]
        mean, spread = basis @ self.mean - _SCORE_GRID[0], _spread(basis, self.variance)
        # On an even grid the place follows by arithmetic, which is faster than `np.interp`.
        place = (mean / step)[hours] + (spread / step)[hours] * anomaly
        place = place.clip(0, len(_SCORE_GRID) - 1)
        below = place.astype(np.intp)
        slopes = np.diff(self.quantiles, append=self.quantiles[-1])
        values: Floats = self.quantiles[below] + (place - below) * slopes[below]
        return values


@dataclass(frozen=True)
class Normals:
    """A site's climate: the normal course of each variable, and how the weather departs from it."""

    coefficients: Columns
    """Of `harmonic_basis`, by weather column. Irradiance is a share of the clear sky."""
    wind_direction_deg: float
    transforms: dict[str, ScoreTransform]
    """For each of `anomaly_variables`."""
    cross_spectrum: NDArray[np.complexfloating[Any, Any]]
    """Of the anomalies, by frequency and two variables in the order of `transforms`."""


def fit_normals(weather: pd.DataFrame, site: Site) -> Normals:
    """Fit harmonics of the year and the day, and the law and the spectrum of the anomalies."""
    time = pd.DatetimeIndex(weather.index)
    clear_sky, basis = (
        sun_table(time, site)["clear_sky_w_m2"].to_numpy(),
        harmonic_basis(time, site),
    )
    coefficients = {}
    for name in weather.columns.drop("wind_direction_deg"):
        values = weather[name].to_numpy()
        rows = np.isfinite(values)
        if name in _SOLAR:
            rows &= clear_sky > 0.2 * clear_sky.max()
        if name == "irradiance_w_m2":
            values = values / np.maximum(clear_sky, 1)
        coefficients[name] = np.linalg.lstsq(basis[rows], values[rows], rcond=1e-2)[0]
    # The circular mean. SciPy's would cost each stage half a second of imports.
    arrows = np.exp(1j * np.radians(weather["wind_direction_deg"].dropna().to_numpy(dtype=float)))
    prevailing = float(np.angle(arrows.sum(), deg=True) % 360)

    columns = {name: weather[name].to_numpy() for name in WEATHER_COLUMNS if name in weather}
    variables = anomaly_variables(columns, clear_sky)
    transforms = {name: _fit_transform(values, basis) for name, values in variables.items()}
    spectrum = _cross_spectrum(anomalies(transforms, variables, basis))
    return Normals(coefficients, prevailing, transforms, spectrum)


def normal_weather(normals: Normals, time: pd.DatetimeIndex, site: Site) -> pd.DataFrame:
    """The weather table of an entirely ordinary season."""
    basis, clear_sky = harmonic_basis(time, site), sun_table(time, site)["clear_sky_w_m2"]
    table = pd.DataFrame({name: basis @ c for name, c in normals.coefficients.items()}, index=time)
    return table.assign(
        irradiance_w_m2=table["irradiance_w_m2"].clip(0, 1) * clear_sky,
        sunshine_pct=table["sunshine_pct"].clip(0, 100) * (clear_sky > 0),
        wind_direction_deg=normals.wind_direction_deg,
    )


def harmonic_basis(time: pd.DatetimeIndex, site: Site) -> Floats:
    """By hour: the nine products of a constant, sine and cosine of the year and of the day."""
    season, day = year_angle(time, site), 2 * np.pi * np.asarray(time.hour) / 24
    yearly, daily = ([np.ones(len(time)), np.sin(a), np.cos(a)] for a in (season, day))
    return np.column_stack([a * b for a in yearly for b in daily])


def anomaly_variables(weather: Columns, clear_sky_w_m2: Floats) -> dict[str, Floats]:
    """Hourly weather in the form whose anomalies are modelled.

    Irradiance becomes a share of the clear sky, and like sunshine is missing without daylight.
    The wind's direction becomes its `direction_sin` and `direction_cos`.
    """
    variables = dict(weather)
    direction = np.radians(variables.pop("wind_direction_deg"))
    variables |= {"direction_sin": np.sin(direction), "direction_cos": np.cos(direction)}
    for name in variables.keys() & _SOLAR:
        scale = np.maximum(clear_sky_w_m2, 1) if name == "irradiance_w_m2" else 1
        variables[name] = np.where(clear_sky_w_m2 > DAYLIGHT_W_M2, variables[name] / scale, np.nan)
    return variables


def anomalies(transforms: dict[str, ScoreTransform], variables: Columns, basis: Floats) -> Floats:
    """Standardised anomalies by variable and hour. A missing hour takes the nearest known one."""
    rows = [transform.anomaly(variables[name], basis) for name, transform in transforms.items()]
    return np.array([_fill_nearest(row, np.isfinite(row)) for row in rows])


def _fill_nearest(values: Floats, known: Bools) -> Floats:
    if known.all() or not known.any():
        return np.nan_to_num(values)
    hours = np.flatnonzero(known)
    return values[hours[np.searchsorted((hours[1:] + hours[:-1]) / 2, np.arange(len(values)))]]


def _fit_transform(values: Floats, basis: Floats) -> ScoreTransform:
    known = np.isfinite(values)
    # With no hour to go by, as for the sun in a far northern December, the variable stays at zero.
    values, basis = (values[known], basis[known]) if known.any() else (np.zeros(1), basis[:1])
    distinct, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((np.cumsum(counts) - counts / 2) / len(values))
    penalty = _RIDGE_HOURS * np.diag(np.arange(basis.shape[1]) > 0)
    gram = basis.T @ basis + penalty
    mean = np.linalg.solve(gram, scores[index] @ basis)
    variance = np.linalg.solve(gram, (scores[index] - basis @ mean) ** 2 @ basis)
    # Ties, such as a sky that is overcast half of the time, leave the scores short of Gaussian. So
    # the way back matches the quantiles of Gaussian anomalies, drawn quasi-randomly, to the values.
    draws = ndtri((0.5 + _GOLDEN_RATIO * np.arange(len(values))) % 1)
    modelled = np.sort(basis @ mean + _spread(basis, variance) * draws)
    steps = np.interp(_SCORE_GRID, modelled, distinct.repeat(counts))
    # A station reports whole metres a second and whole octas; a forecast does not.
    quantiles = gaussian_filter1d(steps, 2, mode="nearest").clip(distinct[0], distinct[-1])
    return ScoreTransform(distinct, scores, mean, variance, quantiles)


def _spread(basis: Floats, variance: Floats) -> Floats:
    """The score's standard deviation by hour, with a floor where the harmonics overshoot."""
    spread: Floats = np.sqrt(np.maximum(basis @ variance, max(variance[0] / 4, 1e-6)))
    return spread


def _cross_spectrum(series: Floats) -> NDArray[np.complexfloating[Any, Any]]:
    """Welch's estimate with a sine window, up to a factor, from series by variable and hour."""
    half = SPECTRUM_HOURS // 2
    padded = np.pad(series, ((0, 0), (half, SPECTRUM_HOURS)))
    segments = np.lib.stride_tricks.sliding_window_view(padded, SPECTRUM_HOURS, axis=1)[:, ::half]
    window = np.sin(np.pi * (np.arange(SPECTRUM_HOURS) + 0.5) / SPECTRUM_HOURS)
    amplitudes = rfft(segments * window).transpose(2, 0, 1)
    return np.asarray(amplitudes @ amplitudes.conj().transpose(0, 2, 1) / series.shape[1])
