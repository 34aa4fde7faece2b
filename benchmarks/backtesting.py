"""What the forecast benchmarks share: a series through `hofje backtest`, as a user runs it."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hofje.features.types import HOUR

PERCENTILES = [f"p{p}_kwh" for p in range(1, 100)]


@dataclass(frozen=True)
class Series:
    """Hourly kWh in UTC, with an archive of weather forecasts and the settings of its `site`."""

    target: str
    kwh: pd.Series
    archive: pd.DataFrame
    site: dict[str, Any]

    def backtest(self, start: str, end: str, *options: str) -> pd.DataFrame:
        """The rows of `forecasts.csv`, with each hour's measurement as `observed`."""
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            self.kwh.rename(f"{self.target}_kwh").rename_axis("time").to_csv(folder / "kwh.csv")
            self.archive.to_csv(folder / "weather.csv", index=False, float_format="%.4f")
            command = [
                *(sys.executable, "-m", "hofje.pipelines.cli", "backtest", "kwh.csv"),
                *("--as", self.target, "--weather", "weather.csv", "--out", ".", "--percentiles"),
                *("--start", start, "--end", end, "--set", f"site={json.dumps(self.site)}"),
                *options,
            ]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            table = pd.read_csv(folder / "forecasts.csv", parse_dates=["issued", "time"])
        return table.copy().assign(observed=self.kwh.reindex(table["time"]).to_numpy())


def as_archive(weather: pd.DataFrame, days: int = 1) -> pd.DataFrame:
    """Weather without issue times, as if each midnight's forecast had got so many days right."""
    time = pd.DatetimeIndex(weather.index)
    rows = weather.rename_axis("time").reset_index()
    return pd.concat(rows.assign(issued=time.floor("D") - 24 * age * HOUR) for age in range(days))


def pinball_loss(table: pd.DataFrame) -> pd.Series:
    """For each row of a backtest: the mean over the percentiles 1 to 99."""
    levels, error = np.arange(1, 100) / 100, table[PERCENTILES].rsub(table["observed"], axis=0)
    return pd.Series(np.maximum(levels * error, (levels - 1) * error).mean(axis=1), table.index)
