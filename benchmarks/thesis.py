"""The reference year: Hofje beside Rozendaal and Van Santvliet (2021), whose data it is.

The methods were developed on this year, so none of it is held out.
"""

import re
from typing import Any

import pandas as pd
from bench import HELD_OUT, Bench, read_json, table

SERIES = {"pv": "PV", "wind": "Wind", "demand": "Demand"}
_PUBLISHED_RMSE_PCT = {"plain": (10.11, 12.56, 6.95), "measured hour before": (9.80, 4.20, 6.40)}


def _metrics(bench: Bench, name: str, *options: str) -> Any:
    return read_json(bench.project(name, *options) / "results/metrics.json")


def _spared(figures: dict[str, float]) -> str:
    return f"{figures['shortfall_reduction_pct']:.1f} %"


def import_spared(bench: Bench) -> pd.DataFrame:
    controllers = [f"--controller={name}" for name in ("rule", "setpoint", "mpc")]
    bench.hofje("simulate", bench.data / "control-year.csv", *controllers)
    sites = {
        "The thesis's assumptions": _metrics(bench, "reference"),
        "The same, on its own predictions": read_json(bench.work / "simulation/metrics.json"),
        "Realistic assumptions": _metrics(bench, "realistic", "--realistic"),
    }

    def row(control: Any, hindsight: Any) -> dict[str, str]:
        return {
            "Import without control": f"{control['none']['import_kwh']:.0f} kWh",
            "`setpoint`": _spared(control["setpoint"]),
            "`rule`": _spared(control["rule"]),
            "The best rule": _spared(hindsight["best_rule"]),
            "Hofje": _spared(control["mpc"]),
            "The bound": _spared(hindsight["bound"]),
            "`rule` restricts": f"{control['rule']['restricted_hours']} hours",
            "Hofje restricts": f"{control['mpc']['restricted_hours']} hours",
            HELD_OUT: "No",
        }

    rows = {name: row(found["control"], found["hindsight"]) for name, found in sites.items()}
    return table("Import spared", rows)


def what_if(bench: Bench) -> pd.DataFrame:
    sites = {
        "The thesis's assumptions": bench.project("reference"),
        "Realistic assumptions": bench.project("realistic", "--realistic"),
    }
    doubts = {
        "persistence": "The forecast is yesterday's values",
        "perfect": "The week's forecast is perfect",
        "rebound_pct": "30 % of each saving comes back",
        "saving_spread_pct": "Savings vary by 40 % from day to day",
    }
    rows: dict[str, dict[str, str]] = {label: {} for label in doubts.values()}
    for site, folder in sites.items():
        metrics = read_json(folder / "results/metrics.json")
        for name, found in metrics["what_if"].items():
            rows[doubts[name]][site] = _spared(found)
        for point in read_json(folder / "work/studies/studies.json")["trade_off"]:
            spared = 1 - point["mpc"] / metrics["control"]["none"]["shortfall_kwh"]
            label = f"The promise is {point['max_restricted_pct']:g} % of the hours"
            rows.setdefault(label, {})[site] = f"{100 * spared:.1f} %"
    return table("Hofje spares, if", {key: row | {HELD_OUT: "No"} for key, row in rows.items()})


def forecast_errors(bench: Bench) -> pd.DataFrame:
    scores = read_json(bench.project("reference") / "work/models/scores.json")
    names = {
        "network": "Hofje's networks",
        "gradient_boosting": "Gradient boosting",
        "persistence": "Yesterday's values",
    }
    rows = {
        label: {title: f"{scores[key][name]['rmse_pct']:.2f} %" for key, title in SERIES.items()}
        | {HELD_OUT: "No"}
        for name, label in names.items()
    }
    return table("RMSE", rows)


def by_lead(bench: Bench) -> pd.DataFrame:
    scores = pd.read_csv(bench.project("reference") / "work/forecasts/scores.csv")
    names = {"network": "Hofje", "climatology": "the season's mean"}

    def row(days: pd.DataFrame) -> dict[str, str]:
        rmse = zip(days["lead_day"], days["rmse_pct"], strict=True)
        return {f"Day {day}" if day else "First hour": f"{pct:.1f}" for day, pct in rmse}

    groups = scores.groupby(["series", "candidate"])
    rows = {
        f"{title}, {label}": row(groups.get_group((key, name))) | {HELD_OUT: "No"}
        for key, title in SERIES.items()
        for name, label in names.items()
    }
    return table("RMSE, %", rows)


def random_split(bench: Bench) -> pd.DataFrame:
    printed = bench.hofje("tune", "--preset", "thesis", within=bench.project("reference").name)
    rows: dict[str, dict[str, str]] = {}
    for series, method, pct in re.findall(r"(\w+), random split, (.+): ([\d.]+) %", printed):
        published = dict(zip(SERIES, _PUBLISHED_RMSE_PCT.get(method, ()), strict=False))
        beside = f" ({published[series]:.2f})" if published else ""
        rows.setdefault(method.capitalize(), {})[SERIES[series]] = pct + beside
    return table("RMSE, %", {method: row | {HELD_OUT: "No"} for method, row in rows.items()})
