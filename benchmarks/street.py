"""A real all-electric street behind 55 kW, by the quarter.

python benchmarks/street.py DATA FOLDER

It joins 26 homes with heat pumps in Hamelin, the sessions of ten drivers in Norway, and Dutch
prices of seven years later. Its PV is generated from the irradiance. That command writes the
street's files into FOLDER.
"""

from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import typer
from bench import HELD_OUT, Bench, read_in_utc, read_json, table

from hofje.control.plant.sessions import Sessions
from hofje.features.generate.demand import demand_kwh, demand_swings_kw
from hofje.features.generate.heat import heat_pump_shape
from hofje.features.readers.sessions import read_sessions
from hofje.features.types import HOUR, STAMP
from hofje.pipelines.project.realistic import HOME_KWH_PER_YEAR, heat_pump_choices
from hofje.pipelines.settings import changed, load_settings

ZONE, CHARGER_KW, PV_KW_PER_W_M2 = "Europe/Berlin", 7.4, 0.085
QUARTERS = pd.date_range("2019-02-04", "2019-04-01", freq="15min", tz=ZONE)[:-1].tz_convert("UTC")
LEFT_OUT = ["SFH13", "SFH15", "SFH17", "SFH25", "SFH26", "SFH33"]
"""They have PV or gaps. The generated houses are fitted on them, and on every other one left."""
LOADS = (
    "flexible=[{name: heating, kind: heating, max_kw: 100, store_kwh: 50, loss_pct_per_hour: 2}, "
    "{name: cars, kind: sessions, file: sessions.csv}]"
)


def homes_kwh(data: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """By quarter and home: the household, and the heat pump."""
    files = (data / f"hamelin/{name}_w_2019.csv" for name in ("household", "heatpump"))
    household, heating = (read_in_utc(file).drop(columns=LEFT_OUT) / 4000 for file in files)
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
    folder.mkdir(parents=True, exist_ok=True)
    (household, heating), cars = homes_kwh(data), drivers_sessions(data)
    pv = PV_KW_PER_W_M2 * read_in_utc(data / "hamelin/weather_2019.csv")["ghi_w_m2"] / 4
    parts = {"pv": pv, "demand": household.sum(axis=1), "heating": heating.sum(axis=1)}
    series = pd.DataFrame(index=QUARTERS)
    for name, kwh in parts.items():
        series[f"{name}_kwh"], series[f"{name}_forecast_kwh"] = kwh, _earlier(kwh, (1, 1, 2, 3))
    prices = read_in_utc(data / "prices/quarters-nl-2025-10-to-2026-06.csv")["eur_per_mwh"]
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
    for name, rows in {"series": series, "unplanned": unplanned, "members": members}.items():
        rows.rename_axis("time").round(4).to_csv(folder / f"{name}.csv", date_format=STAMP)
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


def _simulate(bench: Bench, kwh: float, minutes: int, is_planned: bool, *options: str) -> Any:
    if not (folder := bench.work / "street").exists():
        write_street(bench.data, folder)
    changes = [f"--set={change}" for change in (*site(kwh, minutes), *[LOADS] * is_planned)]
    file = "series.csv" if is_planned else "unplanned.csv"
    bench.hofje("simulate", file, *changes, *options, within="street")
    return read_json(folder / "simulation/metrics.json")


def control(bench: Bench) -> pd.DataFrame:
    cases = {
        "Nothing, by the hour": (0, 60, False),
        "Nothing": (0, 15, False),
        "Heating and cars": (0, 15, True),
        "A battery of 200 kWh, by the hour": (200, 60, False),
        "A battery of 300 kWh, by the hour": (300, 60, False),
        "A battery of 200 kWh": (200, 15, False),
        "Heating, cars and 200 kWh": (200, 15, True),
    }
    rows = {}
    for label, (kwh, minutes, is_planned) in cases.items():
        options = ("--controller=peak_shaving", "--controller=mpc", "--no-hindsight")
        found = _simulate(bench, kwh, minutes, is_planned, *options)["control"]
        simple, own = found["peak_shaving"], found["mpc"]
        rows[label] = {
            "Unserved with peak shaving": f"{simple['unserved_kwh']:,.1f} kWh",
            "Unserved with Hofje": f"{own['unserved_kwh']:,.1f} kWh",
            "Bill with peak shaving": f"€{simple['bill_eur']:,.0f}",
            "Bill with Hofje": f"€{own['bill_eur']:,.0f}",
            HELD_OUT: "No" if is_planned else "Partly",
        }
    return table("What is steered", rows)


def speed(bench: Bench) -> pd.DataFrame:
    """The whole command with heating and cars; the best of two runs, in turn."""

    def seconds(minutes: int) -> float:
        start = perf_counter()
        _simulate(bench, 200, minutes, True)
        return perf_counter() - start

    hours, quarters = np.min([[seconds(60), seconds(15)] for _ in range(2)], axis=0)
    row = {
        "By the hour, s": f"{hours:.0f}",
        "By the quarter, s": f"{quarters:.0f}",
        "Times as long": f"{quarters / hours:.2f}",
    }
    return table("`hofje simulate`", {"The street's eight weeks, with everything planned": row})


def generated(bench: Bench) -> pd.DataFrame:
    """Groups of the street's homes beside generated ones, in the same weather.

    The smaller groups are drawn from the 13 homes that nothing was fitted on.
    """
    real, rng = pd.DataFrame.add(*homes_kwh(bench.data)).iloc[2:-3], np.random.default_rng(0)
    weather = read_in_utc(bench.data / "hamelin/weather_2019.csv").iloc[2:-3].resample("h").mean()
    weather.columns = pd.Index(["temperature_c", "irradiance_w_m2"])
    coldest = int(weather["temperature_c"].rolling(168).mean().argmin()) + 1

    def figures(kw: np.ndarray) -> list[float]:
        """Of a group's power by hour and quarter."""
        hourly = kw.mean(axis=1)
        return [hourly.sum(), hourly[coldest - 168 : coldest].sum(), kw.max()]

    titles = ("February to December, kWh", "Coldest week, kWh", "Highest quarter, kW")
    rows, unseen = {}, real.columns[1::2]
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
        means = zip(titles, np.mean(made, 0), np.mean(measured, 0), strict=True)
        rows[count] = {title: f"{ours:,.0f} ({theirs:,.0f})" for title, ours, theirs in means}
        rows[count][HELD_OUT] = "Partly"
    return table("Homes", rows)


if __name__ == "__main__":
    typer.run(write_street)
