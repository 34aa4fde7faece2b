"""The forecasts of a live site for the hour that is due, and its past without gaps."""

from collections.abc import Callable, Mapping

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.exclusions import read_exclusions, without_excluded
from hofje.features.types import HOUR, TARGETS
from hofje.models.forecaster import HISTORY
from hofje.pipelines.closed_loop.setup import climate_of
from hofje.pipelines.live.hourly.feeds import FeedCache
from hofje.pipelines.live.hourly.forecasting import COLUMNS, Model, forecast_series, seasons_of
from hofje.pipelines.live.storage import alerts, exclusions
from hofje.pipelines.live.storage.store import Store
from hofje.pipelines.project import layout
from hofje.pipelines.settings import Settings


class SiteForecasts:
    """It stores each forecast's first hour, which the alerts and the pages hold the meters to."""

    def __init__(
        self,
        settings: Settings,
        store: Store,
        feeds: FeedCache,
        models: Callable[[], Mapping[str, Model]],
    ) -> None:
        self._settings, self._store, self._feeds, self._models = settings, store, feeds, models
        self._seasons = seasons_of(climate_of(settings), settings.site)

    def issue(
        self, hour: pd.Timestamp, measured: pd.DataFrame
    ) -> tuple[dict[str, pd.DataFrame], float | None, list[str]]:
        """Each series' forecast, the weather forecast's age in hours, and notes on fallbacks."""
        weather, fetched = self._feeds.weather(hour)
        models, shares = self._models(), alerts.working_shares(self._store)
        measured = without_excluded(measured, self._exclusions(hour))
        forecasts, notes = {}, []
        first_hour: dict[str, float] = {}
        for target in self._settings.site.targets:
            own, season = measured[f"{target}_kwh"], self._seasons[target]
            model, share = models.get(target), shares.get(target, 1.0)
            week, usual = forecast_series(model, season, weather, own, hour, fetched, share)
            forecasts[target] = week
            first_hour |= {f"{target}_{name}": week[name].iloc[0] for name in COLUMNS}
            first_hour |= {f"{target}_usual_{name}": usual[name] for name in COLUMNS}
            if model is None:
                notes.append("model")
            elif week["basis"].iloc[0] == "season":
                notes.append("season")
        self._store.set_hours(pd.DataFrame(first_hour, [hour]))
        age_hours = None if fetched is None else (hour - fetched) / HOUR
        if age_hours is None or age_hours >= self._settings.live.stale_weather_hours:
            notes.append("weather")
        return forecasts, age_hours, list(dict.fromkeys(notes))

    def without_gaps(self, measured: pd.DataFrame) -> pd.DataFrame:
        """Fill each unmeasured hour with its forecast, or else with the climatology."""
        filled, time = measured.copy(), pd.DatetimeIndex(measured.index)
        for target in TARGETS:
            if (kwh := filled[f"{target}_kwh"]).hasnans:
                name = f"{target}_mean_kwh"
                expected = self._store.hours([name], time[0], time[-1] + HOUR)[name]
                usual = pd.Series(self._seasons[target].at(time)[:, 0], time)
                filled[f"{target}_kwh"] = kwh.fillna(expected).fillna(usual)
        return filled

    def uncurtailed(self, past: pd.DataFrame) -> pd.DataFrame:
        """Where generation was turned down: its forecast, if that was more than was measured.

        The controller learns its forecasts' errors from the past, and such an hour shows none.
        """
        if past.empty:
            return past
        cut = exclusions.curtailed(self._store, past.index[0], past.index[-1] + HOUR)
        unknown = past.copy()
        unknown.loc[cut, ["pv_kwh", "wind_kwh"]] = float("nan")
        return self.without_gaps(unknown).clip(lower=past) if len(cut) else past

    def _exclusions(self, hour: pd.Timestamp) -> pd.DataFrame:
        """The service's own, and those in the project's file. A bad file is only an alert."""
        spans, problem = exclusions.spans(self._store, hour - HISTORY - 24 * HOUR, hour), None
        try:
            if layout.EXCLUDED.exists():
                marked = read_exclusions(layout.EXCLUDED, self._settings.site.timezone)
                spans = pd.concat([spans, marked])
        except InputError as error:
            problem = f"Its hours are not kept out of the forecasts: {error}."
        alerts.update(self._store, {"exclusions": problem}, hour)
        return spans
