"""How demand goes on beyond the temperatures that its networks have seen.

A network's answer there is an accident of its training, and often flat. So a colder or warmer day
is shown to the networks as the nearest one that they know, and a straight path on heating and
cooling degrees adds the difference. That path is the "energy signature" of building physics.
"""

from dataclasses import dataclass

import numpy as np

from hofje.features.types import Floats

DAY_TEMPERATURE = "temperature_day"
"""The model input that the path follows: the mean of the last 24 hours, in °C."""
HEATING_BASES_C = (15.0, 8.0, 1.0)
"""Heating starts at the first. It may steepen at the others, as a heat pump's COP falls."""
COOLING_BASES_C = (21.0,)


@dataclass(frozen=True)
class DegreeDays:
    """The days that the networks know, and the path beyond them."""

    coldest_c: float
    warmest_c: float
    kwh_per_kelvin: Floats
    """For each column of `degrees`. None is negative, so demand never falls as it gets colder."""

    def within_range(self, inputs: Floats, names: tuple[str, ...]) -> tuple[Floats, Floats]:
        """Move rows of model inputs to the nearest known day.

        All temperatures move alike, so a night stays colder than its day.

        Returns:
            The moved inputs, and for each row the kWh to add to what the networks make of them.
        """
        day_c = inputs[:, names.index(DAY_TEMPERATURE)]
        known_c = day_c.clip(self.coldest_c, self.warmest_c)
        is_temperature = np.array([name.startswith("temperature") for name in names])
        moved = inputs + np.outer(known_c - day_c, is_temperature)
        return moved, (degrees(day_c) - degrees(known_c)) @ self.kwh_per_kelvin


def degrees(temperature_c: Floats) -> Floats:
    """By row: the kelvins below each of `HEATING_BASES_C`, then above each cooling base."""
    column = temperature_c[:, None]
    below, above = np.array(HEATING_BASES_C) - column, column - np.array(COOLING_BASES_C)
    return np.hstack([below, above]).clip(min=0)
