"""The flexible loads of a case: as the plant meets them, and as a controller knows them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hofje.control.plant.dynamics import State, content_of
from hofje.control.plant.flexible import Needs, known_needs, needs_of
from hofje.control.plant.sessions import NO_SESSIONS, Cars, Sessions
from hofje.control.simulation.case import Case
from hofje.control.types import Floats, Forecast, Ints, by_clock

RECALLED_HOURS = 7 * 24


def forecast_heating_kwh(demand_kwh: Floats, clock: Ints, usual_rest_kwh: Floats) -> Floats:
    """The part of a forecast demand that is heating.

    The rest of the demand hardly follows the weather. So all that lies above its usual day, which
    `usual_rest_kwh` has by clock hour, is heating, and the demand's forecaster serves for both.
    """
    return (demand_kwh - usual_rest_kwh[clock]).clip(0)


def with_cars(
    needs: Needs, sessions: Mapping[int, tuple[Sessions, Sessions]], now: int
) -> tuple[Needs, Cars | None]:
    """The `needs` and the `cars` of the situation at hour `now`.

    Args:
        needs: from that hour on, with a row for each load.
        sessions: by the load's place. First all of them, from whose past the coming ones are
            expected. Then those that are there, with what each still needs.
        now: the hour's number.
    """
    hours = needs.max_kw.shape[1]
    cars = np.zeros((2, hours))
    for place, (every, present) in sessions.items():
        present = replace(present.since(now), arrival=np.zeros(len(present)))
        expected = every.expected(now, hours)
        needs = needs.with_store(place, *(present.envelope(hours) + expected))
        cars += (present.departure > np.arange(hours)[:, None]).sum(axis=1), expected[1]
    return needs, Cars(*cars) if sessions else None


class CaseLoads:
    """The plant has a row for each load, and then one for each charger, by the meter's interval.

    A controller sees one row for each load, by the hour.
    """

    def __init__(self, case: Case) -> None:
        plant, fine, self._case = case.plant, case.by_interval, case
        assert case.needs is not None and fine.needs is not None
        self._real, own = case.needs, fine.needs
        self._expected = needs_of(plant.flexible, case.period, None, plant.shared_connection_kw)
        self._rows: dict[int, tuple[Sessions, Ints]] = {}
        owners, chargers = list(range(len(plant.flexible))), []
        for i, load in enumerate(plant.flexible):
            if load.kind == "sessions":
                needs, rows = fine.sessions_within(load.name).chargers(len(fine.period))
                self._rows[i] = case.sessions_within(load.name), len(owners) + rows
                own = own.with_store(i, 0, 0, 0)
                owners += [i] * len(needs.max_kw)
                chargers.append(needs)
        tables = zip(*(vars(needs).values() for needs in (own, *chargers)), strict=True)
        self.needs = Needs(*map(np.vstack, tables))
        self.owners = np.array(owners) if len(owners) > len(plant.flexible) else None
        first = content_of(plant, State(0))
        self.initial_kwh = tuple(np.pad(first, (0, len(owners) - len(first))).tolist())

    def known(self, now: int, forecast: Forecast, state: State) -> tuple[Needs, Cars | None]:
        """The `needs` and the `cars` of the situation at hour `now`."""
        case, hours = self._case, len(forecast.energy)
        needs, sessions = known_needs(self._real, self._expected, now, hours), {}
        for i, load in enumerate(case.plant.flexible):
            if load.kind == "heating":
                needs = needs.with_heating(i, load, self._heating_kwh(load.name, now, forecast))
            elif load.kind == "sessions":
                sessions[i] = case.sessions.get(load.name, NO_SESSIONS), self.present(i, now, state)
        return with_cars(needs, sessions, now)

    def present(self, place: int, now: int, state: State) -> Sessions:
        """The cars of a load that are there at hour `now`, with what each still needs."""
        own, rows = self._rows[place]
        is_there = (own.arrival <= now) & (own.departure > now)
        had_kwh = np.array(state.content_kwh)[rows[is_there]]
        return replace(own[is_there], kwh=(own.kwh[is_there] - had_kwh).round(9))

    def _heating_kwh(self, name: str, now: int, forecast: Forecast) -> Floats:
        case, demand = self._case, forecast.energy.demand_kwh
        ahead, past = slice(now, now + len(demand)), slice(max(0, now - RECALLED_HOURS), now)
        if (given := case.heating[name].forecast_kwh) is not None:
            return np.minimum(given[ahead], demand)
        if not now:
            return np.zeros(len(demand))
        rest = by_clock(
            case.period.clock[past], case.actual.demand_kwh[past] - case.heating_kwh[past]
        )
        share = case.heating[name].need_kwh[past].sum() / max(case.heating_kwh[past].sum(), 1e-9)
        return share * forecast_heating_kwh(demand, case.period.clock[ahead], rest)
