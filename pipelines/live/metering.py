"""From stored samples to the site's hourly measurements."""

import numpy as np
import pandas as pd

from hofje.features.meters import counters, hourly
from hofje.features.meters.hourly import HOUR_MS
from hofje.features.own.measured import dark_as_zero
from hofje.features.types import HOUR, TARGETS, hours_between
from hofje.pipelines.live.readings import is_hourly, to_ms
from hofje.pipelines.live.store import Store
from hofje.pipelines.settings import Settings

_FLOWS = (*TARGETS, "import", "export")
_CONTEXT, _CHANGED = 24 * HOUR, 3 * HOUR
"""Before the earliest new sample: the hours that are read again, and those that may change."""
_CHUNK = 7 * 24 * HOUR
_PV_SOURCE = "pv:"


def fold(store: Store, settings: Settings, now: pd.Timestamp) -> None:
    """Work new samples, late ones too, into whole hours."""
    hour = now.floor("h")
    with store.transaction():
        if (waiting := store.fact("unfolded_ms")) is None:
            return
        first = pd.Timestamp(waiting, unit="ms", tz="UTC").floor("h") - _CHANGED
        for start in pd.date_range(first, hour, freq=_CHUNK):
            stop = min(start + _CHUNK, hour + HOUR)
            samples = store.samples(to_ms(start - _CONTEXT), to_ms(min(stop + _CHANGED, now)))
            if len(samples):
                table = _hours_of(samples, now).reindex(hours_between(start, stop))
                # The running hour has a state of charge, but no energy yet.
                table.loc[table.index >= hour, table.columns != "soc_pct"] = np.nan
                store.set_hours(table)
        store.set_fact("unexported", min(first.isoformat(), store.fact("unexported") or "9"))
        later = store.rows("SELECT 1 FROM samples WHERE time_ms >= ? LIMIT 1", to_ms(hour))
        store.set_fact("unfolded_ms", to_ms(hour) if later else None)
        old = to_ms(hour - settings.live.keep_samples_days * 24 * HOUR)
        raw = "(quantity NOT LIKE '%kwh' OR quantity LIKE '%counter%')"
        store.rows(f"DELETE FROM samples WHERE time_ms < ? AND {raw}", old)


def measured(
    store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """`pv_kwh`, `wind_kwh`, and `demand_kwh` as it would have been without restrictions."""
    names = [f"{flow}_kwh" for flow in (*_FLOWS, "saved")]
    hours, battery = store.hours([*names, "soc_pct"], start, stop + HOUR), settings.battery
    if hours["pv_kwh"].hasnans and hours["pv_kwh"].count():
        hours["pv_kwh"] = dark_as_zero(hours["pv_kwh"], settings.site)
    for target in set(TARGETS) - set(settings.site.targets):
        hours[f"{target}_kwh"] = 0.0
    change = hours["soc_pct"].diff().shift(-1) * battery.capacity_kwh / 100
    charged = np.maximum(change / battery.charge_efficiency, change * battery.discharge_efficiency)
    balance = (
        hours["import_kwh"] - hours["export_kwh"].fillna(0) + hours["pv_kwh"] + hours["wind_kwh"]
    )
    metered = hours["demand_kwh"].fillna(balance - (charged if battery.capacity_kwh else 0))
    table = hours.assign(demand_kwh=metered + hours["saved_kwh"].fillna(0))
    return table[names[: len(TARGETS)]].iloc[:-1].clip(lower=0)


def pv_sources(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> pd.DataFrame:
    """The kWh of each source of PV that sent something in a span."""
    query = "SELECT DISTINCT name FROM hours WHERE name GLOB ? AND time >= ?"
    names = [row["name"] for row in store.rows(query, f"{_PV_SOURCE}*", start.timestamp())]
    return store.hours(names, start, stop).rename(columns=lambda n: n.removeprefix(_PV_SOURCE))


def _hours_of(samples: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
    """Each flow from its counters, else its power; whole hours that were sent go before both."""
    sums, by_source = {}, {}
    for quantity, of_quantity in samples.groupby("quantity"):
        name = str(quantity)
        sources = {
            s: _one_source(name, rows, to_ms(now)) for s, rows in of_quantity.groupby("source")
        }
        table = by_source[name] = pd.DataFrame(sources)
        # An inverter that sleeps is silent, and adds nothing. Any other silent meter is a gap.
        total = table.sum(axis=1, min_count=1 if name == "pv_kw" else len(sources))
        sums[name] = table.mean(axis=1) if name == "soc_pct" else total
    table = pd.DataFrame(sums)
    columns = {"soc_pct": table["soc_pct"]} if "soc_pct" in table else {}
    for flow in _FLOWS:
        if names := [n for n in (f"{flow}_kwh", f"{flow}_counter_kwh", f"{flow}_kw") if n in table]:
            columns[f"{flow}_kwh"] = table[names].bfill(axis=1).iloc[:, 0]
            if flow == "pv":
                columns |= {f"{_PV_SOURCE}{s}": kwh for s, kwh in by_source[names[0]].items()}
    return pd.DataFrame(columns)


def _one_source(quantity: str, rows: pd.DataFrame, now_ms: int) -> pd.Series:
    time, values = rows["time_ms"].to_numpy(), rows["value"].to_numpy()
    if quantity == "soc_pct" or is_hourly(quantity):
        # The sample nearest to each hour's start.
        hour = (time + HOUR_MS // 2) // HOUR_MS * HOUR_MS
        order = np.argsort(np.abs(time - hour), kind="stable")
        index = pd.to_datetime(hour[order], unit="ms", utc=True).as_unit("s")
        return pd.Series(values[order], index).groupby(level=0).first()
    if quantity.endswith("_kw"):
        lengths = np.diff(time, append=max(now_ms, time[-1] + 1)).clip(max=HOUR_MS)
        return hourly.from_intervals(time, lengths, values * lengths / HOUR_MS).values
    mended = counters.mend(values, time)
    if mended.trusted.sum() < 2:
        return pd.Series(index=pd.DatetimeIndex([], dtype="datetime64[s, UTC]"), dtype=float)
    return hourly.from_counter(time[mended.trusted], mended.values[mended.trusted]).values
