"""A simulated site that obeys the live service: the plant, driven by a data set's year."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from hofje.control.plant.dynamics import Decision, Disturbance, EnergyBalance, State, step
from hofje.control.simulation.case import Case, fixed_forecast
from hofje.control.simulation.loads import CaseLoads
from hofje.features.datasets.dataset import Dataset
from hofje.features.generate.market import prices_eur_per_kwh
from hofje.features.types import HORIZON_HOURS, HOUR
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.runs import RUN_LEADS
from hofje.features.weather.simulation import simulated_runs
from hofje.pipelines.closed_loop.detail import detail_table, needs_detail, year_detail
from hofje.pipelines.closed_loop.setup import energy_of, period_of, plant_of
from hofje.pipelines.live.hourly.feeds import Feeds
from hofje.pipelines.live.metering.readings import Reading
from hofje.pipelines.live.metering.requests import LoadRequest
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.settings import Settings, changed


class Replay:
    """It stands at the start of `now`. Its weather forecasts have real-sized errors."""

    def __init__(self, dataset: Dataset, settings: Settings, start: pd.Timestamp) -> None:
        self.now, self.energy = start, dataset.year.copy()
        self._site, self._plant, self._observed = settings.site, plant_of(settings), dataset.weather
        self.state = State(settings.battery.initial_kwh)
        hours = pd.DatetimeIndex(self.energy[start:].index)
        self._start, self._case = start, _hourly_case(dataset, settings, hours)
        self._loads = CaseLoads(self._case) if settings.flexible else None
        if self._loads is not None:
            self.state = replace(self.state, content_kwh=self._loads.initial_kwh)
        normals = fit_normals(dataset.weather, settings.site)
        self._runs = simulated_runs(
            dataset.weather, hours, settings.site, normals, settings.forecast.seed
        )
        rng = np.random.default_rng(settings.data.seed)
        self.prices = pd.Series(
            prices_eur_per_kwh(dataset.weather, settings.site, rng), dataset.weather.index
        )
        self.feeds = Feeds(self.weather, self._prices_for)
        self.balance: list[EnergyBalance] = []

    def weather(self) -> pd.DataFrame:
        """Today's forecast, after the week that was observed before it."""
        run = (self.now - self._runs.issued[0]).days
        time = self._runs.issued[run] + pd.to_timedelta(RUN_LEADS, unit="h")
        ahead = pd.DataFrame(
            {name: values[run] for name, values in self._runs.columns.items()}, time.as_unit("s")
        )
        return pd.concat([self._observed[time[0] - 8 * 24 * HOUR : time[0] - HOUR], ahead])

    def soc_reading(self) -> Reading:
        share = self.state.stored_kwh / (self._plant.battery.capacity_kwh or 1)
        return Reading(time=self.now, soc_pct=min(100.0, 100 * share))

    def arrivals(self) -> dict[str, LoadRequest]:
        """The real need of each load whose window opens now."""
        if (needs := self._case.needs) is None:
            return {}
        now = self._number
        return {
            load.name: LoadRequest(
                kwh=float(needs.capacity_kwh[i, now] + needs.draw_kwh[i, now]),
                needed_by=self.now + int(left) * HOUR,
            )
            for i, load in enumerate(self._plant.flexible)
            if (left := needs.hours_left[i, now]) and (not now or needs.hours_left[i, now - 1] <= 1)
        }

    def new_cars(self) -> list[tuple[str, LoadRequest]]:
        """By its load's name: the request of each car that has come in the last hour."""
        found, now = [], self._number
        for i, load in enumerate(self._plant.flexible):
            if load.kind == "sessions" and self._loads is not None:
                present = self._loads.present(i, now, self.state)
                for arrival, departure, kwh, max_kw in zip(*vars(present).values(), strict=True):
                    if arrival > now - 1 and (hours := min(int(departure) - now, HORIZON_HOURS)):
                        car, until = f"car-{round(3600 * arrival)}", self.now + hours * HOUR
                        asked = LoadRequest(
                            kwh=max(kwh, 0.0), needed_by=until, car=car, max_kw=max_kw
                        )
                        found.append((load.name, asked))
        return found

    def live_through(
        self, record: DecisionRecord | None, visitor: str | None = None
    ) -> list[Reading]:
        """One hour under a decision, or under none. Returns what the meters then send.

        `visitor` is the `LOAD/CAR` of a car that is not in the generated sessions. It takes what
        it is ordered.
        """
        plant, start = self._plant, self.now
        pv, wind, demand = (float(kwh) for kwh in self.energy.loc[[start]].iloc[0])
        host, visitor_kwh = (visitor or "").partition("/")[0], 0.0
        if record and (orders := record.loads_kw) and (visitor_kwh := orders.get(visitor or "", 0)):
            record = replace(record, loads_kw=orders | {host: orders[host] - visitor_kwh})
        decision = record.decision(plant) if record else Decision(0)
        clock = start.tz_convert(self._site.timezone).hour
        hour = Disturbance(pv + wind, demand + visitor_kwh, clock)
        if self._loads is not None:
            hour = hour._replace(needs=self._loads.needs[self._number], owners=self._loads.owners)
        self.state, balance = step(plant, self.state, decision, hour)
        self.balance.append(balance)
        metered = max(0.0, balance.demand_kwh - balance.unmet_kwh - balance.saved_kwh)
        self.now += HOUR
        read = {"pv": pv, "wind": wind, "demand": metered}
        energy = {f"{target}_kwh": read[target] for target in self._site.targets}
        readings = [Reading.model_validate({"time": start, **energy})]
        for load, kwh, held in zip(
            plant.flexible, balance.loads_kwh, self.state.content_kwh, strict=False
        ):
            taken_kwh = max(0.0, kwh) + visitor_kwh * (load.name == host)
            readings.append(Reading(time=start, load=load.name, load_kwh=taken_kwh))
            if load.store_kwh:
                pct = min(100.0, 100 * held / load.store_kwh)
                readings.append(Reading(time=self.now, load=load.name, load_soc_pct=pct))
        return [*readings, self.soc_reading()]

    @property
    def _number(self) -> int:
        return (self.now - self._start) // HOUR

    def _prices_for(self, first: date, last: date) -> tuple[pd.Series, str]:
        return self.prices[str(first) : str(last)], "The day-ahead prices are generated"


def _hourly_case(dataset: Dataset, settings: Settings, hours: pd.DatetimeIndex) -> Case:
    settings, actual = (
        changed(settings, {"grid.interval_minutes": 60}),
        energy_of(dataset.year.loc[hours]),
    )
    case = Case(plant_of(settings), period_of(settings, hours), actual, fixed_forecast(actual))
    if not needs_detail(settings):
        return case
    return year_detail(detail_table(dataset, settings)[0].loc[hours], settings).added_to(case)
