"""What does the Rye microgrid pay, with Hofje's own forecasts?

python benchmarks/rye.py DATA [--cache FOLDER] [--set ...]

The data is that of TrønderEnergi's hackathon of 2021. PV, wind, demand and prices are real. The
test is 720 hours from 1 February 2021, 01:00 UTC. The command above runs November 2020 to January
2021, for development.

The forecasters are fitted once, on the hours before the span. Rye's weather has no issue times, so
the weather forecasts are simulated: that weather, degraded by lead time as in the pipeline.

Import costs the spot price plus 0.05 NOK, and 49 NOK for each kW of the peak. The test has one
peak; the development span has one for each month. The hydrogen store is left out.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case
from hofje.control.types import Floats, banded_forecast
from hofje.features.inputs import input_table
from hofje.features.types import HOUR, TARGETS, hours_between, hours_from
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.simulation import simulated_runs
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.hindcast import hindcast
from hofje.models.forecaster import HISTORY
from hofje.models.training.fitting import TrainingData, fit_forecaster
from hofje.models.training.folds import Blocks
from hofje.pipelines.closed_loop.setup import energy_of, make_controller, period_of, plant_of
from hofje.pipelines.settings import ControllerName, Settings, changed, parse_override

TEST = hours_from(pd.Timestamp("2021-02-01 01:00", tz="UTC"), 720)
DEVELOPMENT = hours_between(pd.Timestamp("2020-11", tz="UTC"), pd.Timestamp("2021-02", tz="UTC"))
PEAK_NOK_PER_KW = 49.0
_FAULTY_BELOW_KWH = -100.0  # At rest the turbine draws a few kW; two hours show hundreds.
_RULES: dict[str, Any] = {
    "site.latitude_deg": 63.4,
    "site.longitude_deg": 10.1,
    "site.timezone": "Europe/Oslo",
    "site.country": "NO",
    "site.homes": 4,
    # January to October 2020, which lie before both spans, as yearly rates.
    "site.pv_kwh_per_year": 84_000,
    "site.wind_kwh_per_year": 194_000,
    "site.demand_kwh_per_year": 164_000,
    "site.wind_capacity_factor_pct": 10,
    "battery.capacity_kwh": 500,
    "battery.min_soc_pct": 0,
    "battery.initial_soc_pct": 0,
    "battery.charge_efficiency": 0.85,
    "battery.max_charge_kw": 400,
    "battery.max_discharge_kw": 400,
    "promise.max_restricted_pct": 0,
    "grid.charge_battery": True,
    "tariff.kind": "day_ahead",
    "tariff.tax_eur_per_kwh": 0.05,
    "tariff.vat_pct": 0,
    "tariff.feed_in_eur_per_kwh": 0,
    "tariff.published_hour": 13,
    "tariff.peak_eur_per_kw": PEAK_NOK_PER_KW,
    "tariff.currency": "NOK",
}


def rye_settings(overrides: Sequence[str] = ()) -> Settings:
    """The hackathon's rules, and then each `section.key=value`."""
    return changed(Settings(), _RULES | dict(map(parse_override, overrides)))


@cache
def read_rye(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The energy in kWh with the `price` in NOK/kWh, and the weather.

    What the turbine draws at rest counts as demand. Its two faulty hours are missing.
    """
    raw = pd.concat(pd.read_csv(folder / name) for name in ("train.csv", "test.csv"))
    raw.index = hours_from(pd.Timestamp(raw["time"].iloc[0], tz="UTC"), len(raw))
    wind = raw["wind_production"].mask(raw["wind_production"] < _FAULTY_BELOW_KWH)
    energy = {
        "pv_kwh": raw["pv_production"],
        "wind_kwh": wind.clip(lower=0),
        "demand_kwh": raw["consumption"] - wind.clip(upper=0).fillna(0),
        "price": raw["spot_market_price"],
    }
    # Sums over an hour are stamped at its end. The files have no pressure and no gusts.
    weather = {
        "irradiance_w_m2": raw["global_rad_1h:Wh"].shift(-1, fill_value=0),
        "sunshine_pct": raw["sunshine_duration_1h:min"].shift(-1, fill_value=0) / 0.6,
        "cloud_pct": raw["total_cloud_cover:p"],
        "temperature_c": raw["temp"],
        "humidity_pct": raw["relative_humidity_2m:p"],
        "pressure_hpa": 1013.0,
        "wind_m_s": raw["wind_speed_10m:ms"],
        "gust_m_s": raw["wind_speed_50m:ms"],
        "wind_direction_deg": raw["wind_dir_10m:d"],
    }
    return pd.DataFrame(energy), pd.DataFrame(weather)


def rye_case(
    folder: Path, hours: pd.DatetimeIndex, settings: Settings, cache_folder: Path | None = None
) -> Case:
    """The case of any span of hours. `cache_folder` keeps its forecasts, whatever the settings."""
    name = f"rye-{hours[0]:%Y%m%dT%H}-{len(hours)}.npy"
    if cache_folder is not None and (cache_folder / name).exists():
        bands = np.load(cache_folder / name)
    else:
        bands = np.stack([_forecasts(folder, target, hours, settings) for target in TARGETS], 1)
        if cache_folder is not None:
            cache_folder.mkdir(parents=True, exist_ok=True)
            np.save(cache_folder / name, bands)
    table = read_rye(folder)[0].fillna(0).loc[hours]
    return Case(
        plant_of(settings),
        period_of(settings, hours),
        energy_of(table),
        lambda now: banded_forecast(now, bands[now].astype(float)),
        table["price"].to_numpy(),
    )


def _forecasts(folder: Path, target: str, hours: pd.DatetimeIndex, settings: Settings) -> Floats:
    """By issue time, lead and output, from a forecaster that has seen only earlier hours."""
    energy, weather = read_rye(folder)
    site, measured, before = settings.site, energy[f"{target}_kwh"], weather[: hours[0] - HOUR]
    normals, past = fit_normals(before, site), pd.DatetimeIndex(before.index)
    runs = simulated_runs(before, past, site, normals, (settings.train.seed, 1))
    inputs = input_table(target, before, site)
    training_data = TrainingData(target, site, inputs, RunInputs.of(target, runs, site))
    forecaster = fit_forecaster(training_data, measured[past], settings.train)
    # The weeks before the span are forecast too, since each day follows the latest errors.
    served = hours_between(max(past[0], hours[0] - HISTORY), hours[-1] + HOUR)
    runs = simulated_runs(weather, served, site, normals, (settings.forecast.seed, 2))
    one_fold = Blocks(past[0], 24, 1)
    found = hindcast([forecaster], one_fold, RunInputs.of(target, runs, site), measured, hours)
    return found.network_kwh


def costs_nok(
    data: Path, hours: pd.DatetimeIndex, cache_folder: Path | None, overrides: Sequence[str] = ()
) -> pd.Series:
    """The bill by the hackathon's rules, under `none` and under `mpc`."""
    settings = rye_settings(overrides)
    case = rye_case(data / "benchmarks/rye", hours, settings, cache_folder)
    billed_together = np.zeros(len(hours)) if hours.equals(TEST) else hours.month

    def bill(name: ControllerName) -> float:
        import_kwh = loop.run(case, make_controller(name, settings, case.period))["import_kwh"]
        peaks_kw = import_kwh.groupby(billed_together).max()
        return float(import_kwh @ case.prices.import_eur_per_kwh + PEAK_NOK_PER_KW * peaks_kw.sum())

    return pd.Series({"none": bill("none"), "mpc": bill("mpc")})


def main(
    data: Path,
    cache_folder: Annotated[Path | None, typer.Option("--cache")] = None,
    overrides: Annotated[list[str] | None, typer.Option("--set")] = None,
) -> None:
    print(costs_nok(data, DEVELOPMENT, cache_folder, overrides or ()).round().to_string())


if __name__ == "__main__":
    typer.run(main)
