"""The first half of a forecaster: what a series does in given weather."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.features.types import Floats, Ints
from hofje.models.ensemble import Ensemble
from hofje.models.folds import member_blocks
from hofje.models.parameters import Network

_DARK_BELOW_DEG = -6.0  # At the middle of the hour; the sun is then down for nearly all of it.


@dataclass(frozen=True)
class Response:
    """Dense networks from the model inputs to an hour's energy."""

    target: str
    networks: Ensemble
    mean_kwh: float
    deviation_kwh: float
    maximum_kwh: float
    """The largest hour that it has learned from, which stands for the rating."""

    def predict(self, inputs: Floats, member: Ints | None = None) -> Floats:
        """Energy in kWh for each row of inputs: by all members, or by one for each row."""
        rows = inputs.reshape(-1, inputs.shape[-1])
        if member is None:
            scores = self.networks.predict(rows)
        else:
            scores = self.networks.predict_by(member.ravel(), rows)
        return (self.mean_kwh + self.deviation_kwh * scores).reshape(inputs.shape[:-1])

    def predict_table(self, inputs: pd.DataFrame) -> Floats:
        """Energy in kWh, within its limits, for a table of model inputs."""
        elevation = inputs["elevation"].to_numpy() if self.target == "pv" else np.zeros(len(inputs))
        return self.limit(self.predict(inputs.to_numpy()), elevation)

    def limit(self, energy_kwh: Floats, elevation_deg: Floats) -> Floats:
        """Keep a prediction physical: not negative, not above the rating, and no PV at night."""
        most = np.inf if self.target == "demand" else self.maximum_kwh
        if self.target == "pv":
            most = np.where(elevation_deg < _DARK_BELOW_DEG, 0.0, most)  # type: ignore[assignment]
        return np.clip(energy_kwh, 0, most)


def fit_response(
    target: str,
    inputs: pd.DataFrame,
    measured: pd.Series,
    spec: Network,
    seed: int,
    weights: pd.Series | None = None,
    start: Response | None = None,
) -> Response:
    """Learn from the hours that have a measurement, from scratch or from `start`."""
    from hofje.models.network import Examples, train

    known = measured.dropna()
    if target == "pv":
        known = known[inputs.loc[known.index, "elevation"] >= _DARK_BELOW_DEG]
    mean, deviation = float(known.mean()), float(known.std()) or 1.0
    maximum = float(known.max())
    if start is not None:
        mean, deviation = start.mean_kwh, start.deviation_kwh
        maximum = max(maximum, start.maximum_kwh)
    examples = Examples(
        inputs.loc[known.index].to_numpy(),
        (known.to_numpy() - mean) / deviation,
        member_blocks(measured, spec.members).group(known.index),
        None if weights is None else weights[known.index].to_numpy(),
    )
    steps = spec.epochs * -(-len(known) // spec.batch_size)
    networks = train(spec, examples, steps, seed, start=start.networks if start else None)
    return Response(target, networks, mean, deviation, maximum)
