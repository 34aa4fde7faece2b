"""What a group of households would use in a weather table."""

import numpy as np
import pandas as pd

from hofje.features.generate.heat import heat_pump_shape
from hofje.features.generate.noise import red_noise
from hofje.features.generate.scale import to_yearly_kwh
from hofje.features.parameters import Site
from hofje.features.time.days import calendar_table
from hofje.features.types import HOURS_PER_YEAR, Floats

_HOLIDAY_WEEKS_PER_YEAR = 3
# Variance over mean, in 19 homes of Schlemminger and others (2022), *Dataset on electrical
# single-family house and heat pump load profiles in Germany*. The heat pumps' are of cold days.
_QUARTER_KW = (0.25, 1.35)
_HEAT_PUMP_HOUR_SHARE = 0.7  # Of one heat pump's mean power.


def demand_kwh(weather: pd.DataFrame, site: Site, rng: np.random.Generator) -> Floats:
    """Hourly kWh at the site's yearly energy: the sum of homes that differ in size and habits.

    Each has a base load, a morning and an evening, lights in the dark and some heating in the
    cold. When it runs an appliance and when it is away are random, and cannot be learned. Heat
    pumps take `Site.heating_pct` of the total.
    """
    days = calendar_table(pd.DatetimeIndex(weather.index), site)
    clock = days["clock_hour"].to_numpy().astype(int)
    free = ((days["weekday"] >= 5) | (days["holiday"] > 0)).to_numpy().astype(int)
    dark = np.exp(-weather["irradiance_w_m2"].to_numpy() / 80)
    cold = (
        (15 - weather["temperature_c"].rolling(48, min_periods=1).mean()).clip(lower=0).to_numpy()
    )
    week = np.arange(len(weather)) // 168
    total = np.zeros(len(weather))
    for _ in range(site.homes):
        active, awake = (table[free, clock] for table in _habits(rng))
        use = active + awake * dark * rng.uniform(0.3, 0.7) + cold * rng.uniform(0, 0.03)
        use *= rng.gamma(3, 1 / 3, len(use)) * np.exp(0.15 * red_noise(rng, len(use), 48))
        at_home = rng.random(week[-1] + 1) > _HOLIDAY_WEEKS_PER_YEAR / 52
        total += rng.lognormal(0, 0.3) * (rng.uniform(0.35, 0.65) + use * at_home[week])
    heating_kwh = site.demand_kwh_per_year * site.heating_pct / 100
    rest = to_yearly_kwh(total, site.demand_kwh_per_year - heating_kwh)
    if not heating_kwh:
        return rest
    usual = to_yearly_kwh(heat_pump_shape(weather, site), heating_kwh)
    lump = _HEAT_PUMP_HOUR_SHARE * heating_kwh / HOURS_PER_YEAR / site.homes
    return rest + rng.gamma(usual / lump, lump)


def demand_swings_kw(demand_kw: Floats, heating_kw: Floats, rng: np.random.Generator) -> Floats:
    """By part, hour and quarter: the swings of the demand besides heating, and of the heating.

    Each hour's energy falls into its quarters in lumps, as when kettles and compressors switch on
    at random. So the swing grows with the square root of the power, and many homes even it out.
    """
    kw = np.array([demand_kw - heating_kw, heating_kw]).clip(0)[..., None]
    lumps = np.array(_QUARTER_KW)[:, None, None]
    drawn = rng.gamma(np.maximum(kw / lumps, 0.1).repeat(4, axis=-1)) + 1e-12
    return kw * (drawn / drawn.mean(axis=-1, keepdims=True) - 1)


def _habits(rng: np.random.Generator) -> tuple[Floats, Floats]:
    """One home's activity, and whether it is awake, on working and free days by clock hour."""
    hours = np.arange(24)

    def around(hour: float, width: float) -> Floats:
        return np.exp(-0.5 * (((hours - hour + 12) % 24 - 12) / width) ** 2)

    rises, dines, daytime = rng.normal(7.2, 0.7), rng.normal(18.2, 0.7), rng.uniform(0.15, 0.7)
    evening = 0.7 * around(dines, 1.3) + 0.45 * around(dines + 3.3, 1.8)
    working = 0.3 * around(rises, 1.0) + daytime * around(12.5, 3.2) + evening
    free = 0.35 * around(rises + 2.3, 1.4) + 0.65 * around(13, 3.2) + evening
    awake = [(hours >= rises - 0.5 + lie_in) & (hours <= dines + 5) for lie_in in (0, 1.5)]
    return np.array([working, free]), np.array(awake, dtype=float)
