"""Real weather forecasts as whole tables: the runs of an archive, and the current one."""

from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.inputs import HOURS_AFTER
from hofje.features.parameters import Site
from hofje.features.readers.weather.forecasts import COLUMNS, read_archive
from hofje.features.readers.weather.open_meteo import read_open_meteo
from hofje.features.readers.weather.quantities import needed_weather
from hofje.features.time.sun import sun_table
from hofje.features.types import HOUR, HUB_OVER_GROUND, HUB_WIND, WEATHER_COLUMNS, Columns, Floats
from hofje.features.weather.normals import Normals, fit_normals, normal_weather
from hofje.features.weather.runs import RUN_LEADS, IssuedRuns, WeatherRuns

_LEAST_COVERED_SHARE = 0.9


def read_weather_forecast(path: Path, observed: pd.DataFrame, site: Site) -> pd.DataFrame:
    """One Open-Meteo forecast as a whole weather table. `observed` serves for the normals only."""
    needed = needed_weather(site) + ["wind_direction_deg"] * ("wind" in site.targets)
    latest = pd.DataFrame(read_open_meteo(path, needed)[0]).dropna(subset=needed)
    if latest.empty:
        raise InputError(f"{path}: holds no hour with all of {', '.join(needed)}")
    normal = normal_weather(fit_normals(observed, site), pd.DatetimeIndex(latest.index), site)
    return pd.DataFrame(complete_weather(latest, normal, site), latest.index)


def archived_runs(
    path: Path, observed: pd.DataFrame, hours: pd.DatetimeIndex, site: Site
) -> IssuedRuns:
    """`issued_runs` from a file that must cover these hours. `observed` gives the normals only."""
    runs = issued_runs(read_archive(path), hours, site, fit_normals(observed, site))
    if (covered := hours.isin(runs.forecast_hours).mean()) < _LEAST_COVERED_SHARE:
        raise InputError(
            f"{path}: has day-old forecasts for {covered:.0%} of the hours from "
            f"{hours[0]:%Y-%m-%d} to {hours[-1]:%Y-%m-%d}; {_LEAST_COVERED_SHARE:.0%} are needed"
        )
    return runs


def issued_runs(
    archive: pd.DataFrame, hours: pd.DatetimeIndex, site: Site, normals: Normals
) -> IssuedRuns:
    """A run for each day of these hours: the newest values that were at hand at its midnight.

    Args:
        archive: as `read_archive` returns it.
        hours: only the first and the last count.
        site: for the sun.
        normals: for the columns that the archive lacks.
    """
    frame = WeatherRuns(pd.date_range(hours[0].floor("D"), hours[-1], freq="D", unit="s"), {})
    time, positions = frame.time, frame.positions
    wanted = pd.DataFrame(
        {"at": frame.issued.repeat(len(RUN_LEADS)), "time": time[positions.ravel()]}
    )
    known = archive[
        archive["time"].between(time[0], time[-1]) & (archive["issued"] <= frame.issued[-1])
    ]
    # Parquet has no seconds, so a stored archive comes back in milliseconds.
    known = known.astype({"issued": wanted["at"].dtype, "time": wanted["time"].dtype})
    rows = pd.merge_asof(wanted, known, left_on="at", right_on="issued", by="time")
    age_days = ((rows["time"] + HOUR - rows["issued"]) // (24 * HOUR)).clip(lower=0)
    found = rows[age_days.notna()].reindex(columns=COLUMNS)
    given = tuple(name for name in COLUMNS if found[name].notna().mean() >= _LEAST_COVERED_SHARE)

    weather = rows.reindex(columns=COLUMNS)
    weather["wind_m_s"] = weather["wind_m_s"].fillna(weather[HUB_WIND] / HUB_OVER_GROUND)
    # The model inputs look some hours ahead, so a run's last value holds beyond its end.
    weather = weather.groupby(rows["at"]).ffill(limit=HOURS_AFTER)
    normal = normal_weather(normals, time, site).join(sun_table(time, site)["clear_sky_w_m2"])
    columns = _completed(weather, normal.iloc[positions.ravel()].set_axis(weather.index))
    if weather[HUB_WIND].notna().any():
        columns[HUB_WIND] = hub_wind(weather.assign(wind_m_s=columns["wind_m_s"])).to_numpy()
    return IssuedRuns(
        frame.issued,
        {name: values.reshape(positions.shape) for name, values in columns.items()},
        np.asarray(age_days, dtype=float).reshape(positions.shape),
        given,
    )


def runs_between(
    archive: pd.DataFrame,
    target: str,
    first: pd.Timestamp,
    last: pd.Timestamp,
    site: Site,
    normals: Normals,
) -> IssuedRuns | None:
    """`issued_runs` from the rows that a series can be forecast from, as far as those reach."""
    drivers = {"pv": ["irradiance_w_m2"], "wind": ["wind_m_s", HUB_WIND]}.get(target, COLUMNS)
    rows = archive[archive.reindex(columns=drivers).notna().any(axis=1)]
    if rows.empty or (first := max(first, rows["time"].min())) > (
        last := min(last, rows["time"].max())
    ):
        return None
    return issued_runs(rows, pd.DatetimeIndex([first, last]), site, normals)


def hub_wind(weather: pd.DataFrame) -> pd.Series:
    """The wind at 100 m, by the power law where a weather table lacks it."""
    return weather.reindex(columns=[HUB_WIND])[HUB_WIND].fillna(
        HUB_OVER_GROUND * weather["wind_m_s"]
    )


def complete_weather(weather: pd.DataFrame, normal: pd.DataFrame, site: Site) -> Columns:
    """Estimate sunshine and gusts from their kin, and take whatever else is missing as normal."""
    clear_sky = sun_table(pd.DatetimeIndex(weather.index), site)["clear_sky_w_m2"]
    columns = _completed(weather, normal.assign(clear_sky_w_m2=clear_sky))
    if HUB_WIND in weather and weather[HUB_WIND].notna().any():
        columns[HUB_WIND] = weather[HUB_WIND].to_numpy()
    return columns


def _completed(weather: pd.DataFrame, normal: pd.DataFrame) -> dict[str, Floats]:
    filled = weather.fillna(normal)
    clearness = filled["irradiance_w_m2"] / normal["clear_sky_w_m2"].clip(lower=20)
    # Straight lines through KNMI's observations at Rotterdam.
    kin = {
        "sunshine_pct": (150 * clearness - 40).clip(0, 100),
        "gust_m_s": 0.8 + 1.55 * filled["wind_m_s"],
    }
    filled = weather.fillna(kin).fillna(normal)
    return {name: filled[name].to_numpy() for name in WEATHER_COLUMNS}
