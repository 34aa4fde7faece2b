"""The one entry for readings, by HTTP or MQTT: they are checked, and stored whole or not at all."""

import errno
from collections.abc import Callable

import pandas as pd

from hofje.features.errors import InputError
from hofje.pipelines.live.metering.readings import WrongTimeError
from hofje.pipelines.live.metering.source_hours import most_kw
from hofje.pipelines.live.storage import clock, sources
from hofje.pipelines.live.storage.failures import UnavailableError
from hofje.pipelines.live.storage.samples import Sample, is_charge, is_counter, series_of, to_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings


def take(
    store: Store,
    settings: Settings,
    now: pd.Timestamp,
    read: Callable[[], list[Sample]],
    durable: bool = True,
) -> int:
    """Store the samples that `read` returns, and return their number.

    Raises:
        InputError: they are wrong, and sending them again will not help.
        UnavailableError: the disk or the clock is wrong, and they should be sent again.
    """
    doubt = UnavailableError(
        errno.EAGAIN, f"it has jumped to {now:%Y-%m-%d %H:%M} UTC", "The clock"
    )
    if clock.is_repeating(store, now):
        raise doubt
    try:
        samples = read()
    except WrongTimeError:
        if clock.is_believed(store, now):
            raise
        raise doubt from None
    if sources.count_with(store, {s[:2] for s in samples}) > sources.MAX_SOURCES:
        raise InputError(f"a site may have {sources.MAX_SOURCES} sources at most")
    for sample in samples:
        if problem := _implausible(sample, store, settings):
            sources.note_refusal(store, sample.quantity, sample.source, to_ms(now), problem)
            source = sources.named(store, sample.quantity, sample.source)
            raise InputError(
                f"{problem}. If it is right, the operator can raise this source's limit, on the "
                f"operator's page or with POST /api/sources/{source and source.id}/limit"
            )
    store.add_samples(samples, durable)
    return len(samples)


def _implausible(sample: Sample, store: Store, settings: Settings) -> str | None:
    """A counter has no size of its own; its hours are judged instead."""
    quantity, name, time_ms, value = sample
    if value is None or is_charge(series_of(quantity)) or is_counter(quantity):
        return None
    source = sources.named(store, quantity, name)
    most = (source and source.max_kw) or most_kw(series_of(quantity), settings)
    if abs(value * sources.factors_of(store, quantity, name, time_ms / 1000)) <= most:
        return None
    unit = "W" if quantity.endswith("_kw") else "Wh"
    return (
        f"{quantity} of {value:g} is implausible for this site, whose limit is {most:.3g}; "
        f"is it in {unit}? Then send {value / 1000:g}"
    )
