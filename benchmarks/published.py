"""The controller on three published benchmarks. Each site's module says what its rules are."""

import pandas as pd
import rye
import solar_home
import trondheim
from bench import HELD_OUT, Bench, table


def costs(bench: Bench) -> pd.DataFrame:
    home = trondheim.costs_nok(bench.data, trondheim.TEST)
    solar = solar_home.costs_eur_per_day(bench.data, solar_home.TEST)
    farm = rye.costs_nok(bench.data, rye.TEST, bench.work)
    rows = {
        "The Trondheim home in 2022, NOK": (home, ",.0f", "21,568", "21,204"),
        "The solar home, € a day": (solar, ".3f", "0.509", "0.354"),
        "Rye in February 2021, NOK": (farm, ",.0f", "", "9,295"),
    }
    cells = {
        name: {
            "Self-consumption": format(cost["none"], form),
            "Hofje": format(cost["mpc"], form),
            "The authors' MPC": theirs,
            "Hindsight": hindsight,
            HELD_OUT: "No",
        }
        for name, (cost, form, theirs, hindsight) in rows.items()
    }
    return table("Cost", cells)
