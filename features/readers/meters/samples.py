"""From the samples of one live meter to its hours. A missing value is the meter saying "null"."""

import numpy as np
import pandas as pd

from hofje.features.readers.meters import counters, hourly
from hofje.features.readers.meters.hourly import HOUR_MS
from hofje.features.types import Floats, Ints

_MOST_NULL_SHARE = 0.1
_LONGEST_ZERO_MS = 24 * HOUR_MS


def nearest_to_hours(time_ms: Ints, values: Floats) -> pd.Series:
    """The sample nearest to each hour's start: a state of charge, or an hour's own energy."""
    hour = (time_ms + HOUR_MS // 2) // HOUR_MS * HOUR_MS
    order = np.argsort(np.abs(time_ms - hour), kind="stable")
    index = pd.to_datetime(hour[order], unit="ms", utc=True).as_unit("s")
    return pd.Series(values[order], index).groupby(level=0).first()


def energy_from_power(
    time_ms: Ints, kw: Floats, now_ms: int, asleep_kw: float = 0.0, zero_holds: bool = False
) -> pd.Series:
    """kWh by the hour. A power holds until the next sample, for an hour at most.

    An hour of which over a tenth is null is missing: the device may have stopped, or only its
    link, so neither zero nor the last value can stand in.

    Args:
        time_ms: ascending Unix times.
        kw: the power at those times.
        now_ms: the end of the last sample's interval, if that comes within the hour.
        asleep_kw: a device that gave no more than this around a null was falling asleep or
            waking, and the null counts as zero.
        zero_holds: a zero holds for a day, for a meter that sends only changes.
    """
    longest = np.where(zero_holds & (kw == 0), _LONGEST_ZERO_MS, HOUR_MS)
    lengths = np.minimum(np.diff(time_ms, append=max(now_ms, time_ms[-1] + 1)), longest)
    hours = hourly.from_intervals(time_ms, lengths, kw * lengths / HOUR_MS)
    if not np.isnan(kw).any():
        return hours.values
    null = hourly.from_intervals(time_ms, lengths, np.isnan(kw) * lengths / HOUR_MS).amount
    asleep = (hours.covered > 0) & (hours.amount.abs() < asleep_kw * hours.covered)
    return hours.values.where(null <= _MOST_NULL_SHARE, hours.amount.where(asleep))


def energy_from_counter(time_ms: Ints, kwh: Floats) -> pd.Series:
    """kWh by the hour, after mending the counter's resets and outliers."""
    time_ms, kwh = time_ms[~np.isnan(kwh)], kwh[~np.isnan(kwh)]
    if len(kwh) > 1 and (mended := counters.mend(kwh, time_ms)).trusted.sum() > 1:
        return hourly.from_counter(time_ms[mended.trusted], mended.values[mended.trusted]).values
    return pd.Series(index=pd.DatetimeIndex([], dtype="datetime64[s, UTC]"), dtype=float)


def quarter_kw(time_ms: Ints, values: Floats, is_counter: bool) -> pd.Series | None:
    """The mean power in each quarter, if the samples are that close together."""
    time_ms, values = time_ms[~np.isnan(values)], values[~np.isnan(values)]
    if len(values) < 3:
        return None
    if is_counter:
        mended = counters.mend(values, time_ms)
        time_ms, values = time_ms[mended.trusted], mended.values[mended.trusted]
        return hourly.from_counter(time_ms, values).quarter_rates if len(values) > 1 else None
    lengths = np.diff(time_ms).clip(1, HOUR_MS)
    return hourly.from_intervals(
        time_ms[:-1], lengths, values[:-1] * lengths / HOUR_MS
    ).quarter_rates
