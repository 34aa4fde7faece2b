"""The months that a project has measured, from its grid meter: live, or in added files."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.control.economics.sharing import CommunityMonth
from hofje.control.plant.tariff import billed_prices
from hofje.control.types import Floats
from hofje.features.datasets.own.measured import own_measurements, parts_of
from hofje.features.errors import InputError
from hofje.features.time.gaps import fill_gaps
from hofje.features.time.quarters import swing_columns, swings_of
from hofje.features.types import HOUR, hours_between
from hofje.pipelines.bills.meters import MemberMeters, by_quarter, in_intervals, of_project
from hofje.pipelines.closed_loop.setup import period_of, plant_of
from hofje.pipelines.live.metering.measurements import FORMS
from hofje.pipelines.live.metering.source_hours import SourceHours
from hofje.pipelines.live.storage import sources
from hofje.pipelines.live.storage.samples import from_ms
from hofje.pipelines.live.storage.store import PRICE, Store
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import real_prices
from hofje.pipelines.settings import Settings

_FLOWS = ("import_kwh", "export_kwh")
_MOST_MISSING_SHARE = 0.05


@dataclass(frozen=True)
class Measured:
    """A site's own record."""

    settings: Settings
    hours: pd.DataFrame
    """The grid meter and the prices with their swings, and `generation_kwh`."""
    meters: MemberMeters

    @classmethod
    def of(cls, settings: Settings) -> "Measured":
        """What the live service has goes before what was added."""
        hours, meters = _added_hours(settings), of_project(settings)
        if layout.LIVE_DATABASE.exists():
            with closing(Store(layout.LIVE_DATABASE)) as store:
                live, live_meters = _live(store, settings)
            hours = live if hours.empty else live.combine_first(hours)
            meters = meters or live_meters
        if "import_kwh" not in hours or not hours["import_kwh"].count():
            raise InputError(
                "This project has no grid meter. Add its export with `hofje add FILE --as grid`, "
                "or let it report its import to `hofje serve`."
            )
        if meters is None:
            raise InputError(
                "This project has no members. Set bills.members_file, add each home with "
                "`hofje add FILE --as demand --part NAME`, or name each home's live source."
            )
        return cls(settings, hours, meters)

    @property
    def months(self) -> Iterator[str]:
        """Each as YYYY-MM, from the grid meter's first reading to its last."""
        known = pd.DatetimeIndex(self.hours["import_kwh"].dropna().index)
        first, last = known[[0, -1]].tz_convert(self.settings.site.timezone).strftime("%Y-%m")
        return map(str, pd.period_range(first, last, freq="M"))

    def time_of(self, month: str) -> pd.DatetimeIndex:
        zone, own = self.settings.site.timezone, pd.Period(month, "M")
        ends = (
            pd.Timestamp(m.start_time).tz_localize(zone, True, "shift_forward")
            for m in (own, own + 1)
        )
        return hours_between(*(end.tz_convert("UTC").ceil("h") for end in ends))

    def month(self, name: str, invoice_eur: float | None) -> tuple[CommunityMonth, float, str]:
        """With the `slack_kwh` of its use, and a note on any gap. A long gap is an InputError."""
        settings, time = self.settings, self.time_of(name)
        hours, count = self.hours.reindex(time), settings.grid.intervals_per_hour
        lacking = int(hours["import_kwh"].isna().sum())
        is_over = self.hours["import_kwh"].dropna().index[-1] >= time[-1]
        if lacking > _MOST_MISSING_SHARE * len(time) or not is_over:
            raise InputError(f"{name}: the grid meter lacks {lacking:,} of its {len(time)} hours")
        period, flows = period_of(settings, time).by_interval(count), []
        generation = hours.reindex(columns=["generation_kwh"])["generation_kwh"]
        for column in (*_FLOWS, "generation_kwh"):
            kwh = hours.reindex(columns=[column])[column]
            filled = hours.assign(**{column: fill_gaps(kwh).ffill().bfill().fillna(0)})
            flows.append(
                in_intervals(by_quarter(filled, column).to_frame(), period.time, HOUR / count)[0]
            )
        imported, exported, made = flows
        plant = plant_of(settings).by_interval
        prices = billed_prices(plant.tariff, period, self._day_ahead(name, hours, count))
        use = (imported - exported + made).clip(0)
        month = CommunityMonth(
            plant, period, prices, imported, exported, made, use, 0.0, invoice_eur
        )
        # Generation that nobody measured was used too, so the site's use is then not known.
        is_unknown = (
            len(settings.site.targets) > 1 and generation.isna().mean() > _MOST_MISSING_SHARE
        )
        notes = []
        if lacking:
            notes.append(f"The grid meter lacks {lacking} hours; the day before stands in.")
        if is_unknown:
            notes.append("Not all generation is measured, so common use and own power read low.")
        return month, np.inf if is_unknown else settings.battery.capacity_kwh, " ".join(notes)

    def _day_ahead(self, name: str, hours: pd.DataFrame, count: int) -> Floats | None:
        """Only the month's own real prices will do."""
        if self.settings.tariff.kind != "day_ahead":
            return None
        hourly = hours.reindex(columns=[PRICE]).to_numpy()
        if lacking := int(np.isnan(hourly).sum()):
            raise InputError(
                f"{name}: {lacking:,} hours have no price; `hofje fetch prices` gets them"
            )
        quarters = hourly + swings_of(hours, PRICE, PRICE).to_numpy()
        return quarters.reshape(-1, count, 4 // count).mean(axis=2).ravel()


def _added_hours(settings: Settings) -> pd.DataFrame:
    """The meter that was added as the grid's; or else the demand's only meter, if it is one."""
    grid, demand = parts_of(layout.OWN / "grid"), parts_of(layout.OWN / "demand")
    table = grid.get("", demand.get("", pd.DataFrame()) if not grid else pd.DataFrame())
    own, _ = own_measurements(layout.OWN, settings.site)
    made = [f"{target}_kwh" for target in settings.site.targets if target != "demand"]
    parts = [table.filter(regex="^(import|export)_kwh"), real_prices(settings)]
    parts.append(own[made].sum(axis=1, skipna=False).to_frame("generation_kwh"))
    parts = [part for part in parts if part is not None and not part.empty]
    return pd.concat(parts, axis=1, sort=True) if parts else pd.DataFrame()


def _live(store: Store, settings: Settings) -> tuple[pd.DataFrame, MemberMeters | None]:
    """The grid meter's hours, and each named source of demand and PV as a meter."""
    known = [source for source in sources.known(store) if source.since and source.last_ms]
    if not known:
        return pd.DataFrame(), None
    start = min(from_ms(1000 * (source.since or 0)) for source in known)
    stop = max(from_ms(source.last_ms or 0) for source in known).floor("h") + HOUR
    names = [name for column in (*_FLOWS, PRICE) for name in (column, *swing_columns(column))]
    hours = store.hours([*names, "pv_kwh", "wind_kwh"], start, stop)
    for flow in ("import", "export"):
        hours.loc[sources.is_struck(store, flow, None, hours.index), f"{flow}_kwh"] = np.nan
    made = [f"{target}_kwh" for target in settings.site.targets if target != "demand"]
    hours["generation_kwh"] = hours[made].sum(axis=1, skipna=False)
    tables = {}
    for series in ("demand", "pv"):
        own, found = SourceHours.of(series, store, settings, start, stop), dict[str, pd.Series]()
        for form in FORMS:
            for source in (s for s in own.sources if s.name and s.quantity == f"{series}_{form}"):
                kwh = own.values[source.id].copy()
                if source.retired is not None:  # It is gone, and no reading is missing.
                    kwh[from_ms(1000 * source.retired) :] = 0.0
                found[source.name] = found.get(source.name, kwh).fillna(kwh)
        tables[series] = pd.DataFrame(found)
    meters = MemberMeters(tables["demand"], tables["pv"], str(layout.LIVE_DATABASE))
    return hours, meters if meters.demand.shape[1] > 1 else None
