"""Have simulated weather forecasts the skill of real ones? Open-Meteo against KNMI, three towns.

python benchmarks/weather_skill.py DATA

That command refits `FITTED_SKILL` on De Bilt alone. The simulation is scored in each town on the
hours for which there are real forecasts. Lead day d stands against `previous_day<d>`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from bench import HELD_OUT, Bench, table
from scipy.optimize import isotonic_regression

from hofje.features.parameters import Site
from hofje.features.readers.weather.knmi import read_knmi
from hofje.features.types import HOUR, Columns, Floats
from hofje.features.weather.normals import Normals, fit_normals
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
    archive = pd.concat(parts).groupby(level=0).first()
    archive.index = pd.to_datetime(archive.index, utc=True)
    hours = pd.DatetimeIndex(archive.index)
    truth = observed_runs(weather, hours)
    ages = (RUN_LEADS // 24 + 1).clip(0, 7)
    real = {}
    for ours in ARCHIVED:
        by_age = np.array([hourly(archive, ours, age).reindex(truth.time) for age in range(8)])
        real[ours] = by_age[ages, truth.positions]
    return Town(site, weather, fit_normals(weather[: hours[0]], site), hours, truth, real)


def hourly(archive: pd.DataFrame, name: str, age: int) -> pd.Series:
    """Forecasts of one age in our units, by the start of their hour, timed as KNMI observes."""
    given = archive[ARCHIVED[name] + (f"_previous_day{age}" if age else "")]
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


def correlations(bench: Bench) -> pd.DataFrame:
    titles, rows = dict(zip(SCORED, ("Wind", "Irradiance", "Temperature"), strict=True)), {}
    for name in STATIONS:
        town = read_town(bench.data / "weather-forecasts", name)
        scores = score_table(town, town.simulate(), correlation)
        for days in ("1-3", "5-7"):
            label = f"{name.replace('-', ' ').title()}, days {days.replace('-', ' to ')}"
            rows[label] = {
                title: f"{scores[days][key, 'simulated']:.2f} ({scores[days][key, 'real']:.2f})"
                for key, title in titles.items()
            } | {HELD_OUT: "No" if name == "de-bilt" else "Partly"}
    return table("Correlation", rows)


def main(data: Path) -> None:
    print("FITTED_SKILL =")
    for name, rhos in fit_skill(read_town(data / "weather-forecasts", "de-bilt")).items():
        print(f'    "{name}": {rhos},')


if __name__ == "__main__":
    typer.run(main)
