"""Fitting the lead networks and their band, on responses that have not seen their hours."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hofje.features.parameters import Site
from hofje.features.types import HORIZON_HOURS, Bools, Floats, Ints
from hofje.models.components.adaptation import LEAD_GROUPS, lead_group, widening_for
from hofje.models.components.climatology import OUTPUTS, Climatology, fit_climatology
from hofje.models.components.issue_time import IssueTimeFeatures
from hofje.models.components.response import Response, is_daylight
from hofje.models.components.run_inputs import RunInputs
from hofje.models.forecaster import Forecaster
from hofje.models.parameters import Network, Train
from hofje.models.training.folds import member_blocks
from hofje.models.training.network import Examples, OnCurve, train_until_best

LEVELS = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
PAIRS = 120_000

_NETWORK = Network(layers=(24, 24), activation="relu", members=2, batch_size=256, weight_decay=0.05)
_BLIND_SHARE = 0.05
_BEYOND_LIMIT = 0.15  # In standard deviations of the series.


@dataclass(frozen=True)
class Pairs:
    """Issue times and leads to learn from, in one kind of weather forecast."""

    features: IssueTimeFeatures
    issued: Ints
    lead: Ints

    @property
    def observed_kwh(self) -> Floats:
        return self.features.measured_kwh[self.issued + self.lead]


def out_of_fold_features(
    run_inputs: RunInputs,
    measured: pd.Series,
    response: Response,
    site: Site,
    climatology: Climatology | None = None,
) -> IssueTimeFeatures:
    """Each hour's response comes from a fit on `measured` that left that hour out.

    So does its season, unless a `climatology` is given.
    """
    members, time = response.networks.members, run_inputs.runs.time
    member = member_blocks(measured, members).group(time)[run_inputs.runs.positions]
    inputs, elevation = run_inputs.inputs(response.input_names), run_inputs.known["elevation_deg"]
    outputs = response.limited_outputs(inputs, elevation, member)
    if climatology is not None:
        return run_inputs.issue_time_features(outputs, measured, climatology.at(time))

    parts = member_blocks(measured, max(members, 2))
    usual = np.zeros((len(time), len(OUTPUTS)))
    for part in range(parts.groups):
        others, own = measured[parts.group(measured.index) != part], parts.group(time) == part
        usual[own] = fit_climatology(response.target, others, site).at(time[own])
    return run_inputs.issue_time_features(outputs, measured, usual)


def draw_pairs(
    features: IssueTimeFeatures, weights: pd.Series, count: int, rng: np.random.Generator
) -> Pairs:
    """About so many pairs that end on a measured hour. Short leads get extra turns."""
    chance = (
        ~np.isnan(features.measured_kwh) * weights.reindex(features.time, fill_value=0.0).to_numpy()
    )
    if not chance.any():
        return Pairs(features, np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64))
    turns = 1 + 20 / (1 + np.arange(HORIZON_HOURS))
    issued, lead = np.zeros((2, 0), dtype=np.int64)
    for _ in range(8):  # A short archive, or a short horizon, has no weather for most draws.
        valid = rng.choice(len(chance), count, p=chance / chance.sum())
        ahead = rng.choice(HORIZON_HOURS, count, p=turns / turns.sum())
        start = valid - ahead
        kept = (start >= features.run_issued[0]) & (start < features.run_issued[-1] + 24)
        kept[kept] = features.has_weather(start[kept], ahead[kept])
        issued, lead = np.append(issued, start[kept]), np.append(lead, ahead[kept])
        if len(lead) >= 0.9 * count:
            break
    return Pairs(features, issued, lead)


def fit_leads(
    untrained: Forecaster,
    kinds: Sequence[Pairs],
    measured: pd.Series,
    options: Train,
    weather_only: bool = False,
    on_curve: OnCurve | None = None,
) -> Forecaster:
    """Give a forecaster its lead networks, and the widening that calibrates their band.

    Some rows lose their recent measurements, so that the networks can also do without; with
    `weather_only`, all do.
    """
    rng, blocks = np.random.default_rng(options.seed), member_blocks(measured, _NETWORK.members)
    members = [blocks.group(p.features.time)[p.issued + p.lead] for p in kinds]
    target, mean_kwh = untrained.target, untrained.response.mean_kwh
    unmeasured = [
        replace(p.features, measured_kwh=np.full(len(p.features.time), np.nan)) for p in kinds
    ]
    blind = [features.blended(target, mean_kwh) for features in unmeasured]
    served = blind if weather_only else [p.features.blended(target, mean_kwh) for p in kinds]

    def rows_of(features: IssueTimeFeatures, pairs: Pairs, some: Bools) -> tuple[Floats, Floats]:
        """The inputs, and the changes to the response that would have been right."""
        issued, lead = pairs.issued[some], pairs.lead[some]
        aims = _uncensored(pairs.observed_kwh[some], untrained.response)
        unit_kwh = untrained.response.deviation_kwh * features.size_at(issued)
        changes = (aims - features.response_kwh(issued, lead)) / unit_kwh[:, None]
        return features.inputs(issued, lead), changes

    parts, left_out_by = [], []
    for pairs, member, features, without in zip(kinds, members, served, blind, strict=True):
        lose = rng.random(len(pairs.lead)) < _BLIND_SHARE
        parts += [rows_of(features, pairs, ~lose), rows_of(without, pairs, lose)]
        left_out_by += [member[~lose], member[lose]]
    inputs, targets = (np.concatenate(part) for part in zip(*parts, strict=True))
    examples = Examples(inputs, targets, np.concatenate(left_out_by))
    observed = np.concatenate([pairs.observed_kwh for pairs in kinds])
    # Given time, the networks would learn single weeks by their season and their errors.
    leads = train_until_best(_NETWORK, examples, options.lead_steps, options.seed, LEVELS, on_curve)
    raw = replace(
        untrained, leads=leads, levels=LEVELS, widening=np.ones((len(LEAD_GROUPS), 2)), blends=True
    )

    held_out = np.concatenate(
        [
            raw.quantiles(f, p.issued, p.lead, m)
            for f, p, m in zip(served, kinds, members, strict=True)
        ]
    )
    elevation = np.concatenate([p.features.elevation_deg[p.issued + p.lead] for p in kinds])
    groups = lead_group(np.concatenate([pairs.lead for pairs in kinds]))
    counts, ceiling = is_daylight(raw.target, elevation), raw.response.ceiling_kwh
    widening = [
        widening_for(held_out[own, 1:], observed[own], ceiling)
        for own in (counts & (groups == group) for group in range(len(LEAD_GROUPS)))
    ]
    return replace(raw, widening=np.array(widening))


def _uncensored(observed_kwh: Floats, response: Response) -> Floats:
    """What the mean and each quantile aim at. For the quantiles, a limit is moved outwards.

    A turbine stands still, or runs at its rating, for many hours. A quantile that should lie on
    such a limit would else hover just inside it, and miss them all. Clipping undoes the move.
    """
    beyond = 1.0 * (observed_kwh >= 0.999 * response.ceiling_kwh) - (observed_kwh <= 0)
    moved = observed_kwh + _BEYOND_LIMIT * response.deviation_kwh * beyond
    return np.array([observed_kwh, *[moved] * len(LEVELS)]).T
