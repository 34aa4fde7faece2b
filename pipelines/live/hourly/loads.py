"""State estimation for the flexible loads: what each needs, and what it holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hofje.control.plant.dynamics import Decision, Disturbance, State, content_of, step
from hofje.control.plant.equipment import Plant
from hofje.control.plant.flexible import Needs, needs_of
from hofje.control.plant.period import Period
from hofje.control.plant.sessions import NO_SESSIONS, Cars
from hofje.control.simulation.loads import RECALLED_HOURS, forecast_heating_kwh, with_cars
from hofje.control.types import Floats, by_clock
from hofje.features.types import HORIZON_HOURS, HOUR, HOURS_PER_YEAR
from hofje.pipelines.live.hourly.chargers import Chargers
from hofje.pipelines.live.metering import loads, requests
from hofje.pipelines.live.storage import decisions
from hofje.pipelines.live.storage.samples import stored_quantity
from hofje.pipelines.live.storage.store import MODELLED, Store
from hofje.pipelines.settings import Settings

_LATE_HOURS = 6
"""So many hours are gone through again, since a counter tells an hour only after its end."""
_LONGEST_HOURS = 30 * 24
_AMPLE_KWH = 1e9
_ENERGY, _CONTENT = MODELLED + "load_kwh", MODELLED + "load_content_kwh"
_EXPECTED = MODELLED + "load_expected_kwh"
_ORDER_SLACK = 1.1


@dataclass(frozen=True)
class LoadTracker:
    """Keeps each load's modelled energy and content in the store, by the hour and by its name."""

    store: Store
    settings: Settings
    plant: Plant
    period: Period

    def needs(self, first: int, hours: int) -> Needs | None:
        """Those of some hours of the period: as expected, but for what was requested."""
        if not self.plant.flexible:
            return None
        start = max(0, first - 2 * HORIZON_HOURS)
        needs = self._expected[start : first + hours + 2 * HORIZON_HOURS]
        for i, (since, until, kwh) in self._requests().items():
            if start <= since < first + hours:
                asked = needs[since - start :].with_request(
                    i, self.plant.flexible[i].max_kw, kwh, until - since
                )
                needs = needs[: since - start].followed_by(asked)
        needs = needs[first - start : first - start + hours]
        return loads.with_heating(needs, self.store, self.settings, self.period.time[first])

    def outlook(
        self, now: int, demand_kwh: Floats, past_kwh: Floats
    ) -> tuple[Needs | None, Cars | None]:
        """The `needs` and `cars` of a situation, from the demand's forecast and its last hours.

        The heating that it expects in this hour is stored, to stand in for the real need.
        """
        if (needs := self.needs(now, len(demand_kwh))) is None:
            return None, None
        if (is_heating := self.plant.is_heating).any():
            power = is_heating * [load.max_kw for load in self.plant.flexible]
            kwh = np.outer(power / power.sum(), self._heating_kwh(now, demand_kwh, past_kwh))
            self._save(_EXPECTED, now, np.where(is_heating, kwh[:, 0], np.nan)[None])
            for i in np.flatnonzero(is_heating).tolist():
                needs = needs.with_heating(i, self.plant.flexible[i], kwh[i])
        return with_cars(
            needs, {i: (c.visits, c.present) for i, c in self.chargers(now).items()}, 0
        )

    def chargers(self, now: int) -> dict[int, Chargers]:
        """By the place of each load of the kind `sessions`."""
        found, hour = {}, self.period.time[now]
        for i, load in enumerate(self.plant.flexible):
            if load.kind == "sessions":
                taken = loads.delivered(
                    self.store, self.settings, hour - HORIZON_HOURS * HOUR, hour
                )
                asked = requests.sessions_of(self.store, load.name)
                found[i] = Chargers.after(asked, hour.timestamp(), taken[load.name].to_numpy())
        return found

    def _heating_kwh(self, now: int, demand_kwh: Floats, past_kwh: Floats) -> Floats:
        """Without a day of the heat pumps' meters, the other demand is as the settings say."""
        first, site = now - min(len(past_kwh), RECALLED_HOURS), self.settings.site
        clock, is_heating = self.period.clock[first : now + len(demand_kwh)], self.plant.is_heating
        before, ahead = clock[: now - first], clock[now - first :]
        need = self._table(loads.NEED, first, now)[:, is_heating].sum(axis=1)
        is_metered = ~np.isnan(
            self._table("load_kwh", first, now)[:, is_heating].sum(axis=1) + need
        )
        if is_metered.sum() >= 24:
            rest = by_clock(before[is_metered], (past_kwh[first - now :] - need)[is_metered])
        else:
            mean_kw = site.demand_kwh_per_year * (1 - site.heating_pct / 100) / HOURS_PER_YEAR
            rest = mean_kw * by_clock(ahead, demand_kwh) / max(demand_kwh.mean(), 1e-9)
        return forecast_heating_kwh(demand_kwh, ahead, rest)

    def content_kwh(self, now: int) -> tuple[float, ...]:
        """What each holds at the start of an hour, as `track` left it. A new store is full."""
        if not self.plant.flexible:
            return ()
        kept = self._table(_CONTENT, now, now + 1)[0]
        content = np.where(np.isnan(kept), content_of(self.plant, State(0)), kept)
        return tuple(np.fmin(content, self._stores_kwh).tolist())

    def track(self, now: int) -> None:
        """Bring the loads up to the start of an hour, by what they were really delivered.

        A load without a meter is taken to have followed its order, or else its thermostat.
        """
        if not self.plant.flexible:
            return
        time, plant = self.period.time, self.plant
        last = decisions.latest(self.store, time[now] - HOUR)
        first = now if last is None else min(self._number(last.hour), now - _LATE_HOURS)
        first = max(first, now - _LONGEST_HOURS, 0)
        # A load that is new in the settings has no past to model.
        is_known = ~np.isnan(self._table(_CONTENT, first, now + 1))
        is_known = np.logical_or.accumulate(is_known, axis=0)
        first += int(is_known.any(axis=1).argmax()) if is_known.any() else now - first
        is_known, needs = is_known[-(now - first + 1) :], self.needs(first, now - first + 1)
        assert needs is not None

        span = time[first], time[now] + HOUR
        made = {record.hour: record for record in decisions.between(self.store, *span)}
        taken = loads.delivered(self.store, self.settings, *span).to_numpy(copy=True)
        read = self._table("load_soc_pct", first, now + 1) / 100 * self._stores_kwh
        for i, (since, _, _) in self._requests().items():
            if first <= since <= now:
                read[since - first, i] = 0.0
        is_metered = ~np.isnan(self._table("load_kwh", first, now))
        expected, need = self._table(_EXPECTED, first, now), np.full(is_metered.shape, np.nan)
        demand = self.store.hours(["demand_mean_kwh"], *span).fillna(0).to_numpy()[:, 0]
        content = np.where(np.isnan(read), self.content_kwh(first), read)
        for t in range(now - first):
            decision = Decision(0)
            if (record := made.get(time[first + t])) and self.settings.live.restrictions_act:
                decision = record.decision(plant)
                taken[t] = np.where(np.isnan(taken[t]), self._ordered_kwh(record), taken[t])
            clock = int(self.period.clock[first + t])
            own = self._hour_of(needs, first, t, expected[t])
            hour = Disturbance(_AMPLE_KWH, demand[t], clock, needs=own, loads_kwh=taken[t])
            state, balance = step(plant, State(0, content_kwh=tuple(content[t])), decision, hour)
            taken[t] = np.where(is_known[t], balance.loads_kwh, np.nan)
            if not plant.is_daily.all():
                self._save(_ENERGY, first + t, taken[t : t + 1])  # The next hour's cars rest on it.
            # A heat pump that takes more than its order has nothing left in hand.
            is_forced = taken[t] > _ORDER_SLACK * np.array(decision.loads_kw or 0.0)
            modelled = np.where(plant.is_heating & is_metered[t] & is_forced, 0, state.content_kwh)
            modelled = modelled * (plant.is_daily | plant.is_heating)
            content[t + 1] = np.where(np.isnan(read[t + 1]), modelled, read[t + 1])
            used = plant.kept_shares * content[t] + taken[t] - content[t + 1]
            need[t] = np.where(plant.is_heating, used.clip(0), np.nan)
        content[:-1][~is_known[:-1]] = np.nan
        with self.store.transaction():
            self._save(_ENERGY, first, taken[:-1])
            self._save(_CONTENT, first, content)
            self._save(loads.NEED, first, need)

    def _ordered_kwh(self, record: decisions.DecisionRecord) -> Floats:
        """By load: what cars were ordered. Missing for the others, whose thermostats have a say."""
        plant, ordered = self.plant, record.loads_kw or {}
        kwh = [ordered.get(load.name, np.nan) for load in plant.flexible]
        return np.where(plant.waits & ~plant.is_heating & ~plant.has_store, kwh, np.nan)

    def _hour_of(self, needs: Needs, first: int, t: int, heating_kwh: Floats) -> Needs:
        """Hour `t` of `needs`, with the heating that was expected then, and the cars that came."""
        own = needs[t : t + 1]
        for i, load in enumerate(self.plant.flexible):
            if load.kind == "heating":
                own = own.with_heating(i, load, np.nan_to_num(heating_kwh[i : i + 1]))
        present = {i: (NO_SESSIONS, c.present) for i, c in self.chargers(first + t).items()}
        return with_cars(own, present, 0)[0][0]

    @cached_property
    def _expected(self) -> Needs:
        return needs_of(self.plant.flexible, self.period)

    @cached_property
    def _stores_kwh(self) -> Floats:
        """Missing for a load without a store."""
        return np.array([load.store_kwh or np.nan for load in self.plant.flexible])

    def _requests(self) -> dict[int, tuple[int, int, float]]:
        """By the load's place: the request's first hour, the hour after its last, and its kWh."""
        asked = requests.deadlines(self.store)
        return {
            i: (self._number(found.since), self._number(found.until), found.kwh)
            for i, load in enumerate(self.plant.flexible)
            if (found := asked.get(load.name)) and not load.store_kwh and load.kind == "daily"
        }

    def _number(self, hour: pd.Timestamp) -> int:
        return (hour - self.period.time[0]) // HOUR

    def _table(self, field: str, first: int, stop: int) -> Floats:
        span = self.period.time[first], self.period.time[stop]
        return loads.by_load(self.store, self.settings, field, *span).to_numpy()

    def _save(self, field: str, first: int, values: Floats) -> None:
        names = [stored_quantity(field, load.name) for load in self.plant.flexible]
        time = self.period.time[first : first + len(values)]
        self.store.set_hours(pd.DataFrame(values, time, names))
