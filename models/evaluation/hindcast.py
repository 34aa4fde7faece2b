"""Forecasts for every hour of a past period, each by a model that was not trained on it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.features.types import HORIZON_HOURS, Floats
from hofje.models.components.climatology import OUTPUTS
from hofje.models.components.response import is_daylight
from hofje.models.components.run_inputs import RunInputs
from hofje.models.evaluation.baselines import persistence_kwh
from hofje.models.evaluation.scores import scores_by_lead_day
from hofje.models.forecaster import Forecaster
from hofje.models.training.folds import Blocks

_CHUNK_PAIRS = 20_000
_SCORE_EVERY_HOURS = 5  # Coprime with 24, so that every time of day is an issue time.


@dataclass(frozen=True)
class Hindcast:
    """Forecasts by issue time, lead and `OUTPUTS`, and the baselines beside them."""

    network_kwh: Floats
    persistence_kwh: Floats
    """By issue time and lead; the season where nothing was measured yet."""
    scores: pd.DataFrame
    """By `candidate` and `lead_day`, from 1 to 7. Day 0 is the first hour alone."""


def hindcast(
    forecasters: list[Forecaster],
    blocks: Blocks,
    run_inputs: RunInputs,
    measured: pd.Series,
    issue_times: pd.DatetimeIndex,
) -> Hindcast:
    """Forecast from each issue time. An hour in fold ``k`` comes from ``forecasters[k]``."""
    time, response = run_inputs.runs.time, forecasters[0].response
    features = [forecaster.issue_time_features(run_inputs, measured) for forecaster in forecasters]
    fold = blocks.group(time)

    row, lead = np.divmod(np.arange(len(issue_times) * HORIZON_HOURS), HORIZON_HOURS)
    issued = time.get_indexer(issue_times)[row]
    network, known = np.zeros((len(lead), len(OUTPUTS)), dtype=np.float32), features[0]
    for k, forecaster in enumerate(forecasters):
        pairs = np.flatnonzero(fold[issued + lead] == k)
        for first in range(0, len(pairs), _CHUNK_PAIRS):
            some = pairs[first : first + _CHUNK_PAIRS]
            network[some] = forecaster.quantiles(features[k], issued[some], lead[some])

    season = np.array([f.usual_kwh for f in features])[fold, np.arange(len(time))]
    last = persistence_kwh(response.target, measured.reindex(time), issued, lead)
    last = np.where(np.isnan(last), season[issued + lead, 0], last)
    scored = (row % _SCORE_EVERY_HOURS == 0) | (lead == 0)
    valid = (issued + lead)[scored]
    scores = scores_by_lead_day(
        {
            "network": network[scored],
            "persistence": last[scored, None],
            "climatology": season[valid],
        },
        known.measured_kwh[valid],
        np.where(row % _SCORE_EVERY_HOURS == 0, lead, -1)[scored],
        is_daylight(response.target, known.elevation_deg[valid]),
        measured.max(),
    )
    shape = (len(issue_times), HORIZON_HOURS)
    return Hindcast(
        network.reshape(*shape, len(OUTPUTS)), last.reshape(shape).astype(np.float32), scores
    )
