"""The battery-only week in Hofje and in EMHASS: the same cost, and how much faster?

    python3.12 -m venv /tmp/emhass && /tmp/emhass/bin/pip install emhass==0.18.7
    python benchmarks/against_emhass.py DATA /tmp/emhass/bin/python

EMHASS needs the charge at the end of the week, and is given the one that Hofje chose.

DATA holds `control-year.csv`, the year of Rozendaal and Van Santvliet (2021) from
github.com/pvansant/BAP, and ENTSO-E's Dutch day-ahead prices in `prices/DA_prices_2019.csv`. See
docs/benchmark-data.md.
"""

import json
import subprocess
from pathlib import Path
from time import perf_counter

import pandas as pd
import typer
from site_years import control_year

from hofje.control.baselines.relaxation import all_known
from hofje.control.mpc.paths import Paths
from hofje.control.mpc.program import planner
from hofje.control.mpc.program.parts import Shape, TimeGrid
from hofje.control.mpc.prospect import Prospect
from hofje.control.mpc.values.hour_groups import daily_hour_groups
from hofje.control.mpc.values.terminal_value import Values
from hofje.control.solver import Solver
from hofje.features.readers.day_ahead import prices_for, read_prices
from hofje.features.readers.series import PRICE_COLUMN
from hofje.pipelines.settings import Settings, changed
from hofje.pipelines.simulate import series_case

HOFJE = {
    "levels": [],
    "tariff.kind": "day_ahead",
    "battery": {"max_charge_kw": 10, "max_discharge_kw": 10},
    "grid": {
        "charge_battery": True,
        "export_battery": True,
        "max_import_kw": 30,
        "max_export_kw": 30,
    },
}
EMHASS = {
    "optimization_time_step": 60,
    "lp_solver_mip_rel_gap": 0,
    "number_of_deferrable_loads": 0,
    "set_use_battery": True,
    "set_nodischarge_to_grid": False,
    "maximum_power_from_grid": 30_000,
    "maximum_power_to_grid": 30_000,
    "battery_nominal_energy_capacity": 72_200,
    "battery_charge_power_max": 10_000,
    "battery_discharge_power_max": 10_000,
    "battery_charge_efficiency": 1,
    "battery_discharge_efficiency": 1,
    "battery_minimum_state_of_charge": 0.1,
    "battery_maximum_state_of_charge": 1,
}


def main(data: Path, emhass_python: Path) -> None:
    table, path = control_year(data), data / "prices/DA_prices_2019.csv"
    prices, _ = prices_for(read_prices(path), pd.DatetimeIndex(table.index), path)
    table = table.assign(**{PRICE_COLUMN: 1000 * prices})
    case = series_case(table, changed(Settings(), HOFJE), path)
    site, time_grid = case.plant, TimeGrid(1, 168, integer_hours=1, step_hours=1)
    shape = Shape(site, case.period.promise, time_grid, daily_hour_groups(site.savings_kwh, 0, 0))
    blocks = planner.blocks_of(shape)
    solver = Solver(planner.build(shape, blocks), "glpk", 60)
    ours, weeks = [], []
    for first in range(0, len(table) - 168, 4 * 168):
        situation = all_known(case, first, first + 168, site.battery.initial_kwh)
        energy, start = situation.forecast.energy, perf_counter()
        prospect = Prospect(situation, Paths.certain(168), Values())
        plan = solver.solve(planner.inputs(prospect, shape, blocks))
        assert plan is not None
        ours.append({"hofje_s": perf_counter() - start, "hofje_eur": plan.cost})
        weeks.append(
            {
                "pv_w": (1000 * (energy.pv_kwh + energy.wind_kwh)).tolist(),
                "load_w": (1000 * energy.demand_kwh).tolist(),
                "buy": situation.prices.import_eur_per_kwh.tolist(),
                "sell": situation.prices.export_eur_per_kwh.tolist(),
                "end_soc": plan.values["stored"][0, -1] / site.battery.capacity_kwh,
            }
        )
    task = json.dumps({"config": EMHASS, "soc": site.battery.initial_soc_pct / 100, "weeks": weeks})
    worker = [emhass_python, Path(__file__).with_name("emhass_worker.py")]
    reply = subprocess.run(worker, input=task, stdout=subprocess.PIPE, text=True, check=True)
    both = pd.DataFrame(ours).join(pd.DataFrame(json.loads(reply.stdout.splitlines()[-1])))
    gap, typical = (both["hofje_eur"] - both["emhass_eur"]).abs().max(), both.median()
    print(both.round(4).to_string())
    print(f"Largest difference in cost: EUR {gap:.4f}")
    print(f"EMHASS takes {typical['emhass_s'] / typical['hofje_s']:.0f} times as long (medians)")
    raise typer.Exit(int(gap > 0.01))


if __name__ == "__main__":
    typer.run(main)
