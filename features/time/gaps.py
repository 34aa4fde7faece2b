"""Gaps: finding them, and filling them where the plant needs a value."""

import numpy as np
import pandas as pd


def describe_gaps(values: pd.Series) -> str | None:
    """How many hours are missing, and the longest stretch; None if there are none."""
    edges = np.flatnonzero(np.diff(values.isna().to_numpy(), prepend=False, append=False))
    if not len(edges):
        return None
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    longest = f"{lengths.max()} from {values.index[starts[lengths.argmax()]]:%Y-%m-%d %H:%M} UTC"
    missing = f"{lengths.sum()} of {len(values):,} hours {'is' if lengths.sum() == 1 else 'are'}"
    return f"{missing} missing, the longest stretch {longest}"


def fill_gaps(values: pd.Series) -> pd.Series:
    """Fill each missing hour with the same hour of the last day that has it, or else the next.

    This is the rule of Rozendaal and Van Santvliet (2021), appendix A.1.
    """
    hour = pd.DatetimeIndex(values.index).hour
    return values.groupby(hour).ffill().groupby(hour).bfill()


def continuous_weather(weather: pd.DataFrame) -> pd.DataFrame:
    """The weather without gaps, for use as a model input: each takes the last known value."""
    return weather.ffill().bfill()
