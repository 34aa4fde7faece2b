"""The hourly cycle: measure, refresh, forecast, plan and store."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hofje.control.explain.phrases import LANGUAGES
from hofje.control.plan import FALLBACKS, Plan, Situation
from hofje.control.plant.dynamics import NO_EXCHANGE, State
from hofje.control.plant.period import Period
from hofje.control.types import Energy, Ints, banded_forecast
from hofje.features.errors import InputError
from hofje.features.types import HORIZON_HOURS, HOUR, STAMP, TARGETS
from hofje.models.forecaster import HISTORY
from hofje.pipelines.live.checks import symptoms
from hofje.pipelines.live.hourly import defects, short_limits
from hofje.pipelines.live.hourly.controller import LiveController
from hofje.pipelines.live.hourly.feeds import FeedCache, Feeds
from hofje.pipelines.live.hourly.forecasting import (
    COLUMNS,
    Model,
    change_finding,
)
from hofje.pipelines.live.hourly.outlook import SiteForecasts
from hofje.pipelines.live.hourly.records import PlannedHour, state_fields, unmet_finding
from hofje.pipelines.live.metering import imports, measurements, savings
from hofje.pipelines.live.storage import alerts, clock, decisions, exclusions, promise
from hofje.pipelines.live.storage.decisions import DecisionRecord
from hofje.pipelines.live.storage.samples import to_ms
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.live.texts import TEXTS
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
        self.settings, self.store = settings, store
        self.stopping = threading.Event()
        """Set it when the service must end, so that no hour waits for the network."""
        self._controller = LiveController(settings, store, self._start(now.floor("h")))
        self._feeds = FeedCache(feeds, store, settings, self.stopping)
        self._forecasts = SiteForecasts(settings, store, self._feeds, models)
        self._planned: PlannedHour | None = None

    def run(self, now: pd.Timestamp) -> DecisionRecord | None:
        """This hour's decision; None if the clock went back to an hour that is over."""
        asked, record = decisions.replans_asked(self.store), None
        if self._review_clock(now):
            if made := decisions.between(self.store, now.floor("h"), now.floor("h") + HOUR):
                record = self._replan(made[0], now) if asked else made[0]
            else:
                record = self._decide(now)
        decisions.replanned(self.store, asked)
        return record

    def _decide(self, now: pd.Timestamp) -> DecisionRecord:
        store, hour = self.store, now.floor("h")
        if believed := clock.is_believed(store, now):
            self._drop_old_samples(hour)

        measured = self._measure(now)
        own_hours = measured[self._controller.start :]
        past = self._forecasts.without_gaps(own_hours)
        estimate = self._controller.estimate(hour, past)
        exclusions.note_curtailed(store, estimate.curtailed)
        imports.note(store, estimate.import_kwh)
        forecasts, age_hours, notes = self._forecasts.issue(hour, measured)
        was_restricted = promise.take_over(store, hour)
        situation = self._situation(hour, estimate.state, past, forecasts)
        # On trial, the hours that would have been restricted count for the plan alone.
        trial_hours = min(self._trial_hours(situation), situation.hours_left)
        situation = replace(situation, hours_left=situation.hours_left - trial_hours)
        plan, levels = self._controller.plan(situation, remember=believed)
        lacks = {
            "solver": plan.source in FALLBACKS,
            "prices": situation.prices.published_hours == 0,
            "soc": not estimate.soc_measured and situation.plant.battery.capacity_kwh > 0,
            "meters": symptoms.is_unmeasured(own_hours["demand_kwh"].to_numpy()),
        }
        notes += [note for note, lacking in lacks.items() if lacking]

        planned = self._planned_hour(plan, levels, forecasts)
        record = planned.record(estimate.soc_measured, age_hours, notes)
        record = replace(record, restricted=was_restricted, trial_hours=trial_hours)
        if short_limits.in_doubt(store, self.settings.promise, hour):
            record = replace(record, highest_level=0)
        record = self._save(record, planned, now)
        found = symptoms.find(store, self.settings, record, own_hours)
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
        past = self._forecasts.without_gaps(measured[self._controller.start :])
        state, _ = self._controller.state_at(hour, past)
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
            capacity_kwh=self._controller.plant.battery.capacity_kwh,
            grid_share=defects.grid_share(self.store),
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
            record = replace(record, hours_left=left, highest_level=highest, trial_hours=0)
            decisions.save(self.store, record)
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
        forecasts, _, _ = self._forecasts.issue(made.hour, measured)
        past = self._forecasts.without_gaps(measured[self._controller.start :])
        state, _ = self._controller.state_at(made.hour, past)
        situation = self._situation(made.hour, state, past, forecasts)
        situation = replace(situation, hours_left=made.hours_left)
        plan, levels = self._controller.plan(situation, remember=False, again=True)
        planned = self._planned_hour(plan, levels, forecasts)
        with self.store.transaction():
            (made,) = decisions.between(self.store, made.hour, made.hour + HOUR)
            reasons = planned.reasons if plan.level == made.planned_level else made.reasons
            record = replace(made, **planned.order_fields(), reasons=reasons)
            return self._save(record, planned, now)

    def _planned_hour(
        self, plan: Plan, levels: Ints, forecasts: dict[str, pd.DataFrame]
    ) -> PlannedHour:
        now, period, loads = plan.situation.now, plan.situation.period, self.settings.flexible
        by_place = self._controller.loads_at(period.time[now]).chargers(now)
        chargers = {loads[place].name: cars for place, cars in by_place.items()}
        return PlannedHour(plan, levels, forecasts, chargers, defects.grid_share(self.store))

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
            week = planned.week(record, held)
            record = replace(record, requests=planned.requests(week))
            decisions.save(self.store, record, week)
            alerts.update(self.store, {"loads": unmet_finding(week)}, now)
            self._planned = planned
        return record

    def _review_clock(self, now: pd.Timestamp) -> bool:
        """Whether this hour may be decided. A jump, or a defect, brings a new controller."""
        store, hour = self.store, now.floor("h")
        jumped = clock.review(store, hour, self._feeds.refresh(now))
        alerts.update(store, {"clock": clock.finding(store, now)}, now)
        if store.fact("start") is None:
            store.set_fact("start", hour.isoformat())
        working, start = defects.working_settings(store, self.settings), self._start(hour)
        if jumped or (self._controller.start, self._controller.settings) != (start, working):
            self._controller = LiveController(working, store, start)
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

    def _trial_hours(self, situation: Situation) -> int:
        if self.settings.live.restrictions_act:
            return 0
        time, year = situation.period.time, situation.period.budget_year(situation.now)
        return len(promise.trial_times(self.store, time[year.start], time[situation.now]))

    def _finalise(self, record: DecisionRecord) -> DecisionRecord:
        """Apply the manual level, count the hour against the budget, and store its saving."""
        manual = self.store.fact("override")
        holds = manual is not None and record.time < manual["until"]
        record = replace(record, manual_level=manual["level"] if holds else None)
        saving = self._controller.saving(record.level, record.hour, record.owed_kwh)
        savings.note(self.store, record.hour, *saving)
        if not self.settings.live.restrictions_act:
            return replace(record, on_trial=record.on_trial or record.level > 0)
        return replace(record, restricted=record.restricted or record.level > 0)

    def _situation(
        self,
        hour: pd.Timestamp,
        state: State,
        past: pd.DataFrame,
        forecasts: dict[str, pd.DataFrame],
    ) -> Situation:
        """The controller's input for this hour. `past` is without gaps."""
        plant, (period, now) = self._controller.plant, self._controller.period_at(hour)
        absent = np.zeros((HORIZON_HOURS, len(COLUMNS)))
        bands = [forecasts[t][COLUMNS].to_numpy() if t in forecasts else absent for t in TARGETS]
        ahead = replace(period, time=period.time[now : now + HORIZON_HOURS])
        grid_up = ahead.outside([outage for outage in plant.grid.outages if outage.known])
        grid_up[0] = ahead.outside(plant.grid.outages)[0]
        forecast = banded_forecast(now, np.array(bands, dtype=float))
        demand_kwh = forecast.energy.demand_kwh, past["demand_kwh"].to_numpy()
        available_kwh = self._forecasts.uncurtailed(past).to_numpy().T
        month = max(self._controller.start, hour - imports.MONTH), hour
        on_trial = not self.settings.live.restrictions_act
        return Situation(
            plant,
            period,
            now,
            state,
            self._hours_left(period, now),
            forecast,
            self._feeds.prices(period, now),
            grid_up & defects.grid_up(self.store, ahead.time),
            Energy(*np.pad(available_kwh, ((0, 0), (now - len(past), 0)))),
            short_limits.restricted(self.store, self.settings.promise, hour, on_trial),
            imports.peaks_kw(self.store, *month, plant.grid.intervals_per_hour),
            *self._controller.loads_at(hour).outlook(now, *demand_kwh),
        )
