"""From stored samples to the site's hourly measurements."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hofje.features.datasets.own.measured import dark_as_zero
from hofje.features.readers.meters import limits
from hofje.features.readers.meters.samples import quarter_kw
from hofje.features.readers.meters.totals import SHARE_HOURS, best_total, demand_from_balance
from hofje.features.time.quarters import swings_from
from hofje.features.types import HOUR, TARGETS, hours_between
from hofje.pipelines.live.metering import loads, savings, source_hours
from hofje.pipelines.live.metering.source_hours import SourceHours
from hofje.pipelines.live.storage import alerts, sources
from hofje.pipelines.live.storage.samples import from_ms, is_charge, is_hourly, to_ms
from hofje.pipelines.live.storage.store import RECOVERED, Store
from hofje.pipelines.settings import Settings

_FLOWS = (*TARGETS, "import", "export")
FORMS = ("kwh", "counter_kwh", "kw")
"""A whole hour that was sent goes before a counter, and a counter before power."""
_CONTEXT, _CHANGED = 24 * HOUR, 3 * HOUR
"""Before the earliest new sample: the hours that are read again, and those that may change."""
_CHUNK = 7 * 24 * HOUR
_TRACE_KWH = 1e-6


def fold(store: Store, settings: Settings, now: pd.Timestamp) -> None:
    """Work new samples, late ones too, into each source's hours and into the totals."""
    hour = now.floor("h")
    with store.transaction():
        if (waiting := store.fact("unfolded_ms")) is None or waiting > to_ms(hour + HOUR):
            return
        start = first = from_ms(waiting).floor("h") - _CHANGED
        while start <= hour and (coming := store.next_sample_ms(to_ms(start - _CONTEXT))):
            start = max(start, from_ms(coming).floor("h") - HOUR)
            _fold_sources(store, settings, start, min(start + _CHUNK, hour + HOUR), now)
            start += _CHUNK

        admitted = [from_ms(1000 * (s.since or 0)) for s in source_hours.admit(store, settings)]
        first = min([first, *admitted])
        if settled := store.fact("settled_ms"):
            first = from_ms(settled).floor("h")
            store.set_fact("settled_ms", None)
        add_up(store, settings, {s.series for s in sources.known(store)}, first, now)
        store.set_fact("unfolded_ms", store.next_sample_ms(to_ms(hour)) and to_ms(hour))


def add_up(
    store: Store, settings: Settings, series: Iterable[str], first: pd.Timestamp, now: pd.Timestamp
) -> None:
    """Work out the totals again, from an hour on. One that no source has a value for stays."""
    stop = now.floor("h") + HOUR
    with store.transaction():
        for name in series if first < stop else ():
            hours = SourceHours.of(name, store, settings, first, stop)
            heard = hours.sent.notna().any(axis=1)
            if heard.any():
                store.set_hours(_total(name, hours, store, settings)[first:][heard], erase=True)
        store.lower_fact("unexported", first.isoformat())


def measured(
    store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """`pv_kwh`, `wind_kwh`, and `demand_kwh` as it would have been without restrictions.

    That is the demand series of the evaluation: see `loads.excess` for the flexible loads in it.
    """
    names = [f"{flow}_kwh" for flow in _FLOWS] + [RECOVERED + t for t in TARGETS]
    hours = store.hours([*names, "soc_pct"], start - _CONTEXT, stop + HOUR)
    time, site = hours.index, settings.site
    if hours["pv_kwh"].hasnans and hours["pv_kwh"].count():
        hours["pv_kwh"] = dark_as_zero(hours["pv_kwh"], site)
    for target in set(TARGETS) - set(site.targets):
        hours[f"{target}_kwh"] = 0.0

    struck = {flow: sources.is_struck(store, flow, None, time) for flow in _FLOWS}
    for flow in _FLOWS:
        hours.loc[struck[flow], f"{flow}_kwh"] = np.nan
    if hours["import_kwh"].count():
        hours["demand_kwh"] = hours["demand_kwh"].fillna(_balance(hours, store, settings))
    if settings.flexible:
        excess = loads.excess(store, settings, start - _CONTEXT, stop + HOUR)
        series = hours["demand_kwh"] - excess["kwh"]
        # A meter that reads less than a load was thought to take refutes that, and says no more.
        hours["demand_kwh"] = series.mask((series < -_TRACE_KWH) & (excess["estimated_kwh"] > 0))
    hours["demand_kwh"] = savings.added_back(store, hours["demand_kwh"])
    table = pd.DataFrame(
        {
            f"{t}_kwh": hours[RECOVERED + t].fillna(hours[f"{t}_kwh"]).mask(struck[t])
            for t in TARGETS
        }
    )
    return table[start : stop - HOUR].clip(lower=0)


def totals(store: Store, settings: Settings, now: pd.Timestamp) -> pd.DataFrame:
    """By series: every whole hour that any source has told of, as the site counts it."""
    known, stop = sources.known(store), now.floor("h")
    start = min([stop - HOUR, *(from_ms(1000 * source.since) for source in known if source.since)])
    table = measured(store, settings, start, stop).set_axis(TARGETS, axis=1)
    for series in sorted({source.series for source in known} - set(TARGETS)):
        name = f"{series}_{'pct' if is_charge(series) else 'kwh'}"
        values = store.hours([name], start, stop)[name]
        table[series] = values.mask(sources.is_struck(store, series, None, values.index))
    return table


def estimated(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> pd.DataFrame:
    """`pv_estimated_kwh` and so on: the part of each total that stands in for a missing source."""
    table = store.hours([f"{flow}_estimated_kwh" for flow in _FLOWS], start, stop).fillna(0).abs()
    by_balance = store.hours(["demand_kwh"], start, stop)["demand_kwh"].isna()
    table.loc[by_balance, "demand_estimated_kwh"] = table.sum(axis=1)
    return table.iloc[:, : len(TARGETS)]


def pv_sources(store: Store, start: pd.Timestamp, stop: pd.Timestamp) -> pd.DataFrame:
    """The kWh of each source of PV that is not retired, by name, in the best form in use."""
    in_use = [s for s in sources.known(store) if s.series == "pv" and s.state != "retired"]
    form = min((s.quantity for s in in_use), key=lambda q: FORMS.index(q[3:]), default=None)
    some = [source for source in in_use if source.quantity == form]
    kwh = sources.hours(store, some, start, stop) * sources.factors(store, some, start, stop)
    return kwh.set_axis([source.name for source in some], axis=1)


def _fold_sources(
    store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp, now: pd.Timestamp
) -> None:
    samples = store.samples(to_ms(start - _CONTEXT), to_ms(min(stop + _CHANGED, now)))
    known = {(source.quantity, source.name): source for source in sources.known(store)}
    intact = from_ms(store.fact("dropped_ms") or 0).ceil("h") + _CHANGED
    swings: dict[str, pd.DataFrame] = {}
    for key, rows in samples.groupby(["quantity", "source"]):
        source = known[str(key[0]), str(key[1])]
        first = start if is_hourly(source.quantity) else max(start, intact)
        # The running hour has a state of charge, but no energy yet.
        last = stop if is_charge(source.series) else min(stop, now.floor("h"))
        if first < last:
            values = source_hours.from_samples(source, rows, to_ms(now), settings)
            sources.set_hours(store, source, values.reindex(hours_between(first, last)))
            if (own := _swings(store, source, rows, first, last)) is not None:
                swings[source.quantity] = own.add(
                    swings.get(source.quantity, 0 * own), fill_value=0
                )
    for quantity in sorted(swings, key=lambda name: "counter" in name):  # A counter goes first.
        store.set_hours(swings[quantity])


def _swings(
    store: Store,
    source: sources.Source,
    rows: pd.DataFrame,
    start: pd.Timestamp,
    stop: pd.Timestamp,
) -> pd.DataFrame | None:
    """Those of a grid meter, on which a peak charge by the quarter rests."""
    if source.series not in ("import", "export") or is_hourly(source.quantity):
        return None
    is_counter = source.quantity.endswith("_counter_kwh")
    if (kw := quarter_kw(rows["time_ms"].to_numpy(), rows["value"].to_numpy(), is_counter)) is None:
        return None
    factor = sources.factors(store, [source], start, stop)[source.id] * (source.state != "retired")
    return swings_from(kw, f"{source.series}_kwh").reindex(factor.index).mul(factor, axis=0)


def _total(series: str, hours: SourceHours, store: Store, settings: Settings) -> pd.DataFrame:
    """The columns to store for a series. They may start before the hours do."""
    if is_charge(series):
        return hours.values.where(hours.counts).mean(axis=1).to_frame(f"{series}_pct")

    time, present = hours.sent.index, hours.values.notna() & hours.counts
    if (present.any(axis=1) & (present != hours.counts).any(axis=1)).any():
        hours = _with_history(series, hours, store, settings)
    quantities = {source.quantity for source in hours.sources}
    forms = [hours.meters(f"{series}_{f}") for f in FORMS if f"{series}_{f}" in quantities]
    standby = limits.standby_kw(series, settings.site) if series in TARGETS else np.inf
    total = best_total(forms, standby if series == "pv" else 0.0).loc[time]
    total.loc[total["kwh"] < -standby] = np.nan
    total["estimated_kwh"] = total["estimated_kwh"].where(total["estimated_kwh"] != 0)
    return total.add_prefix(f"{series}_")


def _with_history(series: str, hours: SourceHours, store: Store, settings: Settings) -> SourceHours:
    """The same with enough hours before it to tell each source's usual share."""
    start, stop = hours.sent.index[0], hours.sent.index[-1] + HOUR
    earliest = min(from_ms(1000 * source.since) for source in hours.sources if source.since)
    reach = 2 * SHARE_HOURS * HOUR
    while True:
        hours = SourceHours.of(
            series, store, settings, min(start, max(earliest, start - reach)), stop
        )
        whole = (hours.values.notna() | ~hours.counts).all(axis=1)
        if start - reach <= earliest or whole[:start].sum() > SHARE_HOURS:
            return hours
        reach *= 4


def _balance(hours: pd.DataFrame, store: Store, settings: Settings) -> pd.Series:
    """Metered demand from the grid meter, the generation and the change in charge.

    The state of charge is of the part of the battery that works. So the demand of an hour in which
    a defect begins or ends is not known.
    """
    battery, export = settings.battery, hours["export_kwh"]
    has_meter = sources.is_struck(store, "export", None, hours.index)
    for source in sources.known(store):
        has_meter |= source.is_expected(hours.index) & (source.series == "export")
    size_kwh = battery.capacity_kwh * alerts.past_working_share(store, "battery", hours.index)
    demand = demand_from_balance(
        hours["import_kwh"] - export.where(has_meter, export.fillna(0)),
        hours["pv_kwh"] + hours["wind_kwh"],
        (hours["soc_pct"] * size_kwh / 100).where(size_kwh > 0, 0.0) if size_kwh.any() else None,
        battery.charge_efficiency,
        battery.discharge_efficiency,
    )
    return demand.mask(size_kwh.diff(-1).abs() > 0)
