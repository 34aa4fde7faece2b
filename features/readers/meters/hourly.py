"""From readings at any times to whole hours. A gap stays a gap."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from hofje.features.types import Floats, Ints

HOUR_MS = 3_600_000
LEAST_COVERED_SHARE = 0.5
"""An hour that is measured for less than this is missing; for more, the rest is taken as alike."""

_Spread = tuple[Ints, Ints, np.ndarray]
"""Starts, lengths, and an amount that spreads evenly over each."""
_LEAST_FINE_SHARE = 0.05
_LONGEST_SILENCE_MS = 24 * HOUR_MS
_LONGEST_COUNTER_STEP_MS = 2.5 * HOUR_MS


@dataclass(frozen=True)
class Hours:
    """An amount by the hour, and the share of each hour that was measured."""

    amount: pd.Series
    covered: pd.Series
    total: float
    """All that was measured, also in hours that count as missing."""
    quarters: tuple[pd.Series, pd.Series] | None = None
    """`amount` and the share `covered` by the quarter, if the readings are that close together."""

    @property
    def values(self) -> pd.Series:
        return (self.amount / self.covered).where(self.covered >= LEAST_COVERED_SHARE).round(9)

    @property
    def quarter_rates(self) -> pd.Series | None:
        """The amount an hour, in each quarter."""
        if self.quarters is None:
            return None
        amount, covered = self.quarters
        return (4 * amount / covered).where(covered >= LEAST_COVERED_SHARE)


def usual_step_ms(time_ms: Ints) -> int:
    """The time from one reading to the next. A single reading is taken as an hour's."""
    gaps = np.diff(time_ms)
    gaps = gaps[gaps > 0]
    return int(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else HOUR_MS


def lengths_ms(time_ms: Ints, on_change: bool = False) -> tuple[Ints, bool]:
    """How long each reading lasts, and whether they come at a regular step.

    A regular reading lasts its step, which may change within a file. An irregular one lasts
    until the next, unless that is more than an hour away.
    """
    step = usual_step_ms(time_ms)
    gaps = np.append(np.diff(time_ms), min(step, HOUR_MS))
    if on_change:
        return np.where(gaps <= _LONGEST_SILENCE_MS, gaps, gaps[-1]), False
    if (gaps == step).all():
        return gaps, True
    nearby = median_filter(gaps[:-1], 9, mode="mirror") if len(gaps) > 20 else gaps[:-1] * 0 + step
    if (gaps[:-1] == nearby).mean() > 0.8 or (gaps[:-1] == gaps.min()).mean() > 0.5:
        gaps[-1] = nearby[-1]
        return np.minimum(gaps, np.append(nearby, nearby[-1]).clip(max=HOUR_MS)), True
    return np.where(gaps <= max(HOUR_MS, 1.5 * step), gaps, step), False


def from_intervals(start_ms: Ints, length_ms: Ints, amounts: Floats) -> Hours:
    """Amounts that each spread evenly over their interval. A missing one covers nothing."""
    known = ~np.isnan(amounts)
    spread = start_ms, length_ms, np.where(known, amounts, 0)
    return _hours(spread, (start_ms, length_ms, known * length_ms), float(amounts[known].sum()))


def from_counter(
    time_ms: Ints,
    values: Floats,
    unbroken: np.ndarray | None = None,
    unknown: np.ndarray | None = None,
) -> Hours:
    """The rise of a mended counter. What it rose during a gap counts in the total only.

    `unbroken` marks the steps in which a log of changes was running: such a step is no gap, and
    its rise came in its last hour. `unknown` marks those that are a gap however short.
    """
    rises, lengths = np.diff(values), np.diff(time_ms)
    known = (lengths <= _LONGEST_COUNTER_STEP_MS) | (rises == 0)
    active = lengths
    if unbroken is not None:
        known, active = known | unbroken, np.where(unbroken, lengths.clip(max=HOUR_MS), lengths)
    if unknown is not None:
        known = known & ~unknown
    spread = time_ms[1:] - active, active, known * rises
    return _hours(spread, (time_ms[:-1], lengths, known * lengths), float(values[-1] - values[0]))


def _hours(amounts: _Spread, measured_ms: _Spread, total: float) -> Hours:
    start_ms, length_ms, _ = measured_ms
    first, stop = start_ms[0] // HOUR_MS, -(-(start_ms[-1] + length_ms[-1]) // HOUR_MS)

    def by_step(step_ms: int) -> tuple[pd.Series, pd.Series]:
        span = first * HOUR_MS, stop * HOUR_MS, step_ms
        return _shared_out(amounts, *span), _shared_out(measured_ms, *span) / step_ms

    is_fine = np.quantile(length_ms, _LEAST_FINE_SHARE) <= HOUR_MS // 2
    return Hours(*by_step(HOUR_MS), total, by_step(HOUR_MS // 4) if is_fine else None)


def _shared_out(spread: _Spread, first_ms: int, stop_ms: int, step_ms: int) -> pd.Series:
    (start_ms, length_ms, amounts), edges = spread, np.arange(first_ms, stop_ms + 1, step_ms)
    i = (np.searchsorted(start_ms, edges, side="right") - 1).clip(0)
    to_come = 1 - ((edges - start_ms[i]) / length_ms[i]).clip(0, 1)
    so_far = amounts.cumsum()[i] - amounts[i] * to_come
    first, step = pd.Timestamp(first_ms, unit="ms", tz="UTC"), pd.Timedelta(step_ms, "ms")
    time = pd.date_range(first, periods=len(edges) - 1, freq=step, name="time", unit="s")
    return pd.Series(np.diff(so_far), time)
