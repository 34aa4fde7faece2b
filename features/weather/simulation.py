"""Simulated weather forecasts: the observed weather, degraded by lead time.

The work is done on standardised anomalies of normal scores (a Gaussian copula), so a forecast has
about the distribution of the site's own weather at every lead. Its anomaly is::

    forecast = rho smoothed(observed) + sqrt(1 - rho^2) noise

The skill ``rho`` falls with the lead, and is fitted to real forecasts. The smoothing takes out the
hour-to-hour detail that no forecast has. The noise is surrogate weather: it has the cross-spectrum
of the site's anomalies, so any combination of variables or hours that cancels the noise cancels
the truth with it. Last, the sun's anomalies are damped, as those of real forecasts are.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.fft import irfft, rfftfreq
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from hofje.features.parameters import Site
from hofje.features.time.sun import sun_table
from hofje.features.types import WEATHER_COLUMNS, Floats
from hofje.features.weather.normals import (
    DAYLIGHT_W_M2,
    SPECTRUM_HOURS,
    Normals,
    anomalies,
    anomaly_variables,
    harmonic_basis,
)
from hofje.features.weather.runs import RUN_LEADS, WeatherRuns, observed_runs

MEASURED_RMSE = {
    "wind_m_s": (1.15, 1.01, 1.03, 1.12, 1.30, 1.54, 1.88, 1.89),
    "irradiance_w_m2": (57, 60, 60, 62, 71, 73, 90, 107),
    "temperature_c": (1.13, 1.57, 1.58, 1.82, 2.00, 2.22, 2.82, 3.13),
    "cloud_pct": (37, 39, 44, 46, 48, 49, 52, 52),
    "wind_direction_deg": (31, 35, 36, 40, 45, 51, 62, 67),
}
"""RMSE at 0 to 7 days of Open-Meteo against KNMI De Bilt, 25 December 2024 to 20 May 2025.

For reference only, since it holds for that site. Day 6 of the irradiance is interpolated.
"""

FITTED_SKILL = {
    "wind_m_s": (0.827, 0.827, 0.8, 0.743, 0.639, 0.471, 0.249, 0.249),
    "irradiance_w_m2": (0.838, 0.811, 0.811, 0.807, 0.713, 0.687, 0.447, 0.397),
    "temperature_c": (0.988, 0.952, 0.952, 0.927, 0.907, 0.88, 0.781, 0.713),
    "cloud_pct": (0.749, 0.705, 0.635, 0.589, 0.525, 0.468, 0.274, 0.257),
    "wind_direction_deg": (0.911, 0.882, 0.876, 0.84, 0.796, 0.743, 0.626, 0.571),
}
"""``rho`` for forecasts 0 to 7 days old, which gives the correlations of that same comparison.

It holds outside winter. ``benchmarks/weather_skill.py`` fits it, before the sun is damped.
"""

# The archive lacks pressure, gusts, sunshine and humidity, so their skill is assumed. That of the
# pressure starts nearly perfect, and ends at that of the wind's direction, which it drives.
_PRESSURE_SKILL = (0.998, 0.995, 0.99, 0.96, 0.9, 0.8, 0.66, 0.57)
_SKILL_LIKE = {
    "gust_m_s": "wind_m_s",
    "sunshine_pct": "irradiance_w_m2",
    "humidity_pct": "irradiance_w_m2",
    "direction_sin": "wind_direction_deg",
    "direction_cos": "wind_direction_deg",
}
# Winter's depth goes from 0 to 1 as the clear sky at noon falls from this height to nothing.
_BRIGHT_NOON_W_M2 = 650.0
# Fog and low cloud make the winter's sky harder to foresee, and large depressions its wind easier.
# Chosen at De Bilt, for the RMSE of the irradiance and the correlation of the wind by month.
# A larger gain fits little better, and would hand one spring's poor skill to every summer.
_WINTER_SKY_LOSS, _WINTER_WIND_GAIN = 0.55, 0.7
_WIND = ("wind_m_s", "gust_m_s")
_SKY = ("irradiance_w_m2", "sunshine_pct", "cloud_pct", "humidity_pct")
# The deviation of the Gaussian kernel, and the share of the finer detail that the noise keeps.
# Both are chosen at De Bilt, for the errors' persistence and the gain from averaging over hours.
_SMOOTHING_HOURS = 3.0
_NOISE_DETAIL = 0.5
# Real forecasts of the sun hedge: their days are less dark and less bright than the real ones.
# Chosen at De Bilt, for the standard deviation of the daily irradiance.
SUN_AMPLITUDE = 0.78
# A draw of noise lasts three runs, so successive runs' noise correlates at 2/3. Measured: 0.65.
_RUNS_PER_DRAW = 3
_PERCENTAGES = ("sunshine_pct", "cloud_pct", "humidity_pct")


def simulated_runs(
    weather: pd.DataFrame,
    hours: pd.DatetimeIndex,
    site: Site,
    normals: Normals,
    seed: int | tuple[int, ...],
) -> WeatherRuns:
    """Runs of `WEATHER_COLUMNS` for these hours, with the skill of real forecasts at each lead."""
    return runs_with_skill(weather, hours, site, normals, seed, FITTED_SKILL)


def runs_with_skill(
    weather: pd.DataFrame,
    hours: pd.DatetimeIndex,
    site: Site,
    normals: Normals,
    seed: int | tuple[int, ...],
    skill: Mapping[str, Sequence[float]],
    sun_amplitude: float = SUN_AMPLITUDE,
) -> WeatherRuns:
    """`simulated_runs` with another table in place of `FITTED_SKILL`, or another damping."""
    truth = observed_runs(weather[list(WEATHER_COLUMNS)], hours)
    time, positions = truth.time, truth.positions
    basis = harmonic_basis(time, site)
    clear_sky = sun_table(time, site)["clear_sky_w_m2"].to_numpy()
    observed = anomaly_variables(
        {name: _unstack(values) for name, values in truth.columns.items()}, clear_sky
    )
    signals = _smoothed(anomalies(normals.transforms, observed, basis), normals)
    noises = _surrogate_noise(np.random.default_rng(seed), len(truth.issued), normals)
    skill = {"pressure_hpa": _PRESSURE_SKILL, **skill}
    winter = _winter_depth(clear_sky)[positions]

    made = {}
    for (name, transform), signal, noise in zip(
        normals.transforms.items(), signals, noises, strict=True
    ):
        rho = _in_season(name, _by_lead(skill[_SKILL_LIKE.get(name, name)]), winter)
        anomaly = rho * signal[positions] + np.sqrt(1 - rho**2) * noise
        made[name] = transform.value(anomaly, basis, positions)
        # The transform ends at the records of the normals, which later weather may break.
        excess = np.nan_to_num(observed[name] - observed[name].clip(*transform.values[[0, -1]]))
        if excess.any():
            made[name] = made[name] + rho * excess[positions]
    for name in ("irradiance_w_m2", "sunshine_pct"):
        usual = (basis @ normals.coefficients[name])[positions]
        made[name] = usual + sun_amplitude * (made[name] - usual)
    return WeatherRuns(truth.issued, _as_weather(made, clear_sky[positions]))


def _unstack(runs: Floats) -> Floats:
    """The one hourly series that overlapping runs were cut from."""
    return np.concatenate([runs[:-1, :24].ravel(), runs[-1]])


def _by_lead(by_age: Sequence[float]) -> Floats:
    """The skill at `RUN_LEADS`. Age d holds in the middle of lead day d; the last decay goes on."""
    beyond = by_age[-1] * min(by_age[-1] / max(by_age[-2], 1e-9), 1)
    return np.interp(RUN_LEADS, 24 * np.arange(len(by_age) + 1) - 12.5, [*by_age, beyond])


def _winter_depth(clear_sky_w_m2: Floats) -> Floats:
    """By hour: in the Netherlands, 0 from April to mid-September and about 0.65 at midwinter."""
    depth: Floats = (1 - maximum_filter1d(clear_sky_w_m2, 25) / _BRIGHT_NOON_W_M2).clip(0)
    return depth


def _in_season(name: str, rho: Floats, winter: Floats) -> Floats:
    """A variable's skill at that depth of winter. The wind's decays more slowly with the lead."""
    if name in _SKY:
        return rho * (1 - _WINTER_SKY_LOSS * winter)
    if name in _WIND:
        return rho ** (1 - _WINTER_WIND_GAIN * winter)
    return rho


def _smoothing_gain() -> Floats:
    """The Gaussian kernel's frequency response."""
    gain: Floats = np.exp(-2 * (np.pi * _SMOOTHING_HOURS * rfftfreq(SPECTRUM_HOURS)) ** 2)
    return gain


def _deviation(normals: Normals, gain: Floats) -> Floats:
    """The standard deviation of each variable's anomaly after a filter with this response."""
    power = np.einsum("fvv->vf", normals.cross_spectrum).real.copy()
    power[:, 1:-1] *= 2  # The negative frequencies.
    power += 1e-12  # A constant column has none.
    deviation: Floats = np.sqrt(power @ gain**2 / power.sum(axis=1))
    return deviation


def _smoothed(anomaly: Floats, normals: Normals) -> Floats:
    """The part of the anomalies that can be foreseen, at unit variance, by variable and hour."""
    smooth: Floats = gaussian_filter1d(anomaly, _SMOOTHING_HOURS, mode="nearest")
    return smooth / _deviation(normals, _smoothing_gain())[:, None]


def _surrogate_noise(rng: np.random.Generator, runs: int, normals: Normals) -> Floats:
    """Standard normal by variable, run and lead, correlated as the site's anomalies are."""
    gain = _NOISE_DETAIL + (1 - _NOISE_DETAIL) * _smoothing_gain()
    power, modes = np.linalg.eigh(normals.cross_spectrum)
    # The Hermitian root is unique, so a seed's noise does not hang on the eigenvectors' phases.
    root = (modes * np.sqrt(power.clip(0))[:, None]) @ modes.conj().transpose(0, 2, 1)
    root *= gain[:, None, None]
    root[[0, -1]] *= np.sqrt(2)  # These two frequencies lose their imaginary part.
    terms = np.r_[1, np.full(len(gain) - 2, 4), 1]  # Real and imaginary, at both signs.
    variance = terms @ (np.abs(root) ** 2).sum(axis=2) * _RUNS_PER_DRAW / SPECTRUM_HOURS**2
    root /= np.sqrt(np.maximum(variance, 1e-12))[:, None]

    shape = (runs + _RUNS_PER_DRAW - 1, len(gain), 2 * root.shape[1])
    # Uniform draws are faster than normal ones, and their sum over frequencies is as Gaussian.
    white = ((rng.random(shape, np.float32) - 0.5) * 12**0.5).view(np.complex64)
    draws = irfft((root.astype(np.complex64) @ white.transpose(1, 2, 0)).transpose(1, 2, 0))
    noise = np.zeros((len(draws), runs, len(RUN_LEADS)), np.float32)
    for age in range(_RUNS_PER_DRAW):
        first = _RUNS_PER_DRAW - 1 - age
        noise += draws[:, first : first + runs, 24 * age : 24 * age + len(RUN_LEADS)]
    return noise


def _as_weather(variables: dict[str, Floats], clear_sky_w_m2: Floats) -> dict[str, Floats]:
    """The inverse of `anomaly_variables`, within physical limits."""
    columns = variables | {name: variables[name].clip(0, 100) for name in _PERCENTAGES}
    wind = variables["wind_m_s"].clip(0)
    opposite = np.arctan2(-variables["direction_sin"], -variables["direction_cos"])
    columns |= {
        "irradiance_w_m2": variables["irradiance_w_m2"].clip(0) * clear_sky_w_m2,
        "sunshine_pct": columns["sunshine_pct"] * (clear_sky_w_m2 / DAYLIGHT_W_M2).clip(max=1),
        "wind_m_s": wind,
        "gust_m_s": np.maximum(variables["gust_m_s"], wind),
        "wind_direction_deg": 180 + np.degrees(opposite),
    }
    return {name: columns[name] for name in WEATHER_COLUMNS}
