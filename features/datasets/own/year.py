"""A year to control, joined from whatever a site has."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.features.datasets.dataset import Dataset
from hofje.features.datasets.own.measured import (
    own_heating,
    own_measurements,
    own_swings,
    typical_kwh,
)
from hofje.features.datasets.own.weather import (
    known_weather,
    observed_hours,
    whole_weather,
    with_typical_year,
)
from hofje.features.datasets.sample import LAST_YEAR
from hofje.features.generate import generate_energy
from hofje.features.parameters import Site
from hofje.features.readers.weather.quantities import DRIVER_OF, needed_weather
from hofje.features.time.clock import best_shift_hours
from hofje.features.time.gaps import describe_gaps, fill_gaps
from hofje.features.types import HOUR, TARGETS, hours_between, local_year

LEAST_HOURS_TO_SCALE = 7 * 24
_YEAR = 365 * 24 * HOUR
_HISTORY_YEARS = 3
_LONGEST_REPEATED_HOURS = 7 * 24


def own_dataset(folder: Path, site: Site, seed: int) -> Dataset:
    """The best-measured year. A series from another year joins it by the season.

    Whatever was not measured is generated from the weather, at the size of what was. A series
    without any measurements takes its typical year instead, if it has one.
    """
    own, notes = own_measurements(folder, site)
    partly, sources = known_weather(folder)
    needed = needed_weather(site)
    # The year is best chosen where all that the site needs is real, and else where anything is.
    real = partly.dropna(subset=needed)
    real = partly if real.empty else real
    known = {t: own[f"{t}_kwh"].dropna() for t in site.targets}
    notes += [
        f"{t}: not used, since site.{t}_kwh_per_year is 0."
        for t in TARGETS
        if t not in known and own[f"{t}_kwh"].count()
    ]
    lead = max(reversed(known.values()), key=len)
    time = _best_year(lead.index if len(lead) else real.index, site.timezone)
    shifts, spans = dict.fromkeys(TARGETS, 0), {}
    for target, values in known.items():
        hours = values.index if len(values) else real.index
        # Series that were measured side by side stay so, even if another year has somewhat more.
        if hours.isin(time).sum() < min(len(hours), len(time)) / 2:
            shifts[target] = best_shift_hours(hours, time, 7 if target == "demand" else 1)
        spans[target] = _with_history(time + shifts[target] * HOUR, hours)
    first, last = min(s[0] for s in spans.values()), max(s[-1] for s in spans.values())
    given = with_typical_year(partly, folder, hours_between(first, last + HOUR))
    weather = whole_weather(given, hours_between(first, last + HOUR), site, seed)
    other = "typical" if given[needed].count().sum() > partly[needed].count().sum() else "generated"

    measured = pd.DataFrame(0.0, weather.index, [f"{target}_kwh" for target in TARGETS])
    year, shares = measured.iloc[:0].reindex(time, fill_value=0.0), []
    for target, span in spans.items():
        name, own_year = f"{target}_kwh", time + shifts[target] * HOUR
        stand_in = generate_energy(weather.loc[span], site, np.random.default_rng(seed))[name]
        typical = typical_kwh(folder / target, span)
        if is_typical := known[target].empty and bool(typical.count()):
            stand_in = typical.fillna(stand_in)
        values, made_up = _with_stand_in(known[target].reindex(span), stand_in)
        measured[name] = values
        year[name] = fill_gaps(values[own_year]).fillna(stand_in[own_year]).to_numpy()
        shares.append(made_up[own_year].mean())
        if is_typical:
            notes.append(_typical_account(target, values[own_year], typical[own_year]))
            continue
        in_real = _share(partly, DRIVER_OF[target], [own_year])
        notes.append(_account(target, values[own_year], shares[-1], in_real, other))
    found = {
        n: (_share(partly, n, spans.values()), _share(given, n, spans.values())) for n in needed
    }
    real_share = np.mean([share for share, _ in found.values()])
    notes += [f"weather: {'; '.join(sources)}."] * bool(sources) + _weather_accounts(found)
    return Dataset(
        name="own",
        generated=bool(max(shares) > 0 or real_share < 0.99),
        weather=weather,
        measured=measured,
        year=year,
        shift_hours=shifts,
        notes=tuple(notes),
        title=_title(shares, float(real_share), other),
        detail=_detail(folder, time, shifts),
        is_real=pd.DataFrame(
            {t: weather.index.isin(values.index) for t, values in known.items()}
            | {"weather": weather.index.isin(observed_hours(folder, site))},
            weather.index,
        ),
    )


def _share(weather: pd.DataFrame, column: str, spans: Iterable[pd.DatetimeIndex]) -> float:
    """The share of some spans of hours in which a column is known."""
    return float(np.mean([span.isin(weather[column].dropna().index).mean() for span in spans]))


def _weather_accounts(shares: dict[str, tuple[float, float]]) -> list[str]:
    """Notes from each needed column's real share, and its share with a typical year."""
    real, given = np.transpose(list(shares.values()))
    subjects = {f"the {name.partition('_')[0]}": pair for name, pair in shares.items()}
    if max(np.ptp(real), np.ptp(given)) < 0.01:
        subjects = {"it": (real.min(), given.min())}
    notes = []
    for subject, (real_share, given_share) in subjects.items():
        if given_share > real_share:
            notes.append(
                f"weather: {given_share - real_share:.0%} of {subject} is a typical year, which "
                "has the site's climate but not the weather of any measured day."
            )
        if given_share < 0.99:
            notes.append(
                f"weather: {1 - given_share:.0%} of {subject} is generated, with the climate of "
                "Rotterdam, so it tells a forecast nothing about real measurements. "
                "`hofje fetch weather` gets the real one."
            )
    return notes


def _typical_account(target: str, values: pd.Series, typical: pd.Series) -> str:
    lacking = f", with {typical.isna().mean():.0%} of the hours generated" * typical.hasnans
    return (
        f"{target}: {values.sum():,.0f} kWh, from a typical year{lacking}. That does not follow "
        "the weather of these days, so its forecasts are worse than real ones would be."
    )


def _detail(folder: Path, time: pd.DatetimeIndex, shifts: dict[str, int]) -> pd.DataFrame | None:
    """Each column moves with its series, and heating with the demand."""
    table, moved = own_swings(folder), {}
    if len(heating := own_heating(folder)):
        table = table.join(heating.rename("heating_kwh"), how="outer")
    for name, values in table.items():
        shift = shifts.get(str(name).partition("_")[0], shifts["demand"])
        moved[name] = values.reindex(time + shift * HOUR).to_numpy()
    return pd.DataFrame(moved, time) if moved else None


def stand_in_factor(own: pd.Series, stand_in: pd.Series) -> float | None:
    """How much larger the measurements are than the stand-in in the same hours, if they tell."""
    alike = stand_in[own.dropna().index].sum()
    return float(own.sum() / alike) if own.count() >= LEAST_HOURS_TO_SCALE and alike > 0 else None


def _best_year(known: pd.Index, timezone: str) -> pd.DatetimeIndex:
    """The latest year, from a local midnight, that holds about as many of these hours as any."""
    if not len(known):
        return local_year(LAST_YEAR, timezone)
    local = pd.DatetimeIndex(known + HOUR).tz_convert(timezone).tz_localize(None)
    days = pd.date_range(local[0].normalize(), local[-1].ceil("D"))

    def in_utc(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
        summer = np.ones(len(wall), dtype=bool)
        return wall.tz_localize(timezone, summer, "shift_forward").tz_convert("UTC").ceil("h")

    starts, stops = in_utc(days - pd.DateOffset(years=1)), in_utc(days)
    counts = np.asarray(
        (known.searchsorted(stops) - known.searchsorted(starts)) / ((stops - starts) / HOUR)
    )
    if days[-1] > local[-1] and counts[-2] >= counts[-1]:
        counts = counts[:-1]  # A last day that is only partly measured would add nothing.
    good = [int(i) for i in np.flatnonzero(counts >= 0.98 * counts.max())]
    calendar = [i for i in good if days[i].day_of_year == 1 and days[-1].year == days[i].year]
    best = (calendar or good)[-1]
    return hours_between(starts[best], stops[best])


def _with_history(time: pd.DatetimeIndex, known: pd.Index) -> pd.DatetimeIndex:
    """A year, and the whole years before it that are mostly known, to learn from."""
    start = time[0]
    for _ in range(_HISTORY_YEARS - 1):
        if hours_between(start - _YEAR, start).isin(known).mean() < 0.9:
            break
        start -= _YEAR
    return hours_between(start, time[-1] + HOUR)


def _with_stand_in(own: pd.Series, stand_in: pd.Series) -> tuple[pd.Series, pd.Series]:
    """The measurements with their long gaps filled, and which hours those are."""
    lengths = own.isna().groupby(own.notna().cumsum()).transform("sum")
    made_up = own.isna() & ((lengths > _LONGEST_REPEATED_HOURS) | (own.count() < len(own) / 2))
    return own.mask(made_up, stand_in * (stand_in_factor(own, stand_in) or 1.0)), made_up


def _account(
    target: str, values: pd.Series, made_up: float, real_weather: float, other: str
) -> str:
    span = (
        f"{target}, {values.index[12]:%Y-%m-%d} to "
        f"{values.index[-13]:%Y-%m-%d}: {values.sum():,.0f} kWh"
    )
    weather = "real" if real_weather > 0.99 else other if real_weather == 0 else "partly real"
    note = f"{span}, all measured."
    if made_up == 1:
        note = f"{span}, generated from the settings and {weather} weather."
    elif made_up:
        note = f"{span}; {made_up:.1%} of the hours are generated, in the forecast scores too."
    if gaps := describe_gaps(values):
        note = (
            f"{note.replace(', all measured', '')} {gaps}. For the plant only, "
            "the day before stands in."
        )
    return note


def _title(made_up: list[float], real_weather: float, other: str) -> str:
    weather = "real" if real_weather >= 0.99 else f"partly {other}" if real_weather else other
    if min(made_up) == 1:
        return f"generated stand-in data for this site, in {weather} weather"
    return f"this site's own data{', partly generated' * any(made_up)}, in {weather} weather"
