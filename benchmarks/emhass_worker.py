"""Solve battery-only weeks with EMHASS. `against_emhass.py` runs this in EMHASS's environment."""

import asyncio
import json
import logging
import sys
from pathlib import Path
from time import perf_counter

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization


async def optimiser(config: dict[str, object]) -> Optimization:
    root, logger = Path(emhass.__file__).parent, logging.getLogger("emhass")
    paths = {
        "root_path": root,
        "data_path": Path(),
        "associations_path": root / "data/associations.csv",
    }
    defaults = await utils.build_config(paths, logger, root / "data/config_defaults.json")
    params = await utils.build_params(paths, {"time_zone": "UTC"}, defaults | config, logger)
    sections = utils.get_yaml_parse(json.dumps(params, default=str), logger)
    return Optimization(*sections, "buy", "sell", "profit", paths, logger, num_timesteps=168)


def main() -> None:
    task = json.load(sys.stdin)
    solver, results = asyncio.run(optimiser(task["config"])), []
    for week in task["weeks"]:
        time = pd.date_range("2013-01-01", periods=168, freq="h", tz="UTC")
        pv, load, buy, sell = (np.array(week[key]) for key in ("pv_w", "load_w", "buy", "sell"))
        table = pd.DataFrame({"buy": buy, "sell": sell}, time)
        start = perf_counter()
        plan = solver.perform_optimization(
            table, pv, load, buy, sell, soc_init=task["soc"], soc_final=week["end_soc"]
        )
        seconds, grid_kwh = perf_counter() - start, plan["P_grid"].to_numpy() / 1000
        cost = float(grid_kwh.clip(min=0) @ buy + grid_kwh.clip(max=0) @ sell)
        results.append({"emhass_s": seconds, "emhass_eur": cost})
    print(json.dumps(results))


if __name__ == "__main__":
    main()
