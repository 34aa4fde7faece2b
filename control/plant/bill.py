"""The bill: energy by the hour, and a peak charge and a fixed fee by the local calendar month."""

import numpy as np

from hofje.control.parameters import Tariff
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.plant.tariff import Prices
from hofje.control.types import Floats, Ints

TIER_TOLERANCE_KW = 1e-6


def bill(
    plant: Plant, period: Period, prices: Prices, import_kwh: Floats, export_kwh: Floats
) -> dict[str, Floats]:
    """Each hour's `bill_eur`, and its parts `peak_charge_eur` and `fixed_fee_eur`.

    A month's peak charge falls in its last hour, and a part of a month pays it whole.
    """
    tariff, peak = plant.tariff, np.zeros(len(period))
    for month in period.months if tariff.has_peak_charge else ():
        peaks = daily_peaks_kw(period.day[month], import_kwh[month])
        peak[month.stop - 1] = peak_charge_eur(tariff, float(peaks[: tariff.peak_days].mean()))
    fee = fixed_fee_eur(tariff, period)
    energy = import_kwh * prices.import_eur_per_kwh - export_kwh * prices.export_eur_per_kwh
    steps = period.steps_per_hour
    is_connected = (import_kwh + export_kwh > 0).reshape(-1, steps).any(axis=1).repeat(steps)
    connected = is_connected * plant.grid.connected_eur_per_hour
    return {
        "bill_eur": energy + connected + peak + fee,
        "peak_charge_eur": peak,
        "fixed_fee_eur": fee,
    }


def fixed_fee_eur(tariff: Tariff, period: Period) -> Floats:
    """Each hour's share of the monthly fee."""
    days = np.asarray(period.local.days_in_month, dtype=float)
    return tariff.fixed_eur_per_month / (24 * period.steps_per_hour * days)


def daily_peaks_kw(day: Ints, import_kwh: Floats) -> Floats:
    """The largest hour of each day, highest first."""
    if not len(day):
        return np.zeros(0)
    starts = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    return np.sort(np.maximum.reduceat(import_kwh, starts))[::-1]


def peak_charge_eur(tariff: Tariff, peak_kw: float) -> float:
    """What a month with this peak costs."""
    return float(peak_charges_eur(tariff, np.array(peak_kw)))


def peak_charges_eur(tariff: Tariff, peak_kw: Floats) -> Floats:
    """The same for many peaks."""
    peak_kw = np.maximum(peak_kw, tariff.peak_floor_kw)
    if not tariff.peak_tiers:
        return tariff.peak_eur_per_kw * peak_kw
    limits, eur = np.array([(tier.up_to_kw, tier.eur) for tier in tariff.peak_tiers]).T
    return eur[limits[:-1].searchsorted(peak_kw - TIER_TOLERANCE_KW)]
