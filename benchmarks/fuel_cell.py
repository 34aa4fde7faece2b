"""A year of the house with a fuel cell, beside the figures that its paper gives for 2006."""

import pandas as pd
from bench import HELD_OUT, Bench, read_json, table

_TARIFFS = {
    "Fixed": ("", 1317, 61, 1.1),
    "Exchange": ("_exchange", 1350, 61, 13.6),
    "Smoothed": ("_smoothed", 1324, 62, 2.5),
}
"""The ending of each tariff's runs, and the paper's figure for each column."""


def yearly_costs(bench: Bench) -> pd.DataFrame:
    bench.hofje(
        *("household", "--preset", "fuel-cell", "--days", 365, "--out", "fuel-cell"),
        *("--profiles", bench.data / "profiles/nedu-2019-hourly.csv"),
        *("--prices", bench.data / "prices/DA_prices_2019.csv"),
    )
    totals, rows = read_json(bench.work / "fuel-cell/metrics.json")["control"], {}
    for tariff, (ending, *paper) in _TARIFFS.items():
        boiler, led, mpc = (
            totals[name + ending]["cost_eur"] for name in ("conventional", "heat_led", "mpc")
        )
        rows[tariff] = {
            "With a boiler, €": f"{boiler:,.0f} ({paper[0]:,})",
            "Heat-led, % of that": f"{100 * led / boiler:.1f} ({paper[1]})",
            "Saved by planning, % of heat-led": f"{100 * (1 - mpc / led):.1f} ({paper[2]})",
            HELD_OUT: "No",
        }
    return table("Tariff", rows)
