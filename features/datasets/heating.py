"""The part of a demand that heat pumps take: by their meter, or as the weather suggests."""

import numpy as np
import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.generate.heat import heat_pump_shape
from hofje.features.parameters import Site

_MOST_SHARE = 0.95
_LEAST_DAYS = 14


def expected_heating_kwh(dataset: Dataset, site: Site) -> pd.Series:
    """What the heat pumps would take in each hour of the data set's weather.

    Its size is the slope of each day's demand on what one heat pump takes in that day's weather:
    the energy signature of Fels (1986), *PRISM: an introduction*. Lights in the dark months then
    count as heating too, so `Site.heating_pct` goes first if it is set.
    """
    shape = pd.Series(heat_pump_shape(dataset.weather, site), dataset.weather.index)
    both = pd.concat([shape, dataset.measured["demand_kwh"]], axis=1, join="inner").dropna()
    x, y = both.resample("D").mean().dropna().to_numpy().T
    if share := site.heating_pct / 100:
        return shape * share * y.mean() / (share * x.mean() + 1 - share)
    if len(x) < _LEAST_DAYS:
        return 0 * shape
    slope = np.cov(x, y)[0, 1] / max(x.var(ddof=1), 1e-9)
    return shape * np.clip(slope, 0, _MOST_SHARE * y.mean() / x.mean())


def heating_in_year(dataset: Dataset, site: Site) -> tuple[pd.Series, str]:
    """The heating in each hour of the controlled year's demand, and a note on what it rests on.

    Where no meter tells, an hour's demand is shared as the weather and the clock suggest.
    """
    demand, hours = dataset.year["demand_kwh"], dataset.hours_of("demand")
    expected = expected_heating_kwh(dataset, site).reindex(hours).ffill().bfill().to_numpy()
    clock = np.asarray(hours.tz_convert(site.timezone).hour)
    rest = (demand - expected).groupby(clock).transform("mean").clip(lower=1e-9)
    kwh, basis = demand * expected / (expected + rest), "estimated from the temperature"
    if dataset.detail is not None and (metered := dataset.detail.get("heating_kwh")) is not None:
        kwh = metered.clip(0, demand).fillna(kwh)
        if metered.count():
            basis = f"metered in {metered.notna().mean():.0%} of the hours, and otherwise {basis}"
            basis = basis if metered.hasnans else "as metered"
    return kwh, f"Heating is {100 * kwh.sum() / (demand.sum() or 1):.0f} % of the demand, {basis}."
