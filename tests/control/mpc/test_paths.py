"""Sample paths take their size and their bias from the forecast's own errors."""

from dataclasses import replace

import numpy as np
import pytest

from hofje.control.mpc.paths import PathSampler
from hofje.control.mpc.values.reserve import floors_kwh
from hofje.control.parameters import Grid
from hofje.control.plan import never_restrict
from hofje.control.plant.equipment import Plant
from hofje.control.simulation import loop
from hofje.control.simulation.loop import fixed_forecast
from support import battery, case_of

HOURS = 30 * 24


def paths_after(errors):
    """Demand is forecast at 3 kWh, and turns out that much higher."""
    case, sampler, found = case_of(0, np.append(3 + errors, [3] * 168)), PathSampler(), []
    flat = fixed_forecast(replace(case.actual, demand_kwh=np.full(len(case.period), 3.0)))

    def watching(situation):
        sampler.remember(situation)
        found.extend([sampler.paths(situation)] if situation.now == len(errors) else [])
        return never_restrict(situation)

    loop.run(replace(case, forecast_at=flat), watching)
    return found[0]


def test_a_lasting_error_is_expected_to_go_on():
    assert paths_after(np.full(HOURS, 0.5)).bias_kwh.sum() == pytest.approx(-0.5 * 168, rel=0.15)


def test_errors_that_last_add_up_to_more_than_independent_ones():
    draws = np.random.default_rng(0).normal(0, 0.3, HOURS)
    apart, lasting = (paths_after(e).deviation_kwh[23] for e in (draws, draws[:30].repeat(24)))
    assert apart == pytest.approx(0.3 * np.sqrt(24), rel=0.4)
    assert lasting > 3 * apart


def test_exact_forecasts_leave_no_doubt_and_a_new_site_has_some():
    assert np.abs(paths_after(np.zeros(HOURS)).error_kwh).max() < 1e-6
    new = paths_after(np.zeros(0))
    assert new.deviation_kwh[23] > 3
    assert new.error_kwh @ new.weights == pytest.approx(0, abs=1e-9)
    assert new.error_kwh.max() <= 3  # No demand falls below zero.


def test_the_reserve_is_the_deepest_drawdown_to_come():
    """Behind 3 kW: 4 kWh for the last hour, 1 less for the room before it, 2 more before that."""
    plant = Plant(battery(20, 0), Grid(max_import_kw=3, charge_battery=True))
    net_kwh = -np.array([[1.0], [5], [2], [7]])
    floors = floors_kwh(plant, net_kwh, np.ones(1), np.full(4, 3.0))
    assert floors.tolist() == [[5, 3, 4, 0]] * 3
