"""A champion against challengers, on the latest days, which none of them has learned from.

The challengers are the four phases of a community's data in Rozendaal and Van Santvliet (2021),
section 3.2.1: `stand-in`, a weighted `mix`, its `own` data, and a `borrowed` model.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hofje.features.inputs import input_table
from hofje.features.parameters import Place
from hofje.features.types import HORIZON_HOURS, HOUR, Floats, hours_between
from hofje.features.weather_errors import fit_normals, simulated_runs
from hofje.features.weather_runs import observed_runs
from hofje.models.fitting import LEAST_HOURS, Lessons, fit_forecaster
from hofje.models.forecaster import Forecaster, RunInputs
from hofje.models.parameters import Retrain, Train
from hofje.models.response import fit_response
from hofje.models.scores import is_daylight, pinball_kwh

_YEAR = 365 * 24 * HOUR
_LEAST_TEST_HOURS = 48
_ISSUE_EVERY_HOURS = 5
_DRIFT_SHARE = 0.4  # Of the hours, on one side of a band that should leave a tenth there.


@dataclass(frozen=True)
class Record:
    """What a site has for one series, up to now."""

    target: str
    place: Place
    weather: pd.DataFrame
    """Observed and without gaps. It ends now."""
    own: pd.Series
    """Measurements on the weather's hours; missing where there are none."""
    stand_in: pd.Series
    """Generated from the weather and the site's settings."""

    @property
    def now(self) -> pd.Timestamp:
        return self.weather.index[-1] + HOUR

    def test_start(self, options: Retrain, seen_until: pd.Timestamp | None) -> pd.Timestamp | None:
        """The start of the latest days that the champion has not seen; None if too few are."""
        start = self.now - 24 * options.test_days * HOUR
        start = max(start, seen_until or start)
        return start if self.own[start:].count() >= _LEAST_TEST_HOURS else None


def phases(
    record: Record, until: pd.Timestamp, settled: bool, has_donor: bool, is_first: bool = False
) -> list[str]:
    """The phases worth a try. A site that has `settled` on its own data for a year keeps to it.

    The first contest has no champion, so there the stand-in is the one to beat.
    """
    hours = record.own[: until - HOUR].count()
    if settled and hours >= 0.9 * _YEAR / HOUR:
        return ["own"]
    if hours < LEAST_HOURS:
        return ["borrowed", "stand-in"] if has_donor else ["stand-in"]
    return ["own", "mix", *["borrowed"] * has_donor, *["stand-in"] * is_first]


def fit_phase(
    phase: str,
    record: Record,
    until: pd.Timestamp,
    train: Train,
    options: Retrain,
    donor: Forecaster | None = None,
) -> Forecaster:
    """One phase's forecaster, from the hours before `until`."""
    target, place = record.target, record.place
    weather = record.weather[until - options.history_years * _YEAR : until - HOUR]
    own, inputs = record.own[weather.index], input_table(target, weather, place)
    if phase == "borrowed":
        assert donor is not None
        moved = donor.moved_to(place)
        if own.count() < LEAST_HOURS:
            return moved
        start = moved.response.networks
        shape = {
            "layers": tuple(bias.shape[1] for bias in start.biases[:-1]),
            "members": start.members,
            "activation": start.activation,
            "learning_rate": train.network(target).learning_rate / 5,
        }
        spec = train.network(target).model_copy(update=shape)
        response = fit_response(target, inputs, own, spec, train.seed, start=moved.response)
        return replace(moved, response=response)

    stand_in = record.stand_in[until - _YEAR : until - HOUR].reindex(weather.index)
    measured = {"own": own, "stand-in": stand_in, "mix": own.fillna(stand_in)}[phase]
    weights = None
    if phase == "mix":
        odds = options.own_share_pct / (100 - options.own_share_pct)
        weight = max(1.0, odds * (measured.count() - own.count()) / own.count())
        weights = pd.Series(np.where(own.notna(), weight, 1.0), weather.index)
    known = measured.dropna().index
    normals = fit_normals(record.weather[: until - HOUR], place)
    runs = simulated_runs(weather, pd.DatetimeIndex(known), place, normals, (train.seed, 1))
    lessons = Lessons(target, place, inputs, RunInputs.of(target, runs, place))
    return fit_forecaster(lessons, measured, train, weights)


def pinball_on(forecaster: Forecaster, record: Record, start: pd.Timestamp) -> float:
    """The mean pinball loss in kWh over all leads, on the measured hours from `start`.

    Every forecaster gets the same simulated weather forecasts, with errors that none trained on.
    """
    issue_times = hours_between(start - HORIZON_HOURS * HOUR, record.now)
    normals = fit_normals(record.weather[: start - HOUR], record.place)
    runs = simulated_runs(
        record.weather, issue_times, record.place, normals, (start.toordinal(), 3)
    )
    evidence = forecaster.evidence(RunInputs.of(record.target, runs, record.place), record.own)
    firsts = evidence.time.get_indexer(issue_times[::_ISSUE_EVERY_HOURS])
    issued, lead = (grid.ravel() for grid in np.meshgrid(firsts, np.arange(HORIZON_HOURS)))
    came = record.own[start:].reindex(evidence.time).to_numpy()[issued + lead]
    rows = ~np.isnan(came)
    forecast = forecaster.quantiles(evidence, issued[rows], lead[rows])
    return float(pinball_kwh(forecast, came[rows]).mean())


def drift(forecaster: Forecaster, record: Record, start: pd.Timestamp) -> str | None:
    """Say so if the site has left the band that the observed weather alone predicts for it."""
    known = record.own[start:].dropna()
    time = pd.DatetimeIndex(known.index)
    run_inputs = RunInputs.of(record.target, observed_runs(record.weather, time), record.place)
    # Given the last measurements, the forecaster would follow a drift and hide it.
    evidence = forecaster.evidence(run_inputs, known[:0])
    issued = evidence.time.get_indexer(time)
    band: Floats = forecaster.quantiles(evidence, issued, np.zeros_like(issued))
    counts = is_daylight(record.target, evidence.elevation_deg[issued])
    came, slack = known.to_numpy(), 0.01 * forecaster.response.deviation_kwh
    sides = {"above": came > band[:, 3] + slack, "below": came < band[:, 1] - slack}
    for side, outside in sides.items():
        if counts.any() and (share := outside[counts].mean()) > _DRIFT_SHARE:
            return f"{share:.0%} of the recent hours lie {side} the expected band"
    return None
