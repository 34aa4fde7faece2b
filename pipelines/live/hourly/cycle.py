"""The hourly cycle: measure, refresh, forecast, plan and store."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hofje.control.explain.phrases import LANGUAGES
from hofje.control.plan import FALLBACKS, Plan, Situation
from hofje.control.plant.dynamics import NO_EXCHANGE
from hofje.control.plant.period import Period
from hofje.control.types import Energy, Ints, banded_forecast
from hofje.features.errors import InputError
from hofje.features.readers.exclusions import read_exclusions, without_excluded
from hofje.features.types import HORIZON_HOURS, HOUR, STAMP, TARGETS
from hofje.models.forecaster import HISTORY
from hofje.pipelines.closed_loop.setup import climate_of
from hofje.pipelines.live.checks import symptoms
from hofje.pipelines.live.hourly import short_limits
from hofje.pipelines.live.hourly.controller import LiveController
from hofje.pipelines.live.hourly.feeds import FeedCache, Feeds
from hofje.pipelines.live.hourly.forecasting import (
    COLUMNS,
    Model,
    change_finding,
    forecast_series,
    seasons_of,
)
from hofje.pipelines.live.hourly.records import PlannedHour, state_fields, unmet_finding
from hofje.pipelines.live.metering import imports, measurements, savings
from hofje.pipelines.live.storage import alerts, clock, decisions, exclusions, promise
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.live.storage.samples import to_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.live.texts import TEXTS
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings

_MEASURED = 366 * 24 * HOUR


class Cycle:
    """Decides each hour once. All that must outlive a restart is in the store."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        feeds: Feeds,
        models: Callable[[], Mapping[str, Model]],
        now: pd.Timestamp,
    ) -> None:
        self.settings, self.store, self._models = settings, store, models
        self._controller = LiveController(settings, store, self._start(now.floor("h")))
        self._feeds = FeedCache(feeds, store, settings)
        self._seasons = seasons_of(climate_of(settings), settings.site)
        self._planned: PlannedHour | None = None

    def run(self, now: pd.Timestamp) -> DecisionRecord | None:
        """This hour's decision; None if the clock went back to an hour that is over."""
        store, hour = self.store, now.floor("h")
        again = decisions.take_replan(store)
        if not self._review_clock(now):
            return None
        if made := decisions.between(store, hour, hour + HOUR):
            return self._replan(made[0], now) if again else made[0]
        if believed := clock.is_believed(store, now):
            self._drop_old_samples(hour)

        measured = self._measure(now)
        past = self._without_gaps(measured[self._controller.start :])
        exclusions.note_curtailed(store, self._controller.estimate(hour, past).curtailed)
        forecasts, age_hours, notes = self._forecasts(hour, measured)
        was_restricted = promise.take_over(store, hour)
        situation, soc_measured = self._situation(hour, measured, forecasts)
        plan, levels = self._controller.plan(situation, remember=believed)
        lacks = {
            "solver": plan.source in FALLBACKS,
            "prices": situation.prices.published_hours == 0,
            "soc": not soc_measured and self.settings.battery.capacity_kwh > 0,
        }
        notes += [note for note, lacking in lacks.items() if lacking]

        planned = self._with_cars(plan, levels, forecasts)
        record = replace(planned.record(soc_measured, age_hours, notes), restricted=was_restricted)
        if short_limits.in_doubt(store, self.settings.promise, hour):
            record = replace(record, highest_level=0)
        record = self._save(record, planned, now)
        found = symptoms.find(store, self.settings, record, measured[self._controller.start :])
        found |= {f"changed.{t}": change_finding(t, week) for t, week in forecasts.items()}
        alerts.update(store, found, now)
        return record

    def run_without_storage(self, now: pd.Timestamp) -> DecisionRecord:
        """No restriction, since one that is not on record could break the promise."""
        hour = now.floor("h")
        if made := decisions.between(self.store, hour, hour + HOUR):
            return made[0]
        if hour < self._controller.start:
            self._controller = LiveController(self.settings, self.store, hour)
        period, number = self._controller.period_at(hour)
        measured = measurements.measured(
            self.store, self.settings, hour - HORIZON_HOURS * HOUR, hour
        )
        state, _ = self._controller.state_at(
            hour, self._without_gaps(measured[self._controller.start :])
        )
        record = DecisionRecord(
            **state_fields(period, number, state, self._hours_left(period, number)),
            planned_level=0,
            highest_level=0,
            grid=NO_EXCHANGE,
            target_kwh=None,
            source="no storage",
            reasons={language: TEXTS[language]["no_storage"] for language in LANGUAGES},
            soc_measured=False,
            weather_age_hours=None,
        )
        decisions.hold_back(self.store, record)
        return record

    def set_used_hours(self, hours: int, now: pd.Timestamp) -> int:
        """Correct the count of this budget year's restricted hours. Returns what then holds."""
        with self.store.transaction():
            if (record := decisions.latest(self.store, now)) is None:
                raise InputError("no hour is decided yet")
            year = pd.Timestamp(record.year_start), pd.Timestamp(record.year_end)
            used = promise.set_used(self.store, *year, hours)
            left = max(0, record.allowed_hours - used + record.restricted)
            highest = min(record.highest_level, left)
            decisions.save(self.store, replace(record, hours_left=left, highest_level=highest))
            alerts.update(self.store, {"promise": None}, now)
        return used

    def set_manual_level(
        self, level: int | None, hours: int, now: pd.Timestamp
    ) -> DecisionRecord | None:
        """Hold a level, within the promise, for this hour and more; None gives control back.

        The week is projected anew at once; or, after a restart, by the next `run`.
        """
        hour = now.floor("h")
        until = hour + hours * HOUR
        with self.store.transaction():
            self.store.set_fact(
                "override", None if level is None else {"level": level, "until": f"{until:{STAMP}}"}
            )
            if not (made := decisions.between(self.store, hour, hour + HOUR)):
                return None
            if self._planned is not None and self._planned.hour == hour:
                return self._save(made[0], self._planned, now)
            decisions.save(self.store, record := self._finalise(made[0]))
            decisions.ask_replan(self.store)
            return record

    def _replan(self, made: DecisionRecord, now: pd.Timestamp) -> DecisionRecord:
        """New orders and a new week for an hour that is decided. Its level stays."""
        if made.source == "no storage":
            return made
        measured = self._measure(now)
        forecasts, _, _ = self._forecasts(made.hour, measured)
        situation, _ = self._situation(made.hour, measured, forecasts)
        situation = replace(situation, hours_left=made.hours_left)
        planned = self._with_cars(*self._controller.plan(situation, False, again=True), forecasts)
        with self.store.transaction():
            (made,) = decisions.between(self.store, made.hour, made.hour + HOUR)
            return self._save(replace(made, **planned.order_fields()), planned, now)

    def _with_cars(
        self, plan: Plan, levels: Ints, forecasts: dict[str, pd.DataFrame]
    ) -> PlannedHour:
        now, period = plan.situation.now, plan.situation.period
        cars_kw = self._controller.loads_at(period.time[now]).car_orders_kw(
            now, plan.decision.loads_kw
        )
        return PlannedHour(plan, levels, forecasts, cars_kw)

    def _measure(self, now: pd.Timestamp) -> pd.DataFrame:
        """The hours before this one, after the new readings are worked in."""
        store, controller, hour = self.store, self._controller, now.floor("h")
        measurements.fold(store, self.settings, now)
        controller.loads_at(hour).track(controller.period_at(hour)[1])
        first = max(hour - _MEASURED, controller.start - HISTORY)
        measured = measurements.measured(store, self.settings, first, hour)
        if any(level.saves_pct for level in self.settings.levels):
            savings.settle(store, measured["demand_kwh"].iloc[-HORIZON_HOURS:])
        return measured

    def _save(
        self, record: DecisionRecord, planned: PlannedHour, now: pd.Timestamp
    ) -> DecisionRecord:
        """Store a decision under the manual level, with the week that follows from both."""
        with self.store.transaction():
            record, manual = self._finalise(record), self.store.fact("override")
            held = (pd.Timestamp(manual["until"]) - record.hour) // HOUR if manual else 0
            decisions.save(self.store, record, week := planned.week(record, held))
            alerts.update(self.store, {"loads": unmet_finding(week)}, now)
            self._planned = planned
        return record

    def _review_clock(self, now: pd.Timestamp) -> bool:
        """Whether this hour may be decided. A clock that jumps gets a new controller."""
        store, hour = self.store, now.floor("h")
        jumped = clock.review(store, hour, self._feeds.refresh(now))
        alerts.update(store, {"clock": clock.finding(store, now)}, now)
        if store.fact("start") is None:
            store.set_fact("start", hour.isoformat())
        if jumped or self._controller.start != self._start(hour):
            self._controller = LiveController(self.settings, store, self._start(hour))
        return not clock.is_repeating(store, now)

    def _start(self, hour: pd.Timestamp) -> pd.Timestamp:
        """The site's first hour; or a stand-in for it, while the clock stands before that."""
        start = self.store.fact("start")
        if start is not None and pd.Timestamp(start) <= hour:
            return pd.Timestamp(start)
        return min(hour, clock.doubted_since(self.store) or hour)

    def _drop_old_samples(self, hour: pd.Timestamp) -> None:
        """Age is counted in decisions too, so that a clock that leaps ages nothing."""
        kept_hours = 24 * self.settings.live.keep_samples_days
        if (oldest := decisions.last_time(self.store, skip=kept_hours)) is not None:
            self.store.drop_samples(min(1000 * oldest, to_ms(hour - kept_hours * HOUR)))

    def _hours_left(self, period: Period, now: int) -> int:
        """A clock in doubt starts no new budget year."""
        year = period.budget_year(now)
        first, stop = period.time[year.start], period.time[year.stop]
        believed = clock.last_believed(self.store)
        if believed is not None and not clock.is_believed(self.store, period.time[now]):
            last = decisions.latest(self.store, believed)
            first = min(first, pd.Timestamp(last.year_start)) if last else first
            stop = max(stop, believed + HOUR)
        return max(0, year.allowed_hours - promise.used_hours(self.store, first, stop))

    def _finalise(self, record: DecisionRecord) -> DecisionRecord:
        """Apply the manual level, count the hour against the budget, and store its saving."""
        manual = self.store.fact("override")
        holds = manual is not None and record.time < manual["until"]
        record = replace(record, manual_level=manual["level"] if holds else None)
        saving = self._controller.saving(record.level, record.hour, record.owed_kwh)
        savings.note(self.store, record.hour, *saving)
        return replace(record, restricted=record.restricted or record.level > 0)

    def _forecasts(
        self, hour: pd.Timestamp, measured: pd.DataFrame
    ) -> tuple[dict[str, pd.DataFrame], float | None, list[str]]:
        """Each series' forecast, the weather forecast's age in hours, and notes on fallbacks."""
        weather, fetched = self._feeds.weather(hour)
        models, shares = self._models(), alerts.working_shares(self.store)
        measured = without_excluded(measured, self._exclusions(hour))
        forecasts, notes = {}, []
        first_hour: dict[str, float] = {}
        for target in self.settings.site.targets:
            own, season = measured[f"{target}_kwh"], self._seasons[target]
            model, share = models.get(target), shares.get(target, 1.0)
            week, usual = forecast_series(
                model,
                season,
                weather,
                own,
                hour,
                fetched,
                share,
            )
            forecasts[target] = week
            first_hour |= {f"{target}_{name}": week[name].iloc[0] for name in COLUMNS}
            first_hour |= {f"{target}_usual_{name}": usual[name] for name in COLUMNS}
            if model is None:
                notes.append("model")
            elif week["basis"].iloc[0] == "season":
                notes.append("season")
        self.store.set_hours(pd.DataFrame(first_hour, [hour]))
        age_hours = None if fetched is None else (hour - fetched) / HOUR
        if age_hours is None or age_hours >= self.settings.live.stale_weather_hours:
            notes.append("weather")
        return forecasts, age_hours, list(dict.fromkeys(notes))

    def _exclusions(self, hour: pd.Timestamp) -> pd.DataFrame:
        """The service's own, and those in the project's file. A bad file is only an alert."""
        spans, problem = exclusions.spans(self.store, hour - HISTORY - 24 * HOUR, hour), None
        try:
            if layout.EXCLUDED.exists():
                marked = read_exclusions(layout.EXCLUDED, self.settings.site.timezone)
                spans = pd.concat([spans, marked])
        except InputError as error:
            problem = f"Its hours are not kept out of the forecasts: {error}."
        alerts.update(self.store, {"exclusions": problem}, hour)
        return spans

    def _situation(
        self, hour: pd.Timestamp, measured: pd.DataFrame, forecasts: dict[str, pd.DataFrame]
    ) -> tuple[Situation, bool]:
        """The controller's input for this hour, and whether the state of charge is measured."""
        plant, (period, now) = self._controller.plant, self._controller.period_at(hour)
        past = self._without_gaps(measured[self._controller.start :])
        state, soc_measured, imported, _ = self._controller.estimate(hour, past)
        imports.note(self.store, imported)
        absent = np.zeros((HORIZON_HOURS, len(COLUMNS)))
        bands = [forecasts[t][COLUMNS].to_numpy() if t in forecasts else absent for t in TARGETS]
        ahead = replace(period, time=period.time[now : now + HORIZON_HOURS])
        grid_up = ahead.outside([outage for outage in plant.grid.outages if outage.known])
        grid_up[0] = (
            ahead.outside(plant.grid.outages)[0]
            and alerts.working_shares(self.store).get("grid") != 0
        )
        forecast = banded_forecast(now, np.array(bands, dtype=float))
        demand_kwh = forecast.energy.demand_kwh, past["demand_kwh"].to_numpy()
        month = max(self._controller.start, hour - imports.MONTH), hour
        situation = Situation(
            plant,
            period,
            now,
            state,
            self._hours_left(period, now),
            forecast,
            self._feeds.prices(period, now),
            grid_up,
            Energy(*np.pad(past.to_numpy().T, ((0, 0), (now - len(past), 0)))),
            short_limits.restricted(self.store, self.settings.promise, hour),
            imports.peaks_kw(self.store, *month, plant.grid.intervals_per_hour),
            *self._controller.loads_at(hour).outlook(now, *demand_kwh),
        )
        return situation, soc_measured

    def _without_gaps(self, measured: pd.DataFrame) -> pd.DataFrame:
        """Fill each unmeasured hour with its forecast, or else with the climatology."""
        filled, time = measured.copy(), pd.DatetimeIndex(measured.index)
        for target in TARGETS:
            if (kwh := filled[f"{target}_kwh"]).hasnans:
                name = f"{target}_mean_kwh"
                expected = self.store.hours([name], time[0], time[-1] + HOUR)[name]
                usual = pd.Series(self._seasons[target].at(time)[:, 0], time)
                filled[f"{target}_kwh"] = kwh.fillna(expected).fillna(usual)
        return filled
