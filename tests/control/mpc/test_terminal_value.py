"""What the controller learns from the climate and from its own past."""

import numpy as np
import pytest

from hofje.control.mpc.values.terminal_value import solve_value_function
from hofje.control.parameters import Level
from hofje.control.plant.equipment import Plant
from hofje.control.types import Energy
from support import CLIMATE, battery, hours


def test_an_hour_is_worth_its_saving_times_the_chance_that_it_is_needed():
    # One year lacks energy in all 240 hours and one never does; an hour saves 0.5 kWh.
    plant = Plant(battery(1, 0), levels=(Level(name="x", saves_kwh_per_day=12, hours=range(24)),))
    years = Energy(
        np.array([[0.0], [9.0]]).repeat(240, 1), np.zeros((2, 240)), np.full((2, 240), 2.0)
    )
    terminal_value = solve_value_function(plant, years, np.arange(240) % 24, 0, 0.5, 0)
    assert terminal_value.hour_price_kwh(0, np.array([100, 300])) == pytest.approx(
        [0.85 * 0.25, 0], abs=0.02
    )
    assert terminal_value.hour_price_kwh(192, np.array([100])) == pytest.approx([0])
    assert terminal_value.stored_value(0, 0.25) == pytest.approx([0.5] * 4, abs=1e-3)


def test_the_climate_follows_a_site_that_is_far_from_its_settings():
    start = hours(1)[0]
    usual = CLIMATE.like(start, 500)
    seen = Energy(0 * usual.pv_kwh[0], usual.wind_kwh.mean(axis=0), 3 * usual.demand_kwh[0])
    assert CLIMATE.scale_to(start, seen) == pytest.approx([0, 1, 3], abs=0.05)
