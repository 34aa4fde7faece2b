"""A site's history of one series, and the forecaster that each phase of its life learns from it.

The phases are those of Rozendaal and Van Santvliet (2021), section 3.2.1: `stand-in`, a weighted
`mix`, the site's `own` data, and a `borrowed` model.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hofje.features.inputs import input_table
from hofje.features.parameters import Site
from hofje.features.types import HOUR
from hofje.features.weather.archive import runs_between
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.simulation import simulated_runs
from hofje.models.components.run_inputs import RunInputs
from hofje.models.forecaster import Forecaster
from hofje.models.parameters import Retrain, Train
from hofje.models.training.fitting import LEAST_HOURS, TrainingData, fit_forecaster
from hofje.models.training.response import fit_response

YEAR = 365 * 24 * HOUR
LEAST_TEST_HOURS = 48


@dataclass(frozen=True)
class SeriesHistory:
    """What a site has for one series, up to now."""

    target: str
    site: Site
    weather: pd.DataFrame
    """Observed where it is known, and without gaps. It ends now."""
    own: pd.Series
    """Measurements on the weather's hours; missing where there are none."""
    stand_in: pd.Series
    """Generated from the weather and the site's settings."""
    archive: pd.DataFrame | None = None
    """Real weather forecasts, as they were issued."""
    unobserved: pd.Index = field(default_factory=lambda: pd.DatetimeIndex([], tz="UTC"))
    """The hours whose weather is generated, or taken from a forecast."""

    @property
    def now(self) -> pd.Timestamp:
        return self.weather.index[-1] + HOUR

    def test_start(self, options: Retrain, seen_until: pd.Timestamp | None) -> pd.Timestamp | None:
        """The start of the latest days that the champion has not seen; None if too few are."""
        start = self.now - 24 * options.test_days * HOUR
        start = max(start, seen_until or start)
        return start if self.own[start:].count() >= LEAST_TEST_HOURS else None

    def issued(self, first: pd.Timestamp, last: pd.Timestamp) -> RunInputs | None:
        """The real runs of the days from one time to another; None if there are none."""
        if self.archive is None:
            return None
        normals = fit_normals(self.weather.iloc[: YEAR // HOUR], self.site)
        runs = runs_between(self.archive, self.target, first, last, self.site, normals)
        return None if runs is None else RunInputs.of(self.target, runs, self.site)


def fit_phase(
    phase: str,
    record: SeriesHistory,
    until: pd.Timestamp,
    train: Train,
    options: Retrain,
    donor: Forecaster | None = None,
    *,
    weather_only: bool = False,
    on_curve: Callable[[str, pd.DataFrame], None] | None = None,
) -> Forecaster:
    """One phase's forecaster, from the hours and the weather forecasts before `until`."""
    target, site = record.target, record.site
    weather = record.weather[until - options.history_years * YEAR : until - HOUR]
    own, inputs = record.own[weather.index], input_table(target, weather, site)
    if phase == "borrowed":
        assert donor is not None
        return _borrowed(donor.moved_to(site), inputs, own, train)

    stand_in = record.stand_in[until - YEAR : until - HOUR].reindex(weather.index)
    measured = {"own": own, "stand-in": stand_in, "mix": own.fillna(stand_in)}[phase]
    weights = None
    if phase == "mix":
        odds = options.own_share_pct / (100 - options.own_share_pct)
        weight = max(1.0, odds * (measured.count() - own.count()) / own.count())
        weights = pd.Series(np.where(own.notna(), weight, 1.0), weather.index)

    known = pd.DatetimeIndex(measured.dropna().index)

    def simulated() -> RunInputs:
        normals = fit_normals(record.weather[: until - HOUR], site)
        return RunInputs.of(
            target, simulated_runs(weather, known, site, normals, (train.seed, 1)), site
        )

    issued = None if phase == "stand-in" else record.issued(own.dropna().index[0], until - HOUR)
    return fit_forecaster(
        TrainingData(
            target, site, inputs, simulated, issued, record.unobserved, own.index[own.isna()]
        ),
        measured,
        train,
        weights,
        weather_only=weather_only,
        on_curve=on_curve,
    )


def _borrowed(moved: Forecaster, inputs: pd.DataFrame, own: pd.Series, train: Train) -> Forecaster:
    """Another site's forecaster, whose response is trained on gently, from a week of data."""
    names, start = list(moved.response.input_names), moved.response.networks
    if own.count() < LEAST_HOURS or moved.response.has_band:
        return moved
    spec = train.network(moved.target)
    shape = {
        "layers": tuple(bias.shape[1] for bias in start.biases[:-1]),
        "members": start.members,
        "activation": start.activation,
        "learning_rate": spec.learning_rate / 5,
    }
    spec = spec.model_copy(update=shape)
    response = fit_response(
        moved.target, inputs[names], own, spec, train.seed, start=moved.response
    )
    return replace(moved, response=response)
