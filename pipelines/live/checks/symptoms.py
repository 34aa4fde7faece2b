"""What is wrong with a site, judged from its last hours."""

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.readers.exclusions import is_excluded
from hofje.features.types import HOUR, HOURS_PER_YEAR, Floats
from hofje.models.monitoring.faults import (
    BAND_HOURS,
    FROZEN_HOURS,
    WELL_HOURS,
    against_band,
    is_frozen,
    lasts,
)
from hofje.pipelines.live.checks import source_alerts, strings
from hofje.pipelines.live.checks.source_alerts import LASTING_HOURS
from hofje.pipelines.live.metering import recovery
from hofje.pipelines.live.storage import alerts, exclusions
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings

_RECOVERY_PCT = 10.0
_FALLBACKS = {
    "solver": "the solver gave no plan",
    "model": "no forecaster is trained yet, so the season stands in",
    "season": "there is no weather for this hour, so the season stands in",
    "prices": "there is no price for this hour, so it is estimated",
}


def find(
    store: Store, settings: Settings, record: DecisionRecord, measured: pd.DataFrame
) -> dict[str, str | None]:
    """Alert states by key. `measured` runs from the site's first hour to the decision's."""
    age = record.weather_age_hours
    lacking = [text for n, text in _FALLBACKS.items() if n in record.notes]
    stale = (
        "No weather forecast has come yet."
        if age is None
        else f"The weather forecast is {age:.0f} hours old."
    )
    found = {
        "weather": stale if "weather" in record.notes else None,
        "fallback": f"The plan is a fallback: {'; '.join(lacking)}." if lacking else None,
        **_battery(store, settings, record, len(measured)),
        **source_alerts.find(store, settings, record.hour),
        **recovery.findings(store, record),
        **strings.find(store, settings, record.hour),
    }
    if len(measured):
        recent = measured.iloc[-FROZEN_HOURS:]
        curtailed = exclusions.spans(store, recent.index[0], record.hour).query(
            "reason == 'curtailed'"
        )
        for target in settings.site.targets:
            names = [f"{target}_usual_{name}_kwh" for name in ("p10", "p50", "p90")]
            band = store.hours(names, recent.index[0], record.hour).to_numpy()
            # What was turned down lies below the band, and is no fault.
            band = np.where(is_excluded(curtailed, target, recent.index)[:, None], np.nan, band)
            kwh = recent[f"{target}_kwh"].to_numpy()
            own = _series(target, kwh, band, settings.site, record.hour)
            if any(own.values()) and (meters := source_alerts.names_of(store, target)):
                own = {key: text and f"{text} It comes from {meters}." for key, text in own.items()}
            found |= own
            if is_unmeasured(kwh):
                found[f"silent.{target}"] = source_alerts.silence(store, target, record.hour)
    return found


def is_unmeasured(kwh: Floats) -> bool:
    """Whether a series' last hours are missing for long enough to say so."""
    return lasts(np.isnan(kwh), LASTING_HOURS)


def _series(
    target: str, kwh: Floats, band: Floats, site: Site, hour: pd.Timestamp
) -> dict[str, str | None]:
    mean_kwh = site.kwh_per_year(target) / HOURS_PER_YEAR
    name, found = source_alerts.NAMES[target], dict[str, str | None]()
    if not np.isnan(kwh[-1]) and (kwh[-1] > 0 or band[-1, 2] != 0):
        found[f"silent.{target}"] = None
    if is_frozen(target, kwh, site.wind_rating_kw):
        found[f"frozen.{target}"] = (
            f"{name} has read {kwh[-1]:.3g} kWh in each of {FROZEN_HOURS} hours or more."
        )
    elif len(kwh) > 1 and abs(kwh[-1] - kwh[-2]) > 1e-6:
        found[f"frozen.{target}"] = None
    below, above, well = against_band(target, kwh, band, mean_kwh)
    if lasts(below, BAND_HOURS) or lasts(above, BAND_HOURS):
        observed, expected = kwh[-BAND_HOURS:].sum(), band[-BAND_HOURS:, 1].sum()
        found[f"band.{target}"] = (
            f"{name} measured {observed:.1f} kWh in the {BAND_HOURS} hours until "
            f"{hour.tz_convert(site.timezone):%a %H:%M}, where the weather should give "
            f"about {expected:.1f}."
        )
    elif lasts(well, WELL_HOURS):
        found[f"band.{target}"] = None
    return found


def _battery(
    store: Store, settings: Settings, record: DecisionRecord, hours_run: int
) -> dict[str, str | None]:
    battery, found = settings.battery, dict[str, str | None]()
    if not (capacity_kwh := record.capacity_kwh):
        return {"battery": None, "silent.soc": None}
    soc = 100 * record.stored_kwh / capacity_kwh
    near = battery.min_soc_pct + settings.live.near_floor_pct
    how = "" if record.soc_measured else "an estimated "
    if soc <= near:
        found["battery"] = (
            f"The battery is at {how}{soc:.0f} %, near its floor of {battery.min_soc_pct:g} %."
        )
    elif soc >= min(near + _RECOVERY_PCT, battery.max_soc_pct - 1):
        found["battery"] = None
    elif any(alert["key"] == "battery" for alert in alerts.active(store)):
        found["battery"] = (
            f"The battery is at {how}{soc:.0f} %, after coming near its floor of "
            f"{battery.min_soc_pct:g} %."
        )
    read = store.hours(["soc_pct"], record.hour - (LASTING_HOURS - 1) * HOUR, record.hour + HOUR)
    if record.soc_measured:
        found["silent.soc"] = None
    elif hours_run >= LASTING_HOURS and read["soc_pct"].isna().all():
        found["silent.soc"] = source_alerts.silence(store, "soc", record.hour)
    return found
