"""What the controller learns from the climate and from its own past."""

from dataclasses import replace

import numpy as np
import pytest

from hofje.control.mpc.scenarios import ScenarioGenerator
from hofje.control.mpc.values.terminal_value import solve_value_function
from hofje.control.parameters import Level
from hofje.control.plan import never_restrict
from hofje.control.plant.equipment import Plant
from hofje.control.simulation import loop
from hofje.control.simulation.loop import fixed_forecast
from hofje.control.types import Energy
from support import CLIMATE, battery, case_of, hours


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


def learned_totals(errors):
    case = case_of(3 + errors, 3)
    flat = replace(case.actual, pv_kwh=np.full(len(errors), 3.0))
    generator, forecasts = ScenarioGenerator(3), fixed_forecast(flat)

    def watching(situation):
        generator.remember(situation)
        return never_restrict(situation)

    loop.run(replace(case, forecast_at=forecasts), watching)
    scenarios = generator.scenarios_kwh(forecasts(0))
    assert not scenarios[:, 0].any()
    return scenarios.sum(axis=1)


def test_scenarios_learn_the_bias_and_the_size_of_past_errors():
    rng = np.random.default_rng(0)
    assert learned_totals(np.full(5000, -0.5))[1] == pytest.approx(-0.5 * 168, rel=0.1)
    quiet, wild = (learned_totals(size * rng.uniform(-1, 1, 50).repeat(100)) for size in (0, 2.5))
    assert np.ptp(wild) > 3 * np.ptp(quiet) > 0
