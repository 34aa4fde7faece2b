"""Small generated cases that the tests share."""

import html
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hofje.control.baselines.rule import RuleController
from hofje.control.mpc.controller import MpcController
from hofje.control.parameters import Battery, Mpc, Promise, Rule, SolverOptions
from hofje.control.plant.climate import Climate
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case, fixed_forecast
from hofje.control.types import Energy
from hofje.features.readers.weather.forecasts import tidy
from hofje.features.types import hours_from

ROOT = Path(__file__).parent.parent
REAL_DATA = Path(os.environ.get("HOFJE_REAL_DATA", ROOT.parent / "shared/data"))
needs_real_data = pytest.mark.skipif(
    not (REAL_DATA / "control-year.csv").exists(), reason="HOFJE_REAL_DATA holds no real data"
)
RULE = Rule(below_soc_pct=40, first_hour=6, last_hour=21)
SMALL_TRAINING = [
    *(f"train.{t}.{k}" for t in ("pv", "wind", "demand") for k in ("epochs=2", "members=2")),
    *(f"train.{t}.layers=[8]" for t in ("pv", "wind", "demand")),
    "train.lead_steps=100",
    "train.folds=2",
]


def hours(count, start="2023-01-10T00:00Z"):
    return hours_from(pd.Timestamp(start), count)


def battery(capacity, stored, **more):
    """A battery that may use all of its capacity, and starts with `stored` kWh."""
    share = 100 * stored / capacity if capacity else 0
    return Battery(**{"min_soc_pct": 0} | more, capacity_kwh=capacity, initial_soc_pct=share)


def case_of(generation, demand, plant=None, *, pct=10, start="2023-01-10T00:00Z", prices=None):
    """A case on the UTC clock whose forecasts are exact."""
    generation, demand = np.broadcast_arrays(np.array(generation, float), np.array(demand, float))
    actual = Energy(generation, np.zeros(len(demand)), demand)
    period = Period(hours(len(demand), start), "UTC", Promise(max_restricted_pct=pct))
    prices = None if prices is None else np.array(prices, float)
    return Case(plant or Plant(), period, actual, fixed_forecast(actual), prices)


def winter(rng, count):
    """Dark days with a wind that comes and goes."""
    clock = np.arange(count) % 24
    days = count // 24 + 1
    pv = np.maximum(np.sin((clock - 8) * np.pi / 8), 0) * (abs(clock - 12) < 5)
    wind = np.interp(np.arange(count) / 24, np.arange(days), 3.2 * rng.random(days) ** 1.5)
    demand = (1.6 + 0.9 * np.cos((clock - 18) * np.pi / 12)) * rng.uniform(0.8, 1.2, count)
    return Energy(pv * rng.uniform(0, 3, days).repeat(24)[:count], wind, demand)


def random_case(seed, count=240, plant=None, promise=None, start="2023-01-10T00:00Z"):
    """Generated winter weeks with imperfect forecasts."""
    rng = np.random.default_rng(seed)
    actual = winter(rng, count)
    forecast = Energy(*(part * rng.uniform(0.7, 1.3, count) for part in actual.parts))
    period = Period(
        hours(count, start), "Europe/Amsterdam", promise or Promise(max_restricted_pct=25)
    )
    prices = rng.normal(0.05, 0.1, count)
    return Case(plant or Plant(), period, actual, fixed_forecast(forecast), prices)


CLIMATE = Climate(hours(4 * 8760, "2001-01-01T00:00Z"), winter(np.random.default_rng(99), 4 * 8760))


def mpc_for(case, solver="glpk", **options):
    solver, rule = SolverOptions(name=solver), RuleController(RULE)
    return MpcController(case.plant, CLIMATE, Mpc(**options), solver, rule, case.period.promise)


def run_exact(case, **options):
    """`mpc` without hedging or discomfort, in single hours. Returns the hours and the plans."""
    count = min(len(case.period), 48)
    exact = {"scenarios": 1, "level_cost_kwh": 0, "change_cost_kwh": 0, "skip_provable": False}
    controller = mpc_for(
        case, **exact | {"detailed_hours": count, "integer_hours": count} | options
    )
    plans = []

    def recording(situation):
        plans.append(controller(situation))
        return plans[-1]

    return loop.run(case, recording), plans


def imbalance_kwh(table, initial_kwh):
    """The largest error in any row of the trajectory's energy balance."""
    into = table[["pv_kwh", "wind_kwh", "import_kwh", "saved_kwh", "unserved_kwh"]].sum(axis=1)
    out = table[["demand_kwh", "export_kwh", "curtailed_kwh", "loss_kwh"]].sum(axis=1)
    return np.abs(np.diff(table["stored_kwh"], prepend=initial_kwh) - (into - out)).max()


def series_table(case):
    """A case in the format of `hofje simulate`."""
    table = pd.DataFrame({"time": case.period.time.strftime("%Y-%m-%dT%H:%M:%SZ")})
    for suffix in ("_kwh", "_forecast_kwh"):
        for name, part in zip(("pv", "wind", "demand"), case.actual.parts, strict=True):
            table[name + suffix] = part.round(4)
    return table


def generated_archive(weather, first, days, wind_gain=(1.0,) * 8, horizon_hours=192):
    """A run at each midnight that is exact, but for a factor on the wind by its age in days."""
    runs = []
    for issued in pd.date_range(first, periods=days, freq="D", tz="UTC", unit="s"):
        run = weather.loc[hours_from(issued, horizon_hours)].rename_axis("time").reset_index()
        age = (np.arange(1, horizon_hours + 1) // 24).clip(max=7)
        run[["wind_m_s", "gust_m_s"]] *= np.array(wind_gain)[age, None]
        runs.append(run.assign(issued=issued))
    return tidy(pd.concat(runs))


def sets(overrides):
    return [word for override in overrides for word in ("--set", override)]


def command(name, *arguments, cwd, status=0, **variables):
    """Run a program of this environment, check its exit status, and return what it printed."""
    folder = str(Path(sys.executable).parent)
    environment = os.environ | {"PATH": folder + os.pathsep + os.environ["PATH"]} | variables
    done = subprocess.run(
        [name, *map(str, arguments)], cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def column(title, values, step="h", start="2024-01-20T00:00Z", spelling="%Y-%m-%dT%H:%MZ"):
    """The text of a file with a time and these cells."""
    time = pd.date_range(start, periods=len(values), freq=step).strftime(spelling)
    return "\n".join([f"time,{title}", *(f"{t},{v}" for t, v in zip(time, values, strict=True))])


def follow_load(cell, stored_kwh, net_kwh):
    """A battery that follows the load, written out anew. Returns its charge, and the rest."""
    flow = np.clip(net_kwh, -cell.discharge_limit_kw, cell.charge_limit_kw)
    into, out_of = cell.charge_efficiency, 1 / cell.discharge_efficiency
    floor = np.minimum(stored_kwh, cell.floor_kwh)
    after = np.clip(stored_kwh + np.minimum(flow * into, flow * out_of), floor, cell.ceiling_kwh)
    change = after - stored_kwh
    return after, net_kwh - np.maximum(change / into, change / out_of)


def tables_of(page):
    """A page's tables by their first column, with every cell that is no number missing."""

    def cells(row):
        return [html.unescape(cell) for cell in re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row)]

    found = []
    for table in re.findall(r"<table.*?</table>", page, re.S):
        headings, *rows = map(cells, re.findall(r"<tr.*?</tr>", table, re.S))
        text = pd.DataFrame([row[1:] for row in rows], [row[0] for row in rows], headings[1:])
        found.append(text.map(lambda cell: pd.to_numeric(cell.replace(",", ""), errors="coerce")))
    return found


def amounts(text):
    """The euros that a text names."""
    return [float(eur.replace(",", "")) for eur in re.findall(r"€([\d,]+(?:\.\d+)?)", text)]
