"""A forecaster: from a weather forecast and the last measurements to seven days of quantiles.

A `Calibration` corrects the weather forecast, and the `Response` turns it into energy. The lead
networks weigh that against the season and the latest errors, and give the quantiles. An
`Adaptation` corrects what the last weeks show to be left.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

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
from hofje.models.components.calibration import Calibration
from hofje.models.components.climatology import OUTPUTS, QUANTILES, Climatology
from hofje.models.components.ensemble import Ensemble
from hofje.models.components.issue_time import UNITLESS_INPUTS, IssueTimeFeatures
from hofje.models.components.response import Response
from hofje.models.components.run_inputs import RunInputs, stacked_inputs

_PAST_HOURS = 9 * 24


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
            weather: a weather table, matched by its time stamps. It should reach from nine days
                before `issued` to six hours past the horizon. Hours that it lacks get the season.
            measured: hourly kWh. Whatever lies at or after `issued` is ignored.
            issued: a time with a zone.
            weather_issued: when the weather forecast was made, if earlier than `issued`.
            adaptation: a correction from this forecaster's recent errors.

        Returns:
            `mean_kwh`, `p10_kwh`, `p50_kwh` and `p90_kwh`; `weather_age_hours`; and the `basis`,
            which is "model", or the fallback "no recent measurements" or "season".
        """
        age = max(0.0, (issued - (weather_issued or issued)) / HOUR)
        start = issued.tz_convert("UTC").floor("h")
        time = hours_between(start - _PAST_HOURS * HOUR, start + (HORIZON_HOURS + 24) * HOUR)
        weather = weather.reindex(index=time, columns=[*WEATHER_COLUMNS, HUB_WIND])
        weather[HUB_WIND] = hub_wind(weather)
        has_weather = weather.notna().all(axis=1).to_numpy()
        table = weather.ffill().bfill().fillna(0).join(known_in_advance(time, self.site))
        known: Columns = as_columns(table)
        if self.calibration is not None:
            known = self.calibration.apply(
                known, (np.arange(len(time)) - _PAST_HOURS + age + 1) // 24
            )
        elevation = known["elevation_deg"]
        inputs = stacked_inputs(self.target, known, self.response.input_names)
        outputs = self.response.limited_outputs(inputs, elevation)
        fitted = np.where(has_weather, outputs[:, 0], np.nan)
        features = IssueTimeFeatures(
            time,
            measured[measured.index < start].reindex(time).to_numpy(),
            fitted,
            self.climatology.at(time),
            elevation,
            fitted[None],
            run_starts=np.array([0]),
            run_issued=np.array([_PAST_HOURS - int(age)]),
            runs_band_kwh=(outputs[:, 1:] - outputs[:, :1])[None],
        )

        now, lead = np.full(HORIZON_HOURS, _PAST_HOURS), np.arange(HORIZON_HOURS)
        # Beyond eight days a weather forecast says no more than the season.
        by_model = has_weather[now + lead] & (age + lead < RUN_LEADS[-1])
        values = self.quantiles(features, now, lead, adaptation=adaptation)
        values[~by_model] = self._season(features, now + lead)[~by_model]
        basis = np.where(features.has_recent_measurement(now), "model", "no recent measurements")
        table = pd.DataFrame(values, time[now + lead], [f"{name}_kwh" for name in OUTPUTS])
        return table.assign(basis=np.where(by_model, basis, "season"), weather_age_hours=age)

    def issue_time_features(self, run_inputs: RunInputs, measured: pd.Series) -> IssueTimeFeatures:
        """What is known at each hour of many weather runs. Only real ones are calibrated."""
        if run_inputs.is_real:
            run_inputs = run_inputs.calibrated(self.calibration)
        inputs = run_inputs.inputs(self.response.input_names)
        outputs = self.response.limited_outputs(inputs, run_inputs.known["elevation_deg"])
        usual = self.climatology.at(run_inputs.runs.time)
        return run_inputs.issue_time_features(outputs, measured, usual)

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
        values = self._corrected(values, lead, features.elevation_deg[issued + lead], adaptation)
        if (lacking := ~features.has_weather(issued, lead)).any():
            values[lacking] = self._season(features, (issued + lead)[lacking])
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
            adaptation: a correction from recent errors.
        """
        values = self._raw_distribution(features, issued, lead, member)
        return self._corrected(values, lead, features.elevation_deg[issued + lead], adaptation)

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
        return Forecaster(site, response, climatology, leads, self.widening, self.levels)

    def _raw_distribution(
        self, features: IssueTimeFeatures, issued: Ints, lead: Ints, member: Ints | None
    ) -> Floats:
        """What the lead networks say, with the quantiles in order."""
        inputs = features.inputs(issued, lead)
        changes = (
            self.leads.predict(inputs) if member is None else self.leads.predict_by(member, inputs)
        )
        values = features.response_kwh(issued, lead) + self.response.deviation_kwh * changes
        crossed = np.flatnonzero((values[:, 2:] < values[:, 1:-1]).any(axis=1))
        values[crossed, 1:] = np.sort(values[crossed, 1:], axis=1)
        return values

    def _corrected(
        self, values: Floats, lead: Ints, elevation_deg: Floats, adaptation: Adaptation | None
    ) -> Floats:
        values = widened(values, self.widening.take(lead_group(lead), axis=0))
        if adaptation is not None:
            values = adaptation.apply(values, lead)
        return self.response.limit(values, elevation_deg[:, None])

    def _season(self, features: IssueTimeFeatures, hours: Ints) -> Floats:
        return self.response.limit(features.usual_kwh[hours], features.elevation_deg[hours, None])
