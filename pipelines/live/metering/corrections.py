"""What the operator can do about a source or a span of hours. Each holds for the past too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from hofje.features.errors import InputError
from hofje.features.types import STAMP
from hofje.pipelines.live.metering import measurements
from hofje.pipelines.live.storage import alerts, sources
from hofje.pipelines.live.storage.samples import from_ms, is_charge
from hofje.pipelines.live.storage.sources import Source
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.settings import Settings

MAX_STRIKES = 1000
_UNDOABLE = 20


class UnknownError(LookupError):
    """There is no source, strike or correction with this id."""


class Corrections:
    """No reading is deleted, so each of them can be undone."""

    def __init__(self, store: Store, settings: Settings, now: pd.Timestamp) -> None:
        self._store, self._settings, self._now = store, settings, now

    def source(self, number: int) -> Source:
        for source in sources.known(self._store):
            if source.id == number:
                return source
        raise UnknownError("No such source is known.")

    def accept(self, number: int) -> None:
        with self._changing(number, "Accepted {}") as source:
            sources.accept(self._store, source)

    def retire(self, number: int, since: pd.Timestamp | None) -> None:
        with self._changing(number, "Retired {}") as source:
            sources.retire(self._store, source, since and since.floor("h"))

    def remove(self, number: int) -> None:
        """Take a source out of all its hours, as if it had never reported."""
        with self._changing(number, "Removed {} from all its hours") as source:
            sources.retire(self._store, source, from_ms(1000 * (source.since or 1)))

    def rescale(self, number: int, factor: float, since: pd.Timestamp | None) -> None:
        if factor == 0:
            raise InputError("factor must not be 0; retire the source instead")
        with self._changing(number, f"Rescaled {{}} by {factor:g}") as source:
            sources.rescale(self._store, source, factor, since and since.floor("h"))

    def limit(self, number: int, max_kw: float | None) -> None:
        """Let a source read up to so much. None goes back to the limit from the site's size."""
        with self._changing(number, "Changed the limit of {}") as source:
            if is_charge(source.series):
                raise InputError("a state of charge has no limit in kW")
            sources.set_limit(self._store, source, max_kw)

    def strike(self, what: str | int, start: pd.Timestamp, end: pd.Timestamp) -> int:
        """Strike each hour that a span touches, of a series or of the source with this id."""
        if not start < end:
            raise InputError("start must lie before end")
        with self._store.transaction():
            if len(before := sources.strikes(self._store)) >= MAX_STRIKES:
                raise InputError(f"{MAX_STRIKES} spans are struck already")
            source = None if isinstance(what, str) else self.source(what)
            series, span = source.series if source else str(what), (start.floor("h"), end.ceil("h"))
            number = sources.strike(self._store, series, source.id if source else None, *span)
            for strike in (s for s in sources.strikes(self._store) if s not in before):
                self._log(f"Struck hours of {source.label if source else series}", struck=strike)
                self._restruck(strike)
        return number

    def unstrike(self, number: int) -> None:
        with self._store.transaction():
            found = [strike for strike in sources.strikes(self._store) if strike["id"] == number]
            if not found:
                raise UnknownError("No such span is struck.")
            sources.unstrike(self._store, number)
            self._log(f"Brought back hours of {found[0]['series']}", unstruck=found[0])
            self._restruck(found[0])

    def history(self) -> list[dict[str, Any]]:
        """The `id`, `time` and `text` of the corrections that can be undone, the last one first."""
        kept = reversed(self._store.fact("corrections") or ())
        return [{name: one[name] for name in ("id", "time", "text")} for one in kept]

    def undo(self, number: int) -> None:
        """Take back the last correction. It must be named, lest a second click undo another."""
        store = self._store
        with store.transaction():
            kept = store.fact("corrections") or []
            if number not in (one["id"] for one in kept):
                raise UnknownError("No such correction can be undone.")
            if (last := kept.pop())["id"] != number:
                raise InputError(f"undo the later correction {last['id']} first")
            store.set_fact("corrections", kept)
            if was := last.get("source"):
                sources.put_back(store, was)
                self._add_up(self.source(was["id"]))
                return
            # Striking again gives the id of the strike that is there.
            strike = last.get("struck") or last["unstruck"]
            span = (from_ms(1000 * strike[name]) for name in ("start", "stop"))
            there = sources.strike(store, strike["series"], strike["source"], *span)
            if "struck" in last:
                sources.unstrike(store, there)
            self._restruck(strike)

    def preview(self, correct: Callable[["Corrections"], object]) -> list[dict[str, Any]]:
        """What a correction would do to each series' past hours, without making it.

        A series that changes gets its `hours`, the `first` and `last` of them, their sums
        `before_kwh` and `after_kwh`, and the `unknown_hours` that would no longer have a value.
        """
        with self._store.rehearsal():
            measurements.fold(self._store, self._settings, self._now)
            before = measurements.totals(self._store, self._settings, self._now)
            correct(self)
            after = measurements.totals(self._store, self._settings, self._now)
        changes = []
        for series in before.columns:
            differs = ~np.isclose(before[series], after[series], equal_nan=True)
            old, new = before[series][differs], after[series][differs]
            if len(old):
                sums = [None if is_charge(series) else round(kwh.sum(), 3) for kwh in (old, new)]
                changes.append(
                    {"series": series, "hours": len(old), "unknown_hours": int(new.isna().sum())}
                    | {"first": f"{old.index[0]:{STAMP}}", "last": f"{old.index[-1]:{STAMP}}"}
                    | dict(zip(("before_kwh", "after_kwh"), sums, strict=True))
                )
        return changes

    @contextmanager
    def _changing(self, number: int, text: str) -> Iterator[Source]:
        """A change answers the source's alert. If it is still wrong, the next hour says so."""
        with self._store.transaction():
            measurements.fold(self._store, self._settings, self._now)
            was = sources.standing(self._store, source := self.source(number))
            yield source
            if sources.standing(self._store, self.source(number)) != was:
                self._log(text.format(source.label), source=was)
            self._add_up(source)
            sources.forget_refusal(self._store, source)
            alerts.update(self._store, {f"source.{source.id}": None}, self._now)

    def _log(self, text: str, **undoing: Any) -> None:
        store = self._store
        store.set_fact("last_correction", number := (store.fact("last_correction") or 0) + 1)
        new = {"id": number, "time": f"{self._now:{STAMP}}", "text": text, **undoing}
        store.set_fact("corrections", [*(store.fact("corrections") or ()), new][-_UNDOABLE:])

    def _restruck(self, strike: dict[str, int]) -> None:
        if strike["source"] is None:
            self._store.lower_fact("unexported", from_ms(1000 * strike["start"]).isoformat())
        else:
            self._add_up(self.source(strike["source"]), strike["start"])

    def _add_up(self, source: Source, since: int = 0) -> None:
        if source.since is not None:
            first = from_ms(1000 * max(source.since, since))
            measurements.add_up(self._store, self._settings, [source.series], first, self._now)
