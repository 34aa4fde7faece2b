"""Making the stored hours the project's own data, for retraining and for `dvc repro`."""

from pathlib import Path

import pandas as pd

from hofje.features.datasets.own.store import WHOLE_SITE, Entry, load_entry, save_entry
from hofje.features.datasets.own.weather import PAST_HOURS, RUNS
from hofje.features.readers.files import write_whole
from hofje.features.readers.weather import open_meteo
from hofje.features.readers.weather.forecasts import tidy
from hofje.features.types import HOUR, STAMP, WEATHER_COLUMNS
from hofje.pipelines.live.metering import measurements, recovery
from hofje.pipelines.live.storage import exclusions, weather_runs
from hofje.pipelines.live.storage.store import PRICE, Store
from hofje.pipelines.project import layout, params_file
from hofje.pipelines.project.data import inventory
from hofje.pipelines.settings import PARAMS_FILE, Settings

_OUTSIDE_REACH = 11 * 24 * HOUR  # Each fetch of weather or prices brings the last days again.


def export(store: Store, settings: Settings, hour: pd.Timestamp) -> None:
    """Merge what has changed into a file for each use and year, and select the `own` data set.

    The names sort so that live measurements go before added files, and real observations of the
    weather before the past hours of a forecast.
    """
    recovery.write_record(store)
    with store.transaction():
        if store.fact("exported_too_far"):
            _retract(hour)
            store.set_fact("exported_too_far", None)
        changed = min(pd.Timestamp(store.fact("unexported") or hour), hour - HOUR)
        has_measurements = False
        for year in range((changed - _OUTSIDE_REACH).year, hour.year + 1):
            start = pd.Timestamp(year, 1, 1, tz="UTC")
            stop = min(start + pd.DateOffset(years=1), hour)
            has_measurements |= _export_measured(store, settings, start, stop, changed)
            _export_outside(store, start, stop, changed - _OUTSIDE_REACH)
        _export_runs(store, hour)
        _export_exclusions(store, hour)
        store.set_fact("unexported", None)

    if has_measurements and PARAMS_FILE.exists() and not store.fact("selected_own"):
        params_file.select({"data.dataset": "own"})
        store.set_fact("selected_own", True)


def _export_measured(
    store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp, changed: pd.Timestamp
) -> bool:
    """Replace the changed hours of a year. What the database lacks, it first takes from there."""
    paths = {t: layout.OWN / t / f"live-{start.year}.parquet" for t in settings.site.targets}
    old = {target: load_entry(path).hourly for target, path in paths.items() if path.exists()}
    if (first := max(start, changed) if len(old) == len(paths) else start) >= stop:
        return False
    for target, table in old.items():
        recovery.adopt(store, target, table[first : stop - HOUR])

    hours = measurements.measured(store, settings, first, stop)
    hours = hours.join(measurements.estimated(store, first, stop))
    for target, path in paths.items():
        names = {f"{target}_kwh": "kwh", f"{target}_estimated_kwh": "estimated_kwh"}
        table = hours[list(names)].rename(columns=names).dropna()
        if target in old:
            kept = old[target].drop(hours.index, errors="ignore")
            table = pd.concat([kept, table]).fillna({"estimated_kwh": 0.0}).sort_index()
        count = int((table["estimated_kwh"] > 0).sum())
        notes = (f"in {count:,} hours a small missing source is estimated",) if count else ()
        _write(Entry(table, "the live meters", WHOLE_SITE, notes), path)
    return any(path.exists() for path in paths.values())


def _export_outside(
    store: Store, start: pd.Timestamp, stop: pd.Timestamp, changed: pd.Timestamp
) -> None:
    feeds = {
        "weather": (WEATHER_COLUMNS, f"{PAST_HOURS}. {open_meteo.CREDIT}"),
        "prices": ((PRICE,), store.fact("prices_credit")),
    }
    for use, (names, credit) in feeds.items():
        path = layout.OWN / use / f"0000-live-{start.year}.parquet"
        first = min(max(start, changed), stop) if path.exists() else start
        if len(table := store.hours(names, first, stop).dropna()):
            if path.exists():
                table = table.combine_first(load_entry(path).hourly)
            save_entry(Entry(table, credit), path)


def _export_runs(store: Store, hour: pd.Timestamp) -> None:
    """Add the new weather runs to a file for each month. It keeps those that it has."""
    since = pd.Timestamp(store.fact("runs_exported_until") or 0, unit="s", tz="UTC")
    if (runs := weather_runs.between(store, since, hour + HOUR)) is None:
        return
    for month, rows in runs.groupby(runs["issued"].dt.strftime("%Y-%m")):
        path = layout.OWN / RUNS / f"{month}.parquet"
        before = [load_entry(path).hourly.reset_index()] if path.exists() else []
        merged = tidy(pd.concat([rows, *before])).set_index("time")
        save_entry(Entry(merged, open_meteo.CREDIT), path)
    store.set_fact("runs_exported_until", (runs["issued"].max() + HOUR).timestamp())


def _export_exclusions(store: Store, hour: pd.Timestamp) -> None:
    """Write the service's spans. Those from before this database, which was lost, stay."""
    start, path = pd.Timestamp(store.fact("start") or hour), layout.LIVE_EXCLUDED
    spans = exclusions.spans(store, start, hour)
    if path.exists():
        old = pd.read_csv(path, parse_dates=["start", "end"])
        if len(old) and len(
            old := old[(old["end"] <= start) & (old["reason"] != exclusions.MARKED)]
        ):
            spans = pd.concat([old, spans])
    elif spans.empty:
        return
    text = (
        spans[["series", "start", "end", "reason"]].to_csv(index=False, date_format=STAMP).encode()
    )
    if not path.exists() or path.read_bytes() != text:
        write_whole(path, text)


def _retract(hour: pd.Timestamp) -> None:
    """Take out the measurements that a wrong clock had put in the future."""
    for path in layout.OWN.glob("*/live-*.parquet"):
        entry = load_entry(path)
        if entry.hourly.index[-1] >= hour:
            past = entry.hourly[: hour - HOUR]
            _write(Entry(past, entry.source, entry.part, entry.notes), path)


def _write(entry: Entry, path: Path) -> None:
    if entry.hourly.empty:
        inventory.remove(path)
    else:
        save_entry(entry, path)
