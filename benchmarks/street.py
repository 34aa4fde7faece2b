"""A real all-electric street behind 55 kW, by the quarter.

python benchmarks/street.py DATA [--only control|speed|generated] [--keep DIR]

It joins 26 homes with heat pumps in Hamelin, the sessions of ten drivers in Norway, and Dutch
prices of seven years later. Its PV is generated from the irradiance. `--keep` leaves its files in
DIR. See docs/benchmark-data.md for DATA.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from hofje.control.plant.sessions import Sessions
from hofje.features.generate.demand import demand_kwh, demand_swings_kw
from hofje.features.generate.heat import heat_pump_shape
from hofje.features.readers.sessions import read_sessions
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.project.realistic import HOME_KWH_PER_YEAR, heat_pump_choices
from hofje.pipelines.settings import changed, load_settings
from hofje.pipelines.simulate import simulate

ZONE, CHARGER_KW, PV_KW_PER_W_M2 = "Europe/Berlin", 7.4, 0.085
QUARTERS = pd.date_range("2019-02-04", "2019-04-01", freq="15min", tz=ZONE)[:-1].tz_convert("UTC")
LEFT_OUT = ["SFH13", "SFH15", "SFH17", "SFH25", "SFH26", "SFH33"]
"""They have PV or gaps. The generated houses are fitted on them, and on every other one left."""
LOADS = (
    "flexible=[{name: heating, kind: heating, max_kw: 100, store_kwh: 50, loss_pct_per_hour: 2}, "
    "{name: cars, kind: sessions, file: sessions.csv}]"
)


def read(file: Path) -> pd.DataFrame:
    table = pd.read_csv(file, index_col=0)
    return table.set_axis(pd.to_datetime(table.index, utc=True))


def homes_kwh(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By quarter and home: the household, and the heat pump."""
    files = (data / f"hamelin/{name}_w_2019.csv" for name in ("household", "heatpump"))
    household, heating = (read(file).drop(columns=LEFT_OUT) / 4000 for file in files)
    return household, heating


def drivers_sessions(data: Path) -> pd.DataFrame:
    """Those that the chargers can serve, of the ten who took most, on whole quarters."""
    every = read_sessions(data / "cars/sessions_12_sites_2018-2021.csv", ZONE)
    every = every.assign(
        arrival=every["arrival"].dt.floor("15min"),
        departure=every["departure"].dt.ceil("15min"),
        max_kw=CHARGER_KW,
    )
    hours = (every["departure"] - every["arrival"]).dt.total_seconds() / 3600
    inside = every["arrival"].ge(QUARTERS[0]) & every["departure"].le(QUARTERS[-1])
    usable = every[inside & every["kwh"].between(0.5, CHARGER_KW * hours, inclusive="right")]
    most = usable.groupby("member")["kwh"].sum().nlargest(10).index
    names = {driver: f"home_{place}" for place, driver in enumerate(most, start=1)}
    return usable.assign(member=usable["member"].map(names)).dropna()


def write_street(data: Path, folder: Path) -> None:
    """`series.csv` and `sessions.csv`; `unplanned.csv`, with both in the demand; `members.csv`."""
    (household, heating), cars = homes_kwh(data), drivers_sessions(data)
    pv = PV_KW_PER_W_M2 * read(data / "hamelin/weather_2019.csv")["ghi_w_m2"] / 4
    parts = {"pv": pv, "demand": household.sum(axis=1), "heating": heating.sum(axis=1)}
    series = pd.DataFrame(index=QUARTERS)
    for name, kwh in parts.items():
        series[f"{name}_kwh"], series[f"{name}_forecast_kwh"] = kwh, _earlier(kwh, (1, 1, 2, 3))
    prices = read(data / "prices/quarters-nl-2025-10-to-2026-06.csv")["eur_per_mwh"]
    series["day_ahead_eur_per_mwh"] = prices[QUARTERS + pd.Timedelta(weeks=365)].to_numpy()

    since = [((cars[name] - QUARTERS[0]) / HOUR).to_numpy() for name in ("arrival", "departure")]
    own = Sessions(since[0], since[1], cars["kwh"].to_numpy(), cars["max_kw"].to_numpy())
    charging = pd.Series(own.by_interval(4).at_once_kwh(len(QUARTERS)), QUARTERS).clip(lower=0)
    unplanned = series.drop(columns=["heating_kwh", "heating_forecast_kwh"])
    unplanned["demand_kwh"] += series["heating_kwh"] + charging
    usual = _earlier(charging, tuple(range(1, 8))).fillna(0)
    unplanned["demand_forecast_kwh"] += series["heating_forecast_kwh"] + usual
    members = (household + heating).loc[QUARTERS]
    members.columns = pd.Index([f"home_{n}_kwh" for n in range(1, members.shape[1] + 1)])
    for name, table in {"series": series, "unplanned": unplanned, "members": members}.items():
        table.rename_axis("time").round(4).to_csv(folder / f"{name}.csv", date_format=STAMP)
    cars.to_csv(folder / "sessions.csv", index=False, date_format=STAMP)


def _earlier(kwh: pd.Series, days_ago: tuple[int, ...]) -> pd.Series:
    """A plain forecast: the mean of the same hour on earlier days."""
    hourly = kwh.groupby(pd.DatetimeIndex(kwh.index).floor("h")).transform("mean")
    return pd.concat([hourly.shift(96 * days) for days in days_ago], axis=1).mean(axis=1)


def site(battery_kwh: float, minutes: int) -> list[str]:
    kw = 0.4 * battery_kwh
    return [
        *(f"site.timezone={ZONE}", "tariff.kind=day_ahead", "promise.max_restricted_pct=0"),
        "grid={max_import_kw: 55, max_export_kw: 55, charge_battery: true, export_battery: true, "
        f"curtail: true, interval_minutes: {minutes}}}",
        f"battery={{capacity_kwh: {battery_kwh}, min_soc_pct: 0, initial_soc_pct: 50, "
        f"max_charge_kw: {kw}, max_discharge_kw: {kw}, charge_efficiency: 0.95, "
        "discharge_efficiency: 0.95}",
    ]


def control(_: Path, folder: Path) -> None:
    rows = {}
    cases = [(0, 60, False), (0, 15, False), (0, 15, True)]
    cases += [(200, 60, False), (300, 60, False), (200, 15, False), (200, 15, True)]
    for kwh, minutes, is_planned in cases:
        settings = load_settings([*site(kwh, minutes), *[LOADS] * is_planned], path=None)
        file = folder / ("series.csv" if is_planned else "unplanned.csv")
        found = simulate(file, ["peak_shaving", "mpc"], settings, folder / "out", parallel=True)
        rows[kwh, minutes, is_planned] = {
            f"{name} {key}": figures[key]
            for name, figures in found["control"].items()
            for key in ("unserved_kwh", "bill_eur")
        } | {"bound cost_eur": found["objective"]["bound"]}
    table = pd.DataFrame(rows).T.rename_axis(["battery_kwh", "minutes", "planned"])
    print(table.round(1).to_string())


def speed(_: Path, folder: Path) -> None:
    """The whole command with heating and cars; the best of two runs, in turn."""

    def seconds(minutes: int, *options: str) -> float:
        sets = [f"--set={change}" for change in (*site(200, minutes), LOADS)]
        command = [sys.executable, "-m", "hofje.pipelines.cli", "simulate", "series.csv"]
        start = perf_counter()
        subprocess.run([*command, *sets, *options], cwd=folder, check=True, capture_output=True)
        return perf_counter() - start

    for options in ([], ["--no-hindsight"]):
        rounds = [[seconds(minutes, *options) for minutes in (60, 15)] for _ in range(2)]
        hours, quarters = np.min(rounds, axis=0)
        times = f"{hours:.1f} s by the hour, {quarters:.1f} s by the quarter"
        print("simulate", *options, f"takes {times}: {quarters / hours:.2f} times as long")


def generated(data: Path, _: Path) -> None:
    """Groups of the street's homes beside generated ones, in the same weather.

    The smaller groups are drawn from the 13 homes that nothing was fitted on.
    """
    real, rng = pd.DataFrame.add(*homes_kwh(data)).iloc[2:-3], np.random.default_rng(0)
    weather = read(data / "hamelin/weather_2019.csv").iloc[2:-3].resample("h").mean()
    weather.columns = pd.Index(["temperature_c", "irradiance_w_m2"])
    coldest = int(weather["temperature_c"].rolling(168).mean().argmin()) + 1

    def figures(kw: np.ndarray) -> list[float]:
        """Of a group's power by hour and quarter."""
        hourly = kw.mean(axis=1)
        return [hourly.sum(), hourly[coldest - 168 : coldest].sum(), kw.max()]

    rows, unseen = dict[tuple[int, str], np.ndarray](), real.columns[1::2]
    for count in (4, 12, 26):
        settings = load_settings([f"site={{homes: {count}, timezone: {ZONE}}}"], path=None)
        choices = heat_pump_choices(settings, weather, count * HOME_KWH_PER_YEAR, None)
        own = changed(settings, {key: choice.value for key, choice in choices.items()}).site
        usual = own.demand_kwh_per_year * own.heating_pct / 100 / 8766
        measured, made = [], []
        for _number in range(20):
            group = real[
                rng.choice(unseen if count <= len(unseen) else real.columns, count, replace=False)
            ].sum(axis=1)
            measured.append(figures(4 * group.to_numpy().reshape(-1, 4)))
            kw = demand_kwh(weather, own, rng)
            heating = np.minimum(usual * heat_pump_shape(weather, own), kw)
            made.append(figures(kw[:, None] + demand_swings_kw(kw, heating, rng).sum(axis=0)))
        rows |= {(count, "real"): np.mean(measured, 0), (count, "generated"): np.mean(made, 0)}
    names = ["February to December, kWh", "Coldest week, kWh", "Highest quarter, kW"]
    print(pd.DataFrame(rows, names).T.round(1).to_string())


PARTS = {part.__name__: part for part in (control, speed, generated)}


def main(
    data: Path, only: Annotated[list[str] | None, typer.Option()] = None, keep: Path | None = None
) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = (keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        write_street(data, folder)
        for name in only or PARTS:
            PARTS[name](data, folder)


if __name__ == "__main__":
    typer.run(main)
