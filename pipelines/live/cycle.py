"""The hourly cycle: measure, refresh, forecast, plan and store."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hofje.control.phrases import LANGUAGES
from hofje.control.plan import FALLBACKS, Plan, Situation
from hofje.control.reason import explain
from hofje.control.types import Energy, Ints, banded_forecast
from hofje.control.week import project
from hofje.features.types import HORIZON_HOURS, HOUR, STAMP, TARGETS
from hofje.pipelines.closed_loop import climate_of
from hofje.pipelines.live import alerts, decisions, metering, symptoms
from hofje.pipelines.live.decisions import Verdict
from hofje.pipelines.live.feeds import Feeds, Outside
from hofje.pipelines.live.forecasting import COLUMNS, Model, forecast_series, seasons_of
from hofje.pipelines.live.planner import Planner
from hofje.pipelines.live.store import Store
from hofje.pipelines.settings import Settings

_REMEMBERED = 366 * 24 * HOUR
_log = logging.getLogger(__name__)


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
        self._planner = Planner(settings, store, now.floor("h"))
        self._outside = Outside(feeds, store, settings)
        self._seasons = seasons_of(climate_of(settings), settings.site)

    def run(self, now: pd.Timestamp) -> Verdict | None:
        """This hour's decision; None if the clock stands before the site's first hour."""
        store, hour = self.store, now.floor("h")
        if hour < self._planner.start:
            _log.error("The clock stands before %s, when this site first ran.", self._planner.start)
            return None
        if made := decisions.between(store, hour, hour + HOUR):
            return made[0]
        metering.fold(store, self.settings, now)
        self._outside.refresh(now)
        first = max(hour - _REMEMBERED, self._planner.start - 2 * HORIZON_HOURS * HOUR)
        measured = metering.measured(store, self.settings, first, hour)
        forecasts, age_hours, notes = self._forecasts(hour, measured)
        situation, soc_measured = self._situation(hour, measured, forecasts)
        plan, levels = self._planner.plan(situation)
        notes += ["solver"] * (plan.source in FALLBACKS)
        notes += ["prices"] * (situation.prices.published_hours == 0)
        notes += ["soc"] * (not soc_measured and self.settings.battery.capacity_kwh > 0)
        verdict = _verdict(plan, soc_measured, age_hours, notes)
        with store.transaction():
            verdict = self._settle(verdict)
            decisions.save(store, verdict, self._week(plan, levels, verdict, forecasts))
        found = symptoms.find(store, self.settings, verdict, measured[self._planner.start :])
        alerts.update(store, found, now)
        return verdict

    def override(self, level: int | None, hours: int, now: pd.Timestamp) -> Verdict | None:
        """Hold a level, within the promise, for this hour and more; None gives control back."""
        until = now.floor("h") + hours * HOUR
        with self.store.transaction():
            self.store.set_fact(
                "override", None if level is None else {"level": level, "until": f"{until:{STAMP}}"}
            )
            made = decisions.between(self.store, now.floor("h"), now.floor("h") + HOUR)
            if made:
                decisions.save(self.store, verdict := self._settle(made[0]))
                return verdict
        return None

    def _settle(self, verdict: Verdict) -> Verdict:
        """Apply the override, charge the hour to the promise, and note what it saves."""
        wish = self.store.fact("override")
        holds = wish is not None and verdict.time < wish["until"]
        verdict = replace(verdict, override=wish["level"] if holds else None)
        saved = self._planner.saved_kwh(verdict.level, verdict.hour, verdict.owed_kwh)
        self.store.set_hours(pd.DataFrame({"saved_kwh": saved}, [verdict.hour]))
        return replace(verdict, restricted=verdict.restricted or verdict.level > 0)

    def _forecasts(
        self, hour: pd.Timestamp, measured: pd.DataFrame
    ) -> tuple[dict[str, pd.DataFrame], float | None, list[str]]:
        weather, fetched = self._outside.weather(hour)
        models, shares = self._models(), alerts.working_shares(self.store)
        forecasts, notes = {}, []
        kept: dict[str, float] = {}
        for target in self.settings.site.targets:
            own, season = measured[f"{target}_kwh"], self._seasons[target]
            model, share = models.get(target), shares.get(target, 1.0)
            week, usual = forecast_series(model, season, weather, own, hour, fetched, share)
            forecasts[target] = week
            kept |= {f"{target}_{name}": week[name].iloc[0] for name in COLUMNS}
            kept |= {f"{target}_usual_{name}": usual[name] for name in COLUMNS}
            notes += (
                ["model"] if model is None else ["season"] * (week["basis"].iloc[0] == "season")
            )
        self.store.set_hours(pd.DataFrame(kept, [hour]))
        age_hours = None if fetched is None else (hour - fetched) / HOUR
        if age_hours is None or age_hours >= self.settings.live.stale_weather_hours:
            notes.append("weather")
        return forecasts, age_hours, list(dict.fromkeys(notes))

    def _situation(
        self, hour: pd.Timestamp, measured: pd.DataFrame, forecasts: dict[str, pd.DataFrame]
    ) -> tuple[Situation, bool]:
        site, (period, now) = self._planner.site, self._planner.period_at(hour)
        past = self._without_gaps(measured[self._planner.start :])
        state, soc_measured = self._planner.state_at(hour, past)
        year = period.budget_year(now)
        used = decisions.restricted_hours(
            self.store, period.time[year.start], period.time[year.stop]
        )
        absent = np.zeros((HORIZON_HOURS, len(COLUMNS)))
        bands = [forecasts[t][COLUMNS].to_numpy() if t in forecasts else absent for t in TARGETS]
        ahead = replace(period, time=period.time[now : now + HORIZON_HOURS])
        grid_up = ahead.outside([outage for outage in site.grid.outages if outage.known])
        grid_up[0] = (
            ahead.outside(site.grid.outages)[0]
            and alerts.working_shares(self.store).get("grid") != 0
        )
        situation = Situation(
            site,
            period,
            now,
            state,
            max(0, year.allowed_hours - used),
            banded_forecast(now, np.array(bands, dtype=float)),
            self._outside.prices(period, now),
            grid_up,
            Energy(*np.pad(past.to_numpy().T, ((0, 0), (now - len(past), 0)))),
        )
        return situation, soc_measured

    def _without_gaps(self, measured: pd.DataFrame) -> pd.DataFrame:
        """An hour that was not measured is taken as it was forecast, or else as usual."""
        filled, time = measured.copy(), pd.DatetimeIndex(measured.index)
        for target in TARGETS:
            if (kwh := filled[f"{target}_kwh"]).hasnans:
                name = f"{target}_mean_kwh"
                expected = self.store.hours([name], time[0], time[-1] + HOUR)[name]
                usual = pd.Series(self._seasons[target].at(time)[:, 0], time)
                filled[f"{target}_kwh"] = kwh.fillna(expected).fillna(usual)
        return filled

    def _week(
        self, plan: Plan, levels: Ints, verdict: Verdict, forecasts: dict[str, pd.DataFrame]
    ) -> pd.DataFrame:
        if verdict.override is not None:
            until = pd.Timestamp(self.store.fact("override")["until"])
            levels[: (until - verdict.hour) // HOUR] = verdict.override
        decided = replace(plan, decision=replace(plan.decision, level=verdict.level))
        books = pd.DataFrame(project(decided, levels), forecasts["demand"].index)
        week = books[["level", "grid", "import_kwh", "export_kwh", "stored_kwh"]].copy()
        week["soc_pct"] = 100 * week["stored_kwh"] / (self.settings.battery.capacity_kwh or 1)
        for target, forecast in forecasts.items():
            names = {name: f"{target}_{name}".replace("_mean", "") for name in forecast}
            week = week.join(forecast.rename(columns=names))
        if self.settings.tariff.kind != "none":
            prices = plan.situation.prices
            week["price_eur_per_kwh"] = prices.import_eur_per_kwh
            week["price_estimated"] = np.arange(len(week)) >= prices.published_hours
        return week


def _verdict(plan: Plan, soc_measured: bool, age_hours: float | None, notes: list[str]) -> Verdict:
    situation = plan.situation
    period, state, now = situation.period, situation.state, situation.now
    year = period.budget_year(now)
    return Verdict(
        time=f"{period.time[now]:{STAMP}}",
        planned_level=int(plan.level),
        highest_level=period.highest_level(now, situation.hours_left, situation.site.top_level),
        grid=plan.decision.grid,
        target_kwh=plan.decision.target_kwh,
        source=plan.source,
        reasons={language: explain(plan, language) for language in LANGUAGES},
        stored_kwh=state.stored_kwh,
        soc_measured=soc_measured,
        owed_kwh=state.owed_kwh,
        depth_kwh=state.depth_kwh,
        allowed_hours=year.allowed_hours,
        hours_left=situation.hours_left,
        year_start=f"{period.time[year.start]:{STAMP}}",
        year_end=f"{period.time[year.stop]:{STAMP}}",
        weather_age_hours=age_hours,
        notes=notes,
    )
