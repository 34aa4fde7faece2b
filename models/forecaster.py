"""A forecaster: from a weather forecast and the last measurements to seven days of quantiles.

A `Calibration` corrects the weather forecast, and the `Response` turns it into energy. A `Blend`
weighs that against simple forecasts, by the last days' errors. The lead networks add what the last
hours show, and give the quantiles.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hofje.features.inputs import as_columns, known_in_advance
from hofje.features.parameters import Site
from hofje.features.types import (
    HORIZON_HOURS,
    HOUR,
    HUB_WIND,
    WEATHER_COLUMNS,
    Columns,
    Floats,
    Ints,
    hours_between,
)
from hofje.features.weather.archive import hub_wind
from hofje.features.weather.runs import RUN_LEADS
from hofje.models.components.adaptation import Adaptation, lead_group, widened
from hofje.models.components.band import recent_widening, with_return
from hofje.models.components.blend import MEMORY_DAYS
from hofje.models.components.calibration import Calibration
from hofje.models.components.climatology import OUTPUTS, QUANTILES, Climatology
from hofje.models.components.ensemble import Ensemble
from hofje.models.components.issue_time import UNITLESS_INPUTS, IssueTimeFeatures
from hofje.models.components.response import Response, is_daylight
from hofje.models.components.run_inputs import RunInputs, stacked_inputs

HISTORY = MEMORY_DAYS * 24 * HOUR
"""How far before its issue time the weather and the measurements bear on a forecast."""
CHANGED = "recent days"
"""The `basis` of a forecast that rests more on the last days than on what the networks learned."""

_RUN_PAST_DAYS, _RUN_DAYS = 2, 12


@dataclass(frozen=True)
class Forecaster:
    """All that is needed to forecast one series of one site."""

    site: Site
    response: Response
    climatology: Climatology
    leads: Ensemble
    widening: Floats
    """By lead group: factors on the distance from the median to the quantiles below, and above."""
    levels: tuple[float, ...] = QUANTILES
    """The quantiles that `leads` gives after the mean. They include `QUANTILES`."""
    calibration: Calibration | None = None
    """For real weather forecasts; None if it has not learned from any."""
    blends: bool = False
    """Whether it follows a site that changes. One from before version 3 does not."""

    @property
    def target(self) -> str:
        return self.response.target

    def forecast(
        self,
        weather: pd.DataFrame,
        measured: pd.Series,
        issued: pd.Timestamp,
        weather_issued: pd.Timestamp | None = None,
        adaptation: Adaptation | None = None,
    ) -> pd.DataFrame:
        """The 168 hours from the one that holds `issued`.

        Args:
            weather: a weather table, matched by its time stamps. It should reach from five weeks
                before `issued`, and at least nine days, to six hours past the horizon. Hours that
                it lacks get the season.
            measured: hourly kWh. Whatever lies at or after `issued` is ignored. Leave out hours
                that say nothing of the next ones, such as curtailed ones.
            issued: a time with a zone.
            weather_issued: when the weather forecast was made, if earlier than `issued`.
            adaptation: a correction of your own, on top of the forecaster's.

        Returns:
            `mean_kwh`, `p10_kwh`, `p50_kwh` and `p90_kwh`; `weather_age_hours`; and the `basis`,
            which is "model"; "recent days" where the site has changed; or the fallback
            "no recent measurements" or "season".
        """
        age = max(0.0, (issued - (weather_issued or issued)) / HOUR)
        start = issued.tz_convert("UTC").floor("h")
        first = start.floor("D") - HISTORY
        time = hours_between(first, start.floor("D") + 24 * (_RUN_DAYS - _RUN_PAST_DAYS) * HOUR)
        past_hours = (start - first) // HOUR
        needed = time[: past_hours + HORIZON_HOURS + 24]
        weather = weather.reindex(index=needed, columns=[*WEATHER_COLUMNS, HUB_WIND]).reindex(time)
        weather[HUB_WIND] = hub_wind(weather)
        has_weather = weather.notna().all(axis=1).to_numpy()
        table = weather.ffill().bfill().fillna(0).join(known_in_advance(time, self.site))
        known: Columns = as_columns(table)
        if self.calibration is not None:
            known = self.calibration.apply(
                known, (np.arange(len(time)) - past_hours + age + 1) // 24
            )
        elevation = known["elevation_deg"]
        inputs = stacked_inputs(self.target, known, self.response.input_names)
        outputs = self.response.limited_outputs(inputs, elevation)
        fitted = np.where(has_weather, outputs[:, 0], np.nan)
        # Each past day's run is cut from the same weather.
        starts = 24 * np.arange(MEMORY_DAYS - _RUN_PAST_DAYS + 1)
        hours = starts[:, None] + np.arange(24 * _RUN_DAYS)
        alone = IssueTimeFeatures(
            time,
            measured[measured.index < start].reindex(time).to_numpy(dtype=float),
            fitted,
            self.climatology.at(time),
            elevation,
            fitted[hours],
            run_starts=starts,
            run_issued=starts + 24 * _RUN_PAST_DAYS,
            runs_band_kwh=(outputs[:, 1:] - outputs[:, :1])[hours],
            late_hours=int(age) - start.hour,
        )
        features = self.following(alone)

        now, lead = np.full(HORIZON_HOURS, past_hours), np.arange(HORIZON_HOURS)
        # Beyond eight days a weather forecast says no more than the season.
        by_model = has_weather[now + lead] & (age + lead < RUN_LEADS[-1])
        values = self.quantiles(features, now, lead, adaptation=adaptation)
        values[~by_model] = self._season(features, now, lead)[~by_model]
        basis = self.basis(features, now)
        table = pd.DataFrame(values, time[now + lead], [f"{name}_kwh" for name in OUTPUTS])
        return table.assign(basis=np.where(by_model, basis, "season"), weather_age_hours=age)

    def issue_time_features(self, run_inputs: RunInputs, measured: pd.Series) -> IssueTimeFeatures:
        """What is known at each hour of many weather runs. Only real ones are calibrated."""
        if run_inputs.is_real:
            run_inputs = run_inputs.calibrated(self.calibration)
        inputs = run_inputs.inputs(self.response.input_names)
        outputs = self.response.limited_outputs(inputs, run_inputs.known["elevation_deg"])
        usual = self.climatology.at(run_inputs.runs.time)
        return self.following(run_inputs.issue_time_features(outputs, measured, usual))

    def following(self, alone: IssueTimeFeatures) -> IssueTimeFeatures:
        """The features of the response alone, blended and with the band that the last days ask."""
        if not self.blends:
            return alone
        features = alone.blended(self.target, self.response.mean_kwh)
        issued, lead = features.run_issued.repeat(24), np.tile(np.arange(24), len(alone.run_issued))
        observed = features.measured_kwh[issued + lead]
        counts = is_daylight(self.target, features.elevation_deg[issued + lead])
        counts &= features.has_weather(issued, lead) & ~np.isnan(observed)
        band = np.full((len(lead), len(QUANTILES)), np.nan)
        band[counts] = self.quantiles(features, issued[counts], lead[counts])[:, 1:]
        least_kwh = 0.02 * self.response.deviation_kwh
        widening = recent_widening(band.reshape(-1, 24, 3), observed.reshape(-1, 24), least_kwh)
        return replace(features, recent_widening=widening)

    def basis(self, features: IssueTimeFeatures, issued: Ints) -> NDArray[np.str_]:
        """What a forecast from each issue time rests on, in the hours that have weather."""
        blend = features.blend
        has_changed = blend is not None and blend.has_changed[features.run_at(issued)]
        basis = np.where(has_changed, CHANGED, "model")
        return np.where(features.has_recent_measurement(issued), basis, "no recent measurements")

    def quantiles(
        self,
        features: IssueTimeFeatures,
        issued: Ints,
        lead: Ints,
        member: Ints | None = None,
        adaptation: Adaptation | None = None,
    ) -> Floats:
        """The `OUTPUTS` in kWh for each issue time and lead; without weather, the season."""
        outputs = [0, *(1 + self.levels.index(level) for level in QUANTILES)]
        values = self._raw_distribution(features, issued, lead, member)[:, outputs]
        values = self._corrected(values, features, issued, lead, adaptation)
        if (lacking := ~features.has_weather(issued, lead)).any():
            values[lacking] = self._season(features, issued[lacking], lead[lacking])
        return values

    def distribution(
        self,
        features: IssueTimeFeatures,
        issued: Ints,
        lead: Ints,
        member: Ints | None = None,
        adaptation: Adaptation | None = None,
    ) -> Floats:
        """The mean and each of the `levels` in kWh: ordered, calibrated and physical.

        Args:
            features: what is known, by hour.
            issued: for each row, the hour at whose start the forecast is made.
            lead: for each row, the hours from then to the hour that is forecast.
            member: for each row, the one lead network to use; by default, the mean of all.
            adaptation: a correction of your own.
        """
        values = self._raw_distribution(features, issued, lead, member)
        return self._corrected(values, features, issued, lead, adaptation)

    def moved_to(self, site: Site) -> "Forecaster":
        """This forecaster for another site, scaled by the ratio of their yearly energy."""
        name = f"{self.target}_kwh_per_year"
        ratio = getattr(site, name) / getattr(self.site, name)
        old = self.response
        response = replace(
            old,
            mean_kwh=ratio * old.mean_kwh,
            deviation_kwh=ratio * old.deviation_kwh,
            maximum_kwh=ratio * old.maximum_kwh,
            degree_days=old.degree_days
            and replace(old.degree_days, kwh_per_kelvin=ratio * old.degree_days.kwh_per_kelvin),
        )
        zone = site.timezone if self.target == "demand" else "UTC"
        units = np.full(len(self.leads.input_mean), ratio)
        units[-UNITLESS_INPUTS:] = 1
        leads = replace(
            self.leads,
            input_mean=units * self.leads.input_mean,
            input_scale=units * self.leads.input_scale,
        )
        climatology = Climatology(zone, ratio * self.climatology.table_kwh)
        # The calibration stays behind: it is about the weather forecasts of one place.
        parts = {"response": response, "climatology": climatology, "leads": leads}
        return replace(self, site=site, calibration=None, **parts)  # type: ignore[arg-type]

    def _raw_distribution(
        self, features: IssueTimeFeatures, issued: Ints, lead: Ints, member: Ints | None
    ) -> Floats:
        """What the lead networks say, with the quantiles in order."""
        inputs = features.inputs(issued, lead)
        changes = (
            self.leads.predict(inputs) if member is None else self.leads.predict_by(member, inputs)
        )
        unit_kwh = self.response.deviation_kwh * features.size_at(issued)
        values = features.response_kwh(issued, lead) + unit_kwh[:, None] * changes
        crossed = np.flatnonzero((values[:, 2:] < values[:, 1:-1]).any(axis=1))
        values[crossed, 1:] = np.sort(values[crossed, 1:], axis=1)
        return values

    def _corrected(
        self,
        values: Floats,
        features: IssueTimeFeatures,
        issued: Ints,
        lead: Ints,
        adaptation: Adaptation | None,
    ) -> Floats:
        widening = self.widening.take(lead_group(lead), axis=0)
        if features.recent_widening is not None:
            widening = widening * features.recent_widening[features.run_at(issued), None]
        values = widened(values, widening)
        if features.blend is not None:
            levels = QUANTILES if values.shape[1] == len(OUTPUTS) else self.levels
            values = with_return(values, levels, features.return_kwh(issued, lead), lead)
        if adaptation is not None:
            values = adaptation.apply(values, lead)
        return self._limited(values, features, issued, lead)

    def _season(self, features: IssueTimeFeatures, issued: Ints, lead: Ints) -> Floats:
        """The climatology, at the level of the last days."""
        level = features.season_level[features.run_at(issued), None]
        return self._limited(level * features.usual_kwh[issued + lead], features, issued, lead)

    def _limited(
        self, values: Floats, features: IssueTimeFeatures, issued: Ints, lead: Ints
    ) -> Floats:
        """An array that has grown, or has its first summer, may pass the rating that it had."""
        rating = np.maximum(self.response.maximum_kwh, features.recent_maximum_kwh[issued])
        return self.response.limit(
            values, features.elevation_deg[issued + lead, None], rating[:, None]
        )
