"""The cold-winter test: the site in the coldest, darkest fortnight of its weather record.

One year seldom holds the worst that a site will meet. The test takes the site's own coldest
fortnight, with its habits, its cars and its quarter-hours, and adds the heating that the harder
weather would ask. Sun and wind are generated from that weather, at the site's size.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.simulation import loop
from hofje.control.simulation.case import Case
from hofje.control.types import HORIZON_HOURS, Energy, Floats, Forecast
from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.heating import expected_heating_kwh
from hofje.features.datasets.own.weather import real_weather, whole_weather
from hofje.features.generate import generate_energy
from hofje.features.generate.heat import heat_pump_shape
from hofje.features.types import HOUR, HOURS_PER_YEAR, TARGETS, hours_between
from hofje.pipelines.closed_loop.detail import GENERATED, detail_table, year_detail
from hofje.pipelines.closed_loop.setup import energy_of, make_controller, period_of, plant_of
from hofje.pipelines.project import layout
from hofje.pipelines.settings import ControllerName, Settings, changed

_HOURS, _EARLIER_DAYS = 14 * 24, 3
_EARLIER = 24 * _EARLIER_DAYS


@dataclass(frozen=True)
class Fortnight:
    """The test's hours, after a few days from which its first forecasts are made."""

    table: pd.DataFrame
    """As a `detail_table`, on the hours of the site's own coldest fortnight."""
    rows: slice
    """Where the fortnight lies in the controlled year."""
    label: str
    """Says which weather it is."""


def hardest_fortnight(settings: Settings, dataset: Dataset) -> Fortnight | None:
    """That in which heating exceeds sun and wind most; None if the controlled year is too short."""
    site, year = settings.site, dataset.year
    if len(year) < _HOURS + _EARLIER:
        return None
    weather, is_real = _record(settings, dataset)
    heating = expected_heating_kwh(dataset, site)
    own = heating.reindex(dataset.hours_of("demand")).ffill().bfill()
    stop = _end_of_worst(own, np.arange(len(own)) % 24 == 23)

    stand_in = generate_energy(weather, site, np.random.default_rng((settings.data.seed, 9)))
    stand_in["demand_kwh"] = heat_pump_shape(weather, site)
    for target in TARGETS:
        known = heating if target == "demand" else dataset.measured[f"{target}_kwh"].dropna()
        stand_in[f"{target}_kwh"] *= known.sum() / (
            stand_in[f"{target}_kwh"][known.index].sum() or 1
        )
    lack = -pd.Series(energy_of(stand_in).net_kwh, weather.index)
    is_real = is_real.rolling(_HOURS).min() == 1
    years = is_real.sum() / HOURS_PER_YEAR
    is_usable = is_real if years > 0.8 else is_real | True
    end = _end_of_worst(lack, is_usable & ((lack.index - own.index[stop - 1]) // HOUR % 24 == 0))

    rows, cold = slice(stop - _HOURS - _EARLIER, stop), stand_in.iloc[end - _HOURS - _EARLIER : end]
    table = detail_table(dataset, settings)[0].iloc[rows].filter(regex="^(?!(pv|wind)_kwh@)").copy()
    more_kwh = np.maximum(
        cold["demand_kwh"].to_numpy() - own.iloc[rows].to_numpy(), -table["heating_kwh"]
    )
    table[["pv_kwh", "wind_kwh"]] = cold[["pv_kwh", "wind_kwh"]].to_numpy()
    table[["demand_kwh", "heating_kwh"]] = table[["demand_kwh", "heating_kwh"]].add(
        more_kwh, axis=0
    )
    # Where the meters tell only hours, the test must not take the quarters as flat.
    table[GENERATED] = ~table.filter(like="demand_kwh@").fillna(0).any(axis=1)
    first, mean_c = cold.index[_EARLIER], weather["temperature_c"].iloc[end - _HOURS : end].mean()
    label = f"the hardest fortnight of weather that is not real ({mean_c:z.1f} °C on average)"
    if years > 0.8:
        span = f"{years:.0f} years" if round(years) > 1 else "one year"
        when = f"from {first.day} {first:%B %Y}, {mean_c:z.1f} °C on average"
        label = f"the hardest fortnight in {span} of real weather ({when})"
    return Fortnight(table, slice(stop - _HOURS, stop), label)


def unserved_kwh(
    fortnight: Fortnight,
    settings: Settings,
    controller: ControllerName,
    prices_eur_per_kwh: Floats | None,
    scales: Floats | None = None,
    project: Path = Path(),
) -> float:
    """What a controller leaves unserved, by the quarter, from a full battery and without outages.

    Its forecast is the mean of the last three days, so passing takes no trained model.

    Args:
        fortnight: of the site.
        settings: with the equipment and the connection to test.
        controller: its name.
        prices_eur_per_kwh: the day-ahead prices of the controlled year.
        scales: a factor on each series.
        project: where a file of sessions is.
    """
    full = {"battery.initial_soc_pct": settings.battery.max_soc_pct}
    settings = changed(settings, full | {"grid.interval_minutes": 15, "grid.outages": []})
    columns, table = [f"{target}_kwh" for target in TARGETS], fortnight.table.iloc[_EARLIER:]
    energy = energy_of(fortnight.table[columns] * (1 if scales is None else scales))
    period, forecast_at = period_of(settings, table.index), partial(_last_days, energy)
    prices = None if prices_eur_per_kwh is None else prices_eur_per_kwh[fortnight.rows]
    case = Case(plant_of(settings), period, energy[_EARLIER:], forecast_at, prices)
    case = year_detail(table, settings, None, scales, project).added_to(case)
    return float(
        loop.run(case, make_controller(controller, settings, period))["unserved_kwh"].sum()
    )


def _record(settings: Settings, dataset: Dataset) -> tuple[pd.DataFrame, pd.Series]:
    """Consecutive hours with the data set's weather and all that is real, and which those are."""
    weather = dataset.weather
    if dataset.name != "own":
        return weather, pd.Series(not dataset.generated, weather.index)
    real, _ = real_weather(layout.OWN, settings.site)
    ends = weather.index.union(real.index)
    time = hours_between(ends[0], ends[-1] + HOUR)
    whole = whole_weather(real, time, settings.site, settings.data.seed)
    whole.loc[weather.index] = weather[whole.columns]
    return whole, pd.Series(time.isin(real.index), time)


def _end_of_worst(kwh: pd.Series, may_end: pd.Series | np.ndarray) -> int:
    """The row after the fortnight with the highest sum, of those that have days before them."""
    sums = kwh.rolling(_HOURS).sum().where(may_end).to_numpy()[_HOURS + _EARLIER - 1 :]
    return _HOURS + _EARLIER + int(np.nan_to_num(sums, nan=-np.inf).argmax())


def _last_days(energy: Energy, now: int) -> Forecast:
    """`energy` starts that many days before hour 0."""
    days = (part[now : now + _EARLIER].reshape(-1, 24).mean(axis=0) for part in energy.parts)
    return Forecast(now, Energy(*(np.resize(day, HORIZON_HOURS) for day in days)))
