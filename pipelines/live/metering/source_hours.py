"""What each source measured by the hour, and whether that counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.features.datasets.own.measured import is_dark
from hofje.features.readers.meters import limits, samples
from hofje.features.readers.meters.totals import Meters
from hofje.pipelines.live.metering.inbox import listed_factors
from hofje.pipelines.live.storage import sources
from hofje.pipelines.live.storage.samples import is_charge, is_hourly, series_of, stored_quantity
from hofje.pipelines.live.storage.sources import Source
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings

TRIAL_HOURS = 3
"""A source that reports for so many hours in a row is no stray."""
_LOAD_PEAK_TIMES_THE_RATING = 3.0


def most_kw(series: str, settings: Settings) -> float:
    battery, loads = settings.battery, settings.flexible
    ratings = [
        load.max_kw * (max(load.cars, settings.site.homes) if load.kind == "sessions" else 1)
        for load in loads
    ]
    for load, rating in zip(loads, ratings, strict=True):
        if series == series_of(stored_quantity("load_kw", load.name)):
            return _LOAD_PEAK_TIMES_THE_RATING * rating
    loads_kw = 0.0 if series in ("pv", "wind") else sum(ratings)
    return loads_kw + limits.most_kw(
        series, settings.site, max(battery.charge_limit_kw, battery.discharge_limit_kw)
    )


def from_samples(source: Source, rows: pd.DataFrame, now_ms: int, settings: Settings) -> pd.Series:
    """A source's hours as it sent them: kWh, or for a state of charge % at the hour's start."""
    time, values = rows["time_ms"].to_numpy(), rows["value"].to_numpy()
    if is_charge(source.series) or is_hourly(source.quantity):
        return samples.nearest_to_hours(time, values)
    if source.quantity.endswith("_counter_kwh"):
        return samples.energy_from_counter(time, values)
    asleep_kw = limits.standby_kw("pv", settings.site) if source.series == "pv" else 0.0
    idles = source.series == "export" or source.series.startswith("load-")
    return samples.energy_from_power(time, values, now_ms, asleep_kw, idles)


def admit(store: Store, settings: Settings) -> list[Source]:
    """Accept the new sources that need no word from the operator, and return them.

    Those are the ones in the settings, and those that keep reporting. But a source without a
    name claims to be the whole, so it never joins one that was there before it. One that does join
    earlier sources may be a neighbour's or a test, so it is left for the operator to confirm.
    """
    everyone, listed = sources.known(store), listed_factors(settings.live.mqtt)
    accepted, admitted = [s for s in everyone if s.state == "accepted"], list[Source]()
    for source in (s for s in everyone if s.state == "new" and s.since is not None):
        has_rival = _is_unnamed(source, settings) and any(
            other.quantity == source.quantity
            and (_is_unnamed(other, settings) or (other.since or 0) < (source.since or 0))
            for other in accepted + admitted
        )
        is_listed = (source.quantity, source.name) in listed
        if is_listed or (not has_rival and sources.longest_run(store, source) >= TRIAL_HOURS):
            sources.accept(store, source, not is_listed and _joins_earlier(source, accepted))
            admitted.append(source)
    return admitted


@dataclass(frozen=True)
class SourceHours:
    """The sources of one series over a span. Each table has a column for each, by its id."""

    sources: list[Source]
    sent: pd.DataFrame
    """Rescaled, and otherwise as they came."""
    negative: pd.DataFrame
    too_large: pd.DataFrame
    values: pd.DataFrame
    """Without what is struck, negative or too large. A silent inverter is zero in the dark."""
    counts: pd.DataFrame
    """True where a source is part of the total."""

    @classmethod
    def of(
        cls, series: str, store: Store, settings: Settings, start: pd.Timestamp, stop: pd.Timestamp
    ) -> "SourceHours":
        everyone, listed = sources.known(store), listed_factors(settings.live.mqtt)
        some = [source for source in everyone if source.series == series]
        raw = sources.hours(store, some, start, stop)
        time = pd.DatetimeIndex(raw.index)

        def table(values: object) -> pd.DataFrame:
            return pd.DataFrame(np.reshape(np.array(values), raw.shape[::-1]).T, time, raw.columns)

        factor = sources.factors(store, some, start, stop)
        sent = raw * factor
        usual = 100 if is_charge(series) else most_kw(series, settings)
        too_large = sent.abs() > np.array([source.max_kw or usual for source in some])
        negative = too_large & False
        if series in settings.site.targets:
            # A negative factor says that the operator knows of the sign: it may be subtracted.
            signed = [listed.get((s.quantity, s.name), 1) < 0 for s in some]
            negative = (sent < -limits.standby_kw(series, settings.site)) & (factor > 0)
            negative.loc[:, signed] = False

        struck = table([sources.is_struck(store, series, s.id, time) for s in some]).astype(bool)
        counts = table(_counts(some, everyone, sent, settings)).astype(bool)
        # Nobody has said that the total needs such a source, so its struck hours leave no gap.
        counts &= ~(struck & np.array([source.unconfirmed for source in some], dtype=bool))
        values = sent
        if series == "pv" and (silent := sent.isna() & counts).any(axis=None):
            values = sent.mask(silent & is_dark(time, settings.site).to_numpy()[:, None], 0.0)
        return cls(
            some, sent, negative, too_large, values.mask(struck | negative | too_large), counts
        )

    def meters(self, quantity: str) -> Meters:
        """The sources of one quantity, by their names."""
        names = {s.id: s.name for s in self.sources if s.quantity == quantity}
        kwh, counts = (t[list(names)].rename(columns=names) for t in (self.values, self.counts))
        return Meters(kwh, counts)


def _counts(
    some: list[Source], everyone: list[Source], sent: pd.DataFrame, settings: Settings
) -> list[np.ndarray]:
    """A new source counts only where it reports, and no accepted one measures the same."""
    time = sent.index
    counts, unnamed = [], dict[str, np.ndarray]()
    covered: dict[str, np.ndarray] = {}
    if any(source.state == "new" for source in some):
        for other in everyone:
            covered[other.quantity] = other.is_expected(time) | covered.get(other.quantity, False)
    for source in some:
        own = source.is_expected(time)
        if source.state == "new":
            own = sent[source.id].notna().to_numpy(copy=True)
            for quantity, is_covered in covered.items():
                if _measures_the_same(source, quantity):
                    own &= ~is_covered
            if _is_unnamed(source, settings):
                taken = unnamed.setdefault(source.quantity, np.zeros(len(time), dtype=bool))
                own &= ~taken
                taken |= own
        counts.append(own)
    return counts


def _measures_the_same(new: Source, quantity: str) -> bool:
    """A whole hour that is sent corrects any other form, and demand follows from a grid meter."""
    if is_hourly(new.quantity):
        return quantity == new.quantity
    series = series_of(quantity)
    return series == new.series or (new.series, series) == ("demand", "import")


def _joins_earlier(new: Source, accepted: list[Source]) -> bool:
    """Whether others measured its series before it, and it is not one of them in another form."""
    same = ("demand", "import") if new.series == "demand" else (new.series,)
    earlier = [s for s in accepted if s.series in same and (s.since or 0) < (new.since or 0)]
    return bool(earlier) and new.name not in {s.name for s in earlier if s.series == new.series}


def _is_unnamed(source: Source, settings: Settings) -> bool:
    return source.name in ("", f"{settings.live.mqtt.prefix}/in/{source.quantity}")
