"""State estimation for a load of several cars: what each has had, and what it should take now."""

from dataclasses import dataclass, replace

import numpy as np

from hofje.control.plant.flexible import load_range, shared_out
from hofje.control.plant.sessions import Sessions
from hofje.control.types import Floats
from hofje.pipelines.live.metering.requests import CarRequest


@dataclass(frozen=True)
class Chargers:
    """The cars of one load at the start of an hour."""

    visits: Sessions
    """All that are recalled, with times from that hour."""
    cars: list[str]
    present: Sessions
    """For each of `cars`: what it still needs."""

    @classmethod
    def after(cls, asked: list[CarRequest], hour_s: float, taken_kwh: Floats) -> "Chargers":
        """Share what the load took in each of the last hours among its cars, as the plant does.

        Args:
            asked: the load's requests.
            hour_s: the start of the hour, in Unix seconds.
            taken_kwh: by hour until then. One that is missing ran at once.
        """
        rows = [
            ((r.arrival - hour_s) / 3600, (r.departure - hour_s) / 3600, r.kwh, r.max_kw)
            for r in asked
        ]
        every = Sessions(*np.array(rows, dtype=float).reshape(-1, 4).T)
        left = every.kwh.copy()
        for hour, kwh in enumerate(taken_kwh, start=-len(taken_kwh)):
            if (there := (every.arrival < hour + 1) & (every.departure > hour)).any():
                left[there] -= _shares(replace(every, kwh=left)[there].since(hour), kwh)
        there = (every.arrival < 1) & (every.departure > 0)
        is_visit = np.array([not one.is_replaced for one in asked], dtype=bool)
        cars = [one.car for one, is_there in zip(asked, there, strict=True) if is_there]
        return cls(every[is_visit], cars, replace(every, kwh=left.round(9).clip(0))[there])

    def orders_kw(self, load_kw: float) -> dict[str, float]:
        """The load's order, shared among the cars that still need something."""
        shares = _shares(replace(self.present, arrival=0 * self.present.arrival), load_kw)
        return dict(zip(self.cars, shares.tolist(), strict=True))

    def short_kwh(self, load_kwh: Floats, spare_kwh: Floats) -> Floats:
        """What each car will lack when it leaves, if the load gets so much in each hour from now.

        A plan takes this hour as a whole, but a car that came late can use only the rest of it. It
        also lets one car's charge count for another. The later plans will make up for that, as far
        as the connection has energy to spare.
        """
        every, left = self.present, self.present.kwh.copy()
        for hour, kwh in enumerate(load_kwh[: int(np.ceil(every.departure.max(initial=0)))]):
            there = every.departure > hour
            left[there] -= _shares(
                replace(every, kwh=left)[there].since(hour), kwh, spare_kwh[hour]
            )
        return left


def _shares(there: Sessions, kwh: float, spare_kwh: float = 0.0) -> Floats:
    """Of the first hour's energy, and of as much of the spare as the cars need to be in time."""
    if not len(there):
        return np.zeros(0)
    first = there.arrival.clip(0)
    hours = np.minimum(there.departure, 1) - first
    left = (there.departure - first) / hours
    least, most = load_range(0 * hours, there.max_kw * hours, 0 * hours, there.kwh, left)
    total = np.array([most.sum() if np.isnan(kwh) else np.clip(least.sum(), kwh, kwh + spare_kwh)])
    return shared_out(total, np.zeros(len(there), dtype=np.int64), least, most, left)
