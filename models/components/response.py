"""The first half of a forecaster: what a series does in given weather."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hofje.features.types import Bools, Floats, Ints
from hofje.models.components.degree_days import DegreeDays
from hofje.models.components.ensemble import Ensemble

DARK_BELOW_DEG = -6.0  # At the middle of the hour; the sun is then down for nearly all of it.


@dataclass(frozen=True)
class Response:
    """Dense networks from the model inputs to an hour's energy."""

    target: str
    networks: Ensemble
    mean_kwh: float
    deviation_kwh: float
    maximum_kwh: float
    """The largest hour that it has learned from, which stands for the rating."""
    input_names: tuple[str, ...]
    """The model inputs that it takes: those that its weather forecasts can supply."""
    degree_days: DegreeDays | None = None
    """For demand: how it goes on in colder and warmer weather than it has learned from."""

    @property
    def ceiling_kwh(self) -> float:
        """Demand has none."""
        return np.inf if self.target == "demand" else self.maximum_kwh

    @property
    def has_band(self) -> bool:
        """Whether it has learned from weather forecasts alone, and so knows their errors too."""
        return self.networks.outputs > 1

    def predict(self, inputs: Floats, member: Ints | None = None) -> Floats:
        """Energy in kWh for each row of inputs: by all members, or by one for each row."""
        return self._outputs(inputs, member)[..., 0]

    def limited_outputs(
        self, inputs: Floats, elevation_deg: Floats, member: Ints | None = None
    ) -> Floats:
        """On a new last axis: the mean and, if it has learned from forecasts, their band."""
        if self.target != "pv":
            return self.limit(self._outputs(inputs, member), elevation_deg[..., None])
        # Half of the hours are dark, and need no network.
        lit = elevation_deg >= DARK_BELOW_DEG
        outputs = np.zeros((*lit.shape, self.networks.outputs))
        outputs[lit] = self._outputs(inputs[lit], None if member is None else member[lit])
        return self.limit(outputs, elevation_deg[..., None])

    def _outputs(self, inputs: Floats, member: Ints | None) -> Floats:
        rows = inputs.reshape(-1, inputs.shape[-1])
        beyond_kwh: Floats = np.zeros(1)
        if self.degree_days is not None:
            rows, beyond_kwh = self.degree_days.within_range(rows, self.input_names)
        if member is None:
            scores = self.networks.predict(rows)
        else:
            scores = self.networks.predict_by(member.ravel(), rows)
        energy_kwh = self.mean_kwh + self.deviation_kwh * scores + beyond_kwh[:, None]
        return energy_kwh.reshape(*inputs.shape[:-1], self.networks.outputs)

    def predict_table(self, inputs: pd.DataFrame) -> Floats:
        """Energy in kWh, within its limits, for a table of model inputs."""
        elevation = inputs["elevation"].to_numpy() if self.target == "pv" else np.zeros(len(inputs))
        return self.limit(self.predict(inputs[list(self.input_names)].to_numpy()), elevation)

    def limit(
        self, energy_kwh: Floats, elevation_deg: Floats, rating_kwh: Floats | None = None
    ) -> Floats:
        """Keep a prediction physical: not negative, not above the rating, and no PV at night."""
        most = self.ceiling_kwh if rating_kwh is None or self.target == "demand" else rating_kwh
        if self.target == "pv":
            most = np.where(elevation_deg < DARK_BELOW_DEG, 0.0, most)
        return np.clip(energy_kwh, 0, most)


def is_daylight(target: str, elevation_deg: Floats) -> Bools:
    """The hours that count for a band's coverage: all, but for PV only those with the sun up."""
    return (elevation_deg > 0) | (target != "pv")
