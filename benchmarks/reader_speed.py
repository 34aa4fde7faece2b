"""Reading one and ten years of one-minute readings, against `pandas.read_csv` on the same file."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

_BASELINE = "import sys, pandas as p; p.to_datetime(p.read_csv(sys.argv[1]).time, format='ISO8601')"
_WRITE = "--write"


def write(path: Path, years: int, counters: bool) -> None:
    """Generated readings: watts in UTC, or a grid meter's four counters on the Dutch clock."""
    minutes = pd.date_range("2014", periods=years * 525_960, freq="min", tz="UTC", name="time")
    watts = np.random.default_rng(0).integers(100, 3000, len(minutes))
    if counters:
        names = [f"{flow} T{tariff} kWh" for flow in ("Import", "Export") for tariff in (1, 2)]
        table = pd.DataFrame(dict.fromkeys(names, (1000 + watts.cumsum() / 120_000).round(3)))
        table.set_axis(minutes.tz_convert("Europe/Amsterdam").tz_localize(None)).to_csv(path)
    else:
        stamps = pd.Index(np.datetime_as_string(minutes.values, "s", "UTC"), name="time")
        pd.DataFrame({"power_w": watts}, stamps).to_csv(path)


def measured(*command: str) -> tuple[float, float, bytes]:
    """Seconds, peak GB and output of a fresh process."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return time.perf_counter() - start, usage.ru_maxrss / 1e6, output


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for counters in (False, True):
            for years in (1, 10):
                path = f"{folder}/readings.csv"
                # In a process of its own, since a child starts with its parent's peak memory.
                measured(sys.executable, __file__, _WRITE, path, str(years), "1" * counters)
                seconds, peak_gb, output = measured("hofje", "inspect", path, "--json")
                baseline = measured(sys.executable, "-c", _BASELINE, path)[0]
                facts = json.loads(output)
                print(
                    f"{facts['kind']}, {years} years, {facts['total_kwh']:,.0f} "
                    f"kWh: {seconds:.1f} s, "
                    f"{seconds / baseline:.1f} times pandas, {peak_gb:.2f} GB"
                )


if __name__ == "__main__":
    if _WRITE in sys.argv:
        write(Path(sys.argv[2]), int(sys.argv[3]), bool(sys.argv[4]))
    else:
        main()
