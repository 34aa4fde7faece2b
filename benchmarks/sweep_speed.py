"""`hofje sweep`: two workers against one, a hundred site-years, and ten times the points.

Run it in a project folder after `hofje run`, on idle cores. Each time is that of the whole command.
"""

import subprocess
import tempfile
import time
from contextlib import suppress

import numpy as np
import psutil


def sweep(points: int, workers: int) -> float:
    """Seconds for so many years of `mpc`. It prints them, with the peak memory."""
    sizes = ",".join(f"{kwh:.1f}" for kwh in np.linspace(40, 120, points))
    with tempfile.TemporaryDirectory() as out:
        options = [
            "--vary",
            f"battery.capacity_kwh={sizes}",
            "--workers",
            str(workers),
            "--out",
            out,
        ]
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(["hofje", "sweep", *options], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(1)
    if process.returncode:
        raise SystemExit(process.returncode)
    seconds = time.perf_counter() - start
    print(
        f"{points} points, {workers} workers: {seconds:.0f} s, {peak / 1e9:.2f} GB in all",
        flush=True,
    )
    return seconds


def main() -> None:
    ten, hundred = sweep(10, 2), sweep(100, 2)
    print(f"Ten times the points take {hundred / ten:.1f} times as long.")
    print(f"Two workers are {sweep(20, 1) / sweep(20, 2):.2f} times as fast as one.")


if __name__ == "__main__":
    main()
