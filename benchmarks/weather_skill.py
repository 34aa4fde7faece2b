"""Have simulated weather forecasts the skill of real ones? Open-Meteo against KNMI, three towns.

python benchmarks/weather_skill.py DATA

It refits `FITTED_SKILL` on De Bilt alone, and then scores the product's simulation in each town,
on the hours for which there are real forecasts. Lead day d stands against `previous_day<d>`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from scipy.ndimage import uniform_filter1d
from scipy.optimize import isotonic_regression

from hofje.features.parameters import Site
from hofje.features.readers.weather.knmi import read_knmi
from hofje.features.types import HOUR, WEATHER_COLUMNS, Columns, Floats
from hofje.features.weather.normals import Normals, fit_normals, normal_weather
from hofje.features.weather.runs import RUN_LEADS, WeatherRuns, observed_runs
from hofje.features.weather.simulation import FITTED_SKILL, SUN_AMPLITUDE, runs_with_skill

STATIONS = {
    "de-bilt": (260, Site(latitude_deg=52.1, longitude_deg=5.18)),
    "vlissingen": (310, Site(latitude_deg=51.44, longitude_deg=3.6)),
    "eelde": (280, Site(latitude_deg=53.12, longitude_deg=6.58)),
}
ARCHIVED = {
    "wind_m_s": "wind_speed_10m",
    "irradiance_w_m2": "shortwave_radiation",
    "temperature_c": "temperature_2m",
    "cloud_pct": "cloud_cover",
    "wind_direction_deg": "wind_direction_10m",
}
SCORED = ("wind_m_s", "irradiance_w_m2", "temperature_c")
DAYS = range(1, 8)
SEEDS = range(24)
FAULTY_FROM = pd.Timestamp("2025-04-10T00:00Z")  # The archive's day-6 irradiance.

Score = Callable[[Floats, Floats], float]


@dataclass(frozen=True)
class Town:
    site: Site
    weather: pd.DataFrame
    normals: Normals
    hours: pd.DatetimeIndex
    truth: WeatherRuns
    real: Columns
    """By run and lead, and missing where the archive has nothing."""

    def simulate(
        self,
        skill: Mapping[str, Sequence[float]] = FITTED_SKILL,
        sun_amplitude: float = SUN_AMPLITUDE,
    ) -> list[Columns]:
        known = (self.weather, self.hours, self.site, self.normals)
        return [runs_with_skill(*known, seed, skill, sun_amplitude).columns for seed in SEEDS]

    def score(self, score: Score, runs: Sequence[Columns], name: str, day: int) -> float:
        """The mean score of these runs, on the hours of a lead day that have a real forecast."""
        cells = np.isfinite(self.real[name]) & (day - 1 == RUN_LEADS // 24)
        observed = self.truth.columns[name][cells]
        return float(np.mean([score(run[name][cells], observed) for run in runs]))


def read_town(folder: Path, name: str) -> Town:
    station, site = STATIONS[name]
    weather = read_knmi(folder / f"uurgeg_{station}_2021-2030.zip").ffill().bfill()
    parts = [pd.read_csv(path, index_col="date") for path in sorted(folder.glob(f"{name}-to-*"))]
    table = pd.concat(parts).groupby(level=0).first()
    table.index = pd.to_datetime(table.index, utc=True)
    hours = pd.DatetimeIndex(table.index)
    truth = observed_runs(weather, hours)
    ages = (RUN_LEADS // 24 + 1).clip(0, 7)
    real = {}
    for ours in ARCHIVED:
        by_age = np.array([hourly(table, ours, age).reindex(truth.time) for age in range(8)])
        real[ours] = by_age[ages, truth.positions]
    return Town(site, weather, fit_normals(weather[: hours[0]], site), hours, truth, real)


def hourly(table: pd.DataFrame, name: str, age: int) -> pd.Series:
    """Forecasts of one age in our units, by the start of their hour, timed as KNMI observes."""
    given = table[ARCHIVED[name] + (f"_previous_day{age}" if age else "")]
    if name == "wind_m_s":  # An instant in km/h, against KNMI's mean of the hour.
        given = (given + given.shift(1, freq="h")) / 2 / 3.6
    if (name, age) == ("irradiance_w_m2", 6):
        given = given[given.index < FAULTY_FROM]
    return given.shift(-1, freq=HOUR)


def correlation(forecast: Floats, observed: Floats) -> float:
    return float(np.corrcoef(forecast, observed)[0, 1])


def rmse(forecast: Floats, observed: Floats) -> float:
    return float(np.sqrt(np.mean((forecast - observed) ** 2)))


def mean_cosine(forecast_deg: Floats, observed_deg: Floats) -> float:
    return float(np.mean(np.cos(np.radians(forecast_deg - observed_deg))))


def error_persistence(forecast: Floats, observed: Floats) -> float:
    """The correlation between the errors of neighbouring hours."""
    error = forecast - observed
    return correlation(error[1:], error[:-1])


def scores_by_age(town: Town, runs: Sequence[Columns]) -> dict[str, list[float]]:
    """The correlation at ages 0 to 7 days; for the direction, the mean cosine of the error."""
    scores = {n: mean_cosine if n == "wind_direction_deg" else correlation for n in ARCHIVED}
    return {n: [town.score(score, runs, n, age) for age in range(8)] for n, score in scores.items()}


def fit_skill(town: Town) -> dict[str, tuple[float, ...]]:
    """For each age, the rho whose simulation scores as the real forecasts do; never rising."""
    grid = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 1)
    real = scores_by_age(town, [town.real])
    trials = [
        scores_by_age(town, town.simulate(dict.fromkeys(ARCHIVED, (r,) * 8), 1.0)) for r in grid
    ]
    fitted = {}
    for name in ARCHIVED:
        rhos = [np.interp(real[name][a], [t[name][a] for t in trials], grid) for a in range(8)]
        falling = isotonic_regression(rhos, increasing=False).x
        fitted[name] = tuple(round(float(rho), 3) for rho in falling)
    return fitted


def score_table(town: Town, simulated: Sequence[Columns], score: Score) -> pd.DataFrame:
    rows = {
        (name, kind): [town.score(score, runs, name, day) for day in DAYS]
        for name in SCORED
        for kind, runs in (("real", [town.real]), ("simulated", simulated))
    }
    return with_means(pd.DataFrame(rows, DAYS).T)


def with_means(by_day: pd.DataFrame) -> pd.DataFrame:
    means = {"1-3": by_day[[1, 2, 3]].mean(axis=1), "5-7": by_day[[5, 6, 7]].mean(axis=1)}
    return by_day.assign(**means)


def regression_gain(
    town: Town, normal: Columns, run: Columns, name: str, day: int, others: Sequence[str]
) -> float:
    """How much better a regression correlates with the true anomaly than the forecast's does.

    It takes the `others` at the same hour. Without others, it takes the variable's neighbouring
    hours, its means over hours and the run's past. It is scored on weeks that were left out.
    """
    own = run[name] - normal[name]
    if others:
        regressors = [run[o] - normal[o] for o in others if o != "wind_direction_deg"]
        regressors += [f(np.radians(run["wind_direction_deg"])) for f in (np.sin, np.cos)]
    else:
        filled = np.nan_to_num(own)
        regressors = [np.roll(filled, shift, axis=1) for shift in (-2, -1, 0, 1, 2)]
        regressors += [uniform_filter1d(filled, width) for width in (7, 13, 25)]
        past = filled[:, (RUN_LEADS >= -6) & (RUN_LEADS < 0)].mean(axis=1, keepdims=True)
        regressors.append(np.broadcast_to(past, own.shape))
    known = np.all([np.isfinite(values) for values in town.real.values()], axis=0)
    cells = known & (day - 1 == RUN_LEADS // 24)
    x = np.column_stack([np.ones(cells.sum()), *(values[cells] for values in regressors)])
    y = (town.truth.columns[name] - normal[name])[cells]
    return held_out_correlation(x, y) - held_out_correlation(
        np.column_stack([x[:, 0], own[cells]]), y
    )


def held_out_correlation(x: Floats, y: Floats) -> float:
    """The root of the share of variance that least squares explains in interleaved weeks."""
    folds, predicted = np.arange(len(y)) // 168 % 5, np.zeros(len(y))
    for fold in range(5):
        out = folds == fold
        predicted[out] = x[out] @ np.linalg.lstsq(x[~out], y[~out])[0]
    return float(np.sqrt(max(1 - np.mean((y - predicted) ** 2) / y.var(), 0)))


def gain_table(town: Town, simulated: Sequence[Columns]) -> pd.DataFrame:
    normal = town.truth.stack(normal_weather(town.normals, town.truth.time, town.site))
    cases: dict[str, tuple[Sequence[Columns], Sequence[str]]] = {
        "variables, real": ([town.real], list(ARCHIVED)),
        "variables, simulated, the same five": (simulated, list(ARCHIVED)),
        "variables, simulated, all nine": (simulated, WEATHER_COLUMNS),
        "hours, real": ([town.real], ()),
        "hours, simulated": (simulated, ()),
    }
    rows = {
        (name, case): [
            np.mean([regression_gain(town, normal, run, name, day, others) for run in runs])
            for day in DAYS
        ]
        for name in SCORED
        for case, (runs, others) in cases.items()
    }
    return with_means(pd.DataFrame(rows, DAYS).T)


def monthly_table(
    town: Town, simulated: Sequence[Columns], score: Score, name: str
) -> pd.DataFrame:
    """The mean score over lead days 1 to 5, by month."""
    months = np.asarray(town.truth.time.month)[town.truth.positions]
    columns = {}
    for month in pd.unique(town.hours.month):
        part = replace(town, real={name: np.where(months == month, town.real[name], np.nan)})
        columns[month] = [
            np.mean([part.score(score, runs, name, day) for day in range(1, 6)])
            for runs in ([town.real], simulated)
        ]
    return pd.DataFrame(columns, ["real", "simulated"])


def report(name: str, town: Town) -> None:
    simulated = town.simulate()
    tables = {
        "correlation with the observed weather": score_table(town, simulated, correlation),
        "RMSE": score_table(town, simulated, rmse),
        "correlation of neighbouring hours' errors": score_table(
            town, simulated, error_persistence
        ),
        "gain in anomaly correlation from a regression": gain_table(town, simulated),
    }
    for title, table in tables.items():
        print(f"\n{name}: {title}, by lead day", table.round(2).to_string(), sep="\n")
    for score, variable in ((rmse, "irradiance_w_m2"), (correlation, "wind_m_s")):
        title = f"{score.__name__} of {variable} on days 1 to 5, by month"
        print(
            f"\n{name}: {title}", monthly_table(town, simulated, score, variable).round(2), sep="\n"
        )


def main(data: Path) -> None:
    towns = {name: read_town(data / "weather-forecasts", name) for name in STATIONS}
    print("Refitted on De Bilt: FITTED_SKILL =")
    for name, rhos in fit_skill(towns["de-bilt"]).items():
        print(f'    "{name}": {rhos},')
    for name, town in towns.items():
        report(name, town)


if __name__ == "__main__":
    typer.run(main)
