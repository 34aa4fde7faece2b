"""Cars' charging sessions: one by one for the plant, and as a single store for a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from hofje.control.plant.flexible import Needs
from hofje.control.types import HORIZON_HOURS, Floats, Ints

RECALLED_DAYS = 14
_LONGEST_EXPECTED_HOURS = 72


class Cars(NamedTuple):
    """By hour ahead: what a controller knows of the cars, besides their envelope."""

    staying: Floats
    """How many of those that have arrived are still there."""
    expected_kwh: Floats
    """The part of the envelope's draw that is for those still to come."""


@dataclass(frozen=True)
class Sessions:
    """Each array has an entry for each session. Times are in hours from the period's start."""

    arrival: Floats
    departure: Floats
    kwh: Floats
    max_kw: Floats

    def __len__(self) -> int:
        return len(self.kwh)

    def __getitem__(self, some: Any) -> "Sessions":
        return Sessions(*(getattr(self, field.name)[some] for field in fields(self)))

    @classmethod
    def joined(cls, some: Sequence["Sessions"]) -> "Sessions":
        return cls(*np.hstack([list(vars(one).values()) for one in some]))

    def since(self, hour: Floats | float) -> "Sessions":
        """With the times counted from another hour."""
        return replace(self, arrival=self.arrival - hour, departure=self.departure - hour)

    def by_interval(self, count: int) -> "Sessions":
        """With times and powers in steps, of which an hour has `count`."""
        return Sessions(self.arrival * count, self.departure * count, self.kwh, self.max_kw / count)

    def within(self, hours: int) -> "Sessions":
        """Cut to a period, by arrival. One that is partly outside has that share of its need."""
        arrival, departure = self.arrival.clip(0, hours), self.departure.clip(0, hours)
        share = (departure - arrival) / (self.departure - self.arrival)
        cut = Sessions(arrival, departure, share * self.kwh, self.max_kw)[share > 0]
        return cut[cut.arrival.argsort(kind="stable")]

    def at_once_kwh(self, hours: int) -> Floats:
        """By hour: what the cars take if each charges on arrival."""
        return _blocks_kwh(self.arrival, self.arrival + self._charging_hours, self.max_kw, hours)

    def envelope(self, hours: int) -> Floats:
        """All sessions as one store: its `max_kw`, `draw_kwh` and `capacity_kwh` by hour.

        The draw is what the cars would take if each waited as long as it can. The store holds what
        they are ahead of that, which is most if each charges at once. This allows a little more
        than the cars do, since one car's lead can make up for another's lag.
        """
        latest = self.departure - self._charging_hours
        draw = _blocks_kwh(latest, self.departure, self.max_kw, hours)
        capacity = (self.at_once_kwh(hours) - draw).cumsum()
        power = _blocks_kwh(self.arrival, self.departure, self.max_kw * (self.kwh > 0), hours)
        return np.array([power, draw, capacity]).round(9).clip(0)

    def expected(self, now: int, hours: int) -> Floats:
        """The `envelope` from hour `now` of the cars still to come: each day like the last ones."""
        days = min(RECALLED_DAYS, int((now - self.arrival.min(initial=0)) // 24))
        past = self[(self.arrival > now - 24 * days) & (self.arrival <= now)]
        past = past.since(now + 24 * (np.ceil((past.arrival - now) / 24) - 1))
        stay = np.minimum(past.departure, past.arrival + _LONGEST_EXPECTED_HOURS)
        one_day = replace(past, departure=stay).envelope(HORIZON_HOURS) / max(days, 1)
        return one_day.reshape(3, -1, 24).cumsum(axis=1).reshape(3, -1)[:, :hours]

    def chargers(self, hours: int) -> tuple[Needs, Ints]:
        """A row of windows for each charger that is needed at once, and each session's row.

        The sessions must be `within` those hours.
        """
        first, stop = np.floor(self.arrival).astype(int), np.ceil(self.departure).astype(int)
        free_from: list[int] = []
        rows = np.zeros(len(self), dtype=np.int64)
        for i in range(len(self)):
            rows[i] = next((r for r, t in enumerate(free_from) if t <= first[i]), len(free_from))
            free_from[rows[i] : rows[i] + 1] = [stop[i]]
        tables = np.zeros((4, len(free_from), hours))
        for i, kwh in enumerate(self.kwh):
            edges = np.arange(first[i], stop[i] + 1).clip(self.arrival[i], self.departure[i])
            there, is_last = np.diff(edges), edges[1:] == edges[-1]
            left = (edges[-1] - edges[:-1]) / there
            window = self.max_kw[i] * there, kwh * is_last, kwh * ~is_last, left
            tables[:, rows[i], first[i] : stop[i]] = window
        return Needs(*tables), rows

    @property
    def _charging_hours(self) -> Floats:
        return np.minimum(self.kwh / self.max_kw.clip(1e-9), self.departure - self.arrival)


NO_SESSIONS = Sessions(*np.zeros((4, 0)))


def _blocks_kwh(start: Floats, stop: Floats, kw: Floats, hours: int) -> Floats:
    """By hour: the energy of constant powers, each from its start to its stop."""
    times, changes = np.append(start, stop).clip(0, hours), np.append(kw, -kw)
    hour = times.astype(int)
    whole, missed = (np.bincount(hour, w, hours + 1) for w in (changes, changes * (times - hour)))
    return (whole.cumsum() - missed)[:hours]
