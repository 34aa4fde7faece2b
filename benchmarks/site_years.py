"""Site-years for the controller benchmarks, put together from real series.

Each joins one year of EMHIRES wind, twelve Zonnedael homes of 2013 and the Delft PV of 2019, all
scaled to the default site. The PV forecast is the thesis's. The wind forecast is generated: the
real wind with a lasting error of about the size that the thesis reports. The demand forecast is
the thesis's, which was made for the mean of all homes.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.loop import Case, fixed_forecast
from hofje.control.period import Period
from hofje.control.site import Site
from hofje.control.types import Energy
from hofje.features.noise import red_noise
from hofje.features.types import hours_from

DEVELOPMENT_YEARS = (2001, 2002, 2003, 2004, 2005, 2006)
REPORT_YEARS = (2007, 2008, 2009, 2010, 2011, 2012, 2014, 2015)
_TURBINE_KW = 3.4437


def control_year(data: Path) -> pd.DataFrame:
    """The thesis's own year and predictions."""
    return pd.read_csv(data / "control-year.csv")


def site_year(data: Path, year: int) -> pd.DataFrame:
    """The control year with another year's wind and one of four groups of twelve homes."""
    table = control_year(data)
    factors = pd.read_csv(data / "reference/Training-1_y.csv").iloc[:, 1].to_numpy().clip(0, 1)
    first = (pd.Timestamp(f"{year}-01-01") - pd.Timestamp("2001-01-01")) // pd.Timedelta(hours=1)
    wind = factors[first : first + len(table)]
    error = (0.06 + 0.3 * np.sqrt(wind * (1 - wind))) * red_noise(
        np.random.default_rng(year), len(wind), 6
    )
    homes = pd.read_csv(data / "households-2013.csv", index_col=0).iloc[:, 12 * (year % 4) :]
    by_clock = homes.iloc[:, :12].mean(axis=1).to_numpy().reshape(-1, 4).sum(axis=1)
    wall = pd.DatetimeIndex(table["time"]).tz_convert("Europe/Amsterdam")
    demand = by_clock[(wall.dayofyear - 1) * 24 + wall.hour]
    return table.assign(
        wind_kwh=_TURBINE_KW * wind,
        wind_forecast_kwh=_TURBINE_KW * (0.04 + 0.88 * wind + error).clip(0, 1),
        demand_kwh=demand * 14965 / demand.sum(),
    )


def as_case(table: pd.DataFrame, site: Site | None = None) -> Case:
    """A table in the format of `hofje simulate`, on the default site unless another is given."""
    actual, forecast = (
        Energy(*(table[f"{name}{suffix}"].to_numpy() for name in ("pv", "wind", "demand")))
        for suffix in ("_kwh", "_forecast_kwh")
    )
    period = Period(hours_from(pd.Timestamp(table["time"].iloc[0]), len(table)), "Europe/Amsterdam")
    return Case(site or Site(), period, actual, fixed_forecast(forecast))
