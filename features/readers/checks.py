"""The last check on hourly values, whatever file they came from. Each finding is a doubt."""

from collections.abc import Iterator
from typing import Self

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.readers.meters.units import ABOUT_A_EURO
from hofje.features.readers.weather.quantities import ESSENTIAL, RANGES
from hofje.features.types import HOURS_PER_YEAR, STAMP, TARGETS

_FAR_TIMES_THE_REST = 8
_FLAT_HOURS, _FLAT_WEATHER_HOURS, _DEAD_PV_HOURS = 24, 48, 5 * 24
_LONG_HOURS = 14 * 24
_IDLE_SHARE_OF_THE_PEAK = 0.1
_MOST_TIMES_THE_SITE, _LEAST_SHARE_OF_THE_SITE = 30, 1 / 300
_NIGHT_DEG, _HIGH_SUN_DEG, _MOST_NIGHT_SHARE = -6, 30, 0.03
_LEAST_EUR_PER_KWH, _MOST_EUR_PER_KWH = 0.001, 2.0
_CLOCK_ADVICE = (
    "its clock or the place under `site` may be wrong; if the zone is, give --timezone; "
    "if a stamp marks the other end of its interval, give --stamps"
)
GAP_ADVICE = "if that is a fault, --gaps makes those hours gaps"


class SpanDoubt(str):
    """A doubt about some hours only, which can be settled by leaving those out."""

    __slots__ = ("column", "hours")
    hours: pd.Index
    column: str | None
    """The one that is in doubt, if the others are not."""

    def __new__(cls, cause: str, hours: pd.Index, column: str | None = None) -> Self:
        doubt = super().__new__(cls, f"{cause}; {GAP_ADVICE}")
        doubt.hours, doubt.column = hours, column
        return doubt


def energy_doubts(hourly: pd.DataFrame, series: str | None, site: Site) -> list[str]:
    """Doubts about energy or a profile. `series` is `pv`, `wind` or `demand`, if that is known."""
    kwh = hourly.sum(axis=1, min_count=1)
    kwh = -kwh if kwh.sum() < 0 else kwh
    below = far_below_zero(kwh) & (series in ("pv", "wind"))
    doubts = [*_far_hours(kwh.mask(below)), *_changed_level(kwh)]
    if below.any():
        cause = f"{_which(below)} far below zero, down to {kwh.min():,.4g}"
        doubts.append(SpanDoubt(f"{cause}, which no generator draws at rest", kwh.index[below]))
    # Generators stand still, and a turbine stays at its rating in a storm.
    never_rests = series == "demand" and list(hourly) != ["import_kwh"]
    rests = (kwh <= 0) & (not never_rests)
    doubts += _flat_line(kwh.mask(rests | ((kwh >= 0.95 * kwh.max()) & (series == "wind"))))
    if series == "pv":
        doubts += _against_the_sun(kwh, site, "the PV", is_pv=True)
    return doubts


def price_doubts(prices: pd.Series, currency: str = "EUR") -> list[str]:
    """Doubts about prices per kWh, in a currency."""
    return [
        *_price_size(prices, currency),
        *_far_hours(prices),
        *_changed_level(prices),
        *_flat_line(prices),
    ]


def table_doubts(table: pd.DataFrame, site: Site) -> list[str]:
    """Doubts about the columns `pv_kwh`, `wind_kwh` and `demand_kwh` of a table of hours."""
    doubts = []
    for target in TARGETS:
        if (kwh := table[f"{target}_kwh"].asfreq("h")).any():
            found = size_doubts(kwh, target, site) + energy_doubts(kwh.to_frame(), target, site)
            doubts += [f"in {target}_kwh, {doubt}" for doubt in found]
    return doubts


def size_doubts(kwh: pd.Series, series: str | None, site: Site, unit: str = "kWh") -> list[str]:
    """A doubt if hourly energy, read in some `unit`, is far from the site's size."""
    mean_kw = kwh.abs().mean()
    sizes = {target: site.kwh_per_year(target) / HOURS_PER_YEAR for target in TARGETS}
    expected_kw = sizes.get(series or "") or max(sizes.values())
    # Nights and calms are empty, so only weeks of generation can be too small.
    telling = series in (None, "demand") or len(kwh) > _LONG_HOURS
    too_small = telling and 0 < mean_kw < _LEAST_SHARE_OF_THE_SITE * expected_kw
    if not (too_small or mean_kw > _MOST_TIMES_THE_SITE * expected_kw):
        return []
    size = f"site.{series}_kwh_per_year" if series in TARGETS else "the size under `site`"
    return [
        f"a mean of {mean_kw:,.4g} kW is implausible for a site of about {expected_kw:,.3g} kW, so "
        f"the unit is not {unit}, or {size} is wrong; give --unit"
    ]


def weather_doubts(weather: pd.DataFrame, site: Site) -> list[str]:
    doubts, outside = list[str](), out_of_range(weather)
    for name in map(str, weather.columns[outside.any()]):
        cause = (
            f"{_which(outside[name])} outside {RANGES[name][0]} to {RANGES[name][1]} in {name}, "
            f"such as {weather[name][outside[name]].iloc[0]:,.5g}; if its unit is another, "
            "say so with --column"
        )
        doubts.append(SpanDoubt(cause, weather.index[outside[name]], name))
    sound = weather.mask(outside)
    for name in ESSENTIAL:
        doubts += _flat_line(sound[name].where(sound[name] != 0), _FLAT_WEATHER_HOURS, name)
    return [*doubts, *_against_the_sun(sound["irradiance_w_m2"], site, "the irradiance")]


def out_of_range(weather: pd.DataFrame) -> pd.DataFrame:
    """True for weather beyond any record."""
    low, high = np.array([RANGES[name] for name in weather.columns]).T
    return (weather < low) | (weather > high)


def far_below_zero(kwh: pd.Series) -> pd.Series:
    """The hours in which a generator draws more than it does at rest."""
    positive, negative = kwh[kwh > 0], kwh[kwh < 0]
    at_rest = -negative.median() if len(negative) >= _FLAT_HOURS // 2 else 0.0
    peak = positive.quantile(0.99) if len(positive) else np.inf
    return kwh < -max(_IDLE_SHARE_OF_THE_PEAK * peak, min(3 * at_rest, peak / 5))


def _which(hours: pd.Series) -> str:
    first, count = f"{hours.idxmax():{STAMP}}", int(hours.sum())
    return f"{count:,} hours, the first at {first}, are" if count > 1 else f"the hour at {first} is"


def _price_size(prices: pd.Series, currency: str) -> Iterator[str]:
    """Prices that no market has for long, as those per kWh are when read per MWh."""
    size, rate = prices.abs()[prices.abs() > 0], ABOUT_A_EURO.get(currency)
    if size.quantile(0.95) < _LEAST_EUR_PER_KWH * (rate or 1):
        yield (
            f"the prices are about {1000 * size.median():.3g} {currency}/MWh, so low that they "
            "are probably prices per kWh; give --unit"
        )
    elif rate and size.median() > _MOST_EUR_PER_KWH * rate:
        yield (
            f"the prices are about {size.median():,.4g} {currency}/kWh, so high that they are "
            "probably cents, prices per MWh, or in another currency; give --unit"
        )


def _far_hours(values: pd.Series) -> Iterator[str]:
    """A few hours that a wide gap parts from all the others."""
    size = np.sort(values.abs()[values.abs() > 0].to_numpy())[::-1]
    if len(size) < 12:
        return
    top = size[: max(3, len(size) // 50) + 1]
    (gaps,) = np.nonzero(top[:-1] > _FAR_TIMES_THE_REST * top[1:])
    if len(gaps):
        rest = top[gaps[-1] + 1]
        far = values.abs() > rest
        yield SpanDoubt(
            f"{_which(far)} far beyond the rest: up to {top[0]:,.4g}, against {rest:,.4g}",
            values.index[far],
        )


def _changed_level(values: pd.Series) -> Iterator[str]:
    """Every day before some date is a hundred times every day after it, or the reverse."""
    peaks = values.abs().resample("D").max()
    peaks = peaks[peaks > 0]
    for days in (peaks, 1 / peaks):
        apart = days.cummin().shift() > 100 * days[::-1].cummax()[::-1]
        # A single small day at either end may be no more than its first or last hours.
        small_days = np.arange(len(days), 0, -1) if days is peaks else np.arange(len(days))
        if (apart := apart & (small_days > 1)).any():
            yield (
                f"the values change more than a hundredfold around {apart.idxmax():%Y-%m-%d}, as "
                "if their unit does; split the file there, or convert one part"
            )


def _flat_line(
    values: pd.Series, least_hours: int = _FLAT_HOURS, column: str | None = None
) -> Iterator[str]:
    """Long runs of one value, in a series that otherwise varies from hour to hour."""
    if not (runs := _runs(values, least_hours)):
        return
    others = values.drop(runs[0].index).dropna()
    if (others.diff().abs() > 0).mean() > 0.25:
        run, where = runs[0], f"in {column}, " if column else ""
        yield SpanDoubt(
            f"{where}{len(run):,} hours in a row from {run.index[0]:{STAMP}} are equal, at "
            f"{run.iloc[0]:,.4g}, as from a meter that is stuck{_and_others(runs)}",
            pd.concat(runs).index,
            column,
        )


def _runs(values: pd.Series, least_hours: int) -> list[pd.Series]:
    """The runs of one value that last at least so long, the longest first."""
    starts = np.flatnonzero(~np.isclose(values, values.shift(), rtol=1e-6, atol=1e-9))
    lengths = np.diff(starts, append=len(values))
    long = zip(starts[lengths >= least_hours], lengths[lengths >= least_hours], strict=True)
    return sorted((values.iloc[i : i + hours] for i, hours in long), key=len, reverse=True)


def _and_others(runs: list[pd.Series]) -> str:
    return f" (the longest of {len(runs):,} such spans)" if len(runs) > 1 else ""


def _against_the_sun(
    values: pd.Series, site: Site, what: str, is_pv: bool = False
) -> Iterator[str]:
    if not (values > 0).any():
        return
    # pvlib takes as long to import as a year of readings takes to read.
    from hofje.features.time.sun import sun_table

    elevation = sun_table(pd.DatetimeIndex(values.index), site)["elevation_deg"]
    light = values.clip(lower=0)
    at_night = light[elevation < _NIGHT_DEG].sum() / light.sum()
    shift_hours, days = _shift_hours(light, elevation, site)
    if days >= 2 and abs(shift_hours) >= (0.75 if days >= _LONG_HOURS // 24 else 1.5):
        side = "behind" if shift_hours > 0 else "ahead of"
        night = f", and {at_night:.0%} of it falls at night" if at_night > 0.01 else ""
        yield f"{what} runs {abs(shift_hours):.1f} hours {side} the sun{night}; {_CLOCK_ADVICE}"
    elif at_night > (_MOST_NIGHT_SHARE if is_pv else 10 * _MOST_NIGHT_SHARE):
        yield f"{at_night:.0%} of {what} falls at night; {_CLOCK_ADVICE}"
    zeros = _runs(light.where(light == 0), _DEAD_PV_HOURS) if is_pv else []
    if dead := [run for run in zeros if elevation[run.index].max() > _HIGH_SUN_DEG]:
        yield SpanDoubt(
            f"{what} is zero for {len(dead[0]) // 24} days from {dead[0].index[0]:%Y-%m-%d}, "
            f"under a high sun{_and_others(dead)}",
            pd.concat(dead).index,
        )


def _shift_hours(light: pd.Series, elevation: pd.Series, site: Site) -> tuple[float, int]:
    """How much later than the sun's the middle of the day comes, and on how many whole days.

    That middle lies between the first and the last light. Unlike the peak, it hardly depends on
    the way that panels face.
    """
    time = pd.DatetimeIndex(light.index)
    day = (time + pd.Timedelta(hours=site.longitude_deg / 15)).floor("D")
    turn = np.exp(2j * np.pi * time.hour.to_numpy() / 24)
    lit = (light / light.groupby(day).transform("max") / 0.04).clip(upper=1).fillna(0)
    hours = pd.DataFrame(
        {
            "lit": lit * turn,
            "sun": elevation * turn,
            "count": 1,
            "gaps": light.isna() & (elevation > 10),
        }
    )
    sums = hours.groupby(day).sum()
    sums = sums[(sums["count"] == 24) & (sums["gaps"] == 0) & (sums["lit"].abs() > 2.5)]
    shifts = np.angle(sums["lit"] / sums["sun"]) * 24 / (2 * np.pi)
    return (float(np.quantile(shifts, 0.5, method="lower")) if len(sums) else 0.0), len(sums)
