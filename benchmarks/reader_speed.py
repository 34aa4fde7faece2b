"""Reading one and ten years of one-minute readings, against `pandas.read_csv` on the same file."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from bench import Bench, table

_BASELINE = "import sys, pandas as p; p.to_datetime(p.read_csv(sys.argv[1]).time, format='ISO8601')"
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A small process in between, since a child's peak memory starts at that of its parent."""
_HOFJE = (sys.executable, "-m", "hofje.pipelines.cli")


def write(path: Path, years: int, counters: bool) -> None:
    """Generated readings: watts in UTC, or a grid meter's four counters on the Dutch clock."""
    minutes = pd.date_range("2014", periods=years * 525_960, freq="min", tz="UTC", name="time")
    watts = np.random.default_rng(0).integers(100, 3000, len(minutes))
    if counters:
        names = [f"{flow} T{tariff} kWh" for flow in ("Import", "Export") for tariff in (1, 2)]
        rows = pd.DataFrame(dict.fromkeys(names, (1000 + watts.cumsum() / 120_000).round(3)))
        rows.set_axis(minutes.tz_convert("Europe/Amsterdam").tz_localize(None)).to_csv(path)
    else:
        stamps = pd.Index(np.datetime_as_string(minutes.values, "s", "UTC"), name="time")
        pd.DataFrame({"power_w": watts}, stamps).to_csv(path)


def measured(*command: str | Path) -> tuple[float, float]:
    """Seconds and peak GB of a fresh process."""
    seconds, peak_kb = subprocess.check_output([sys.executable, "-c", _METER, *command]).split()
    return float(seconds), int(peak_kb) / 1e6


def speed(bench: Bench) -> pd.DataFrame:
    file, rows = bench.work / "readings.csv", {}
    for kind, counters in {"watts in UTC": False, "four counters on the Dutch clock": True}.items():
        for span, years in {"One year": 1, "Ten years": 10}.items():
            write(file, years, counters)
            seconds, peak_gb = measured(*_HOFJE, "inspect", file)
            baseline, _ = measured(sys.executable, "-c", _BASELINE, file)
            rows[f"{span} of {kind}"] = {
                "pandas, s": f"{baseline:.1f}",
                "`hofje inspect`, s": f"{seconds:.1f}",
                "Times as long": f"{seconds / baseline:.1f}",
                "Memory, GB": f"{peak_gb:.1f}",
            }
    return table("Readings by the minute", rows)
