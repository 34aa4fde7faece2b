"""Following a site that changes, on generated days."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from hofje.models.components import blend as blending
from hofje.models.components.blend import blend
from hofje.models.components.level import follow_level

DAYS = 60
SUN = np.maximum(np.sin((np.arange(24) - 6) * np.pi / 12), 0)
HABIT = 2 + np.cos((np.arange(24) - 18) * np.pi / 12)


def site(shape, seed=0, noise=0.05):
    """What is expected and what is measured, by day and hour."""
    rng = np.random.default_rng(seed)
    expected = shape * rng.uniform(0.5, 1.5, (DAYS, 1))
    return expected, expected * rng.lognormal(0, noise, (DAYS, 1)) * rng.normal(1, 0.05, (DAYS, 24))


def day_ahead(target, expected, measured):
    """By day from the third: the blend's first 24 hours, and the blend."""
    runs = np.lib.stride_tricks.sliding_window_view(expected.ravel(), 72)[::24]
    usual = np.tile(expected.mean(axis=0), DAYS)
    found = blend(target, measured.ravel(), expected.ravel(), usual, runs, 2)
    return np.vstack([np.full((2, 24), np.nan), found.runs_kwh[:, 48:]]), found


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("target", "shape", "level"),
    [("pv", SUN, 0.03), ("pv", SUN, 0.5), ("pv", SUN, 1.8), ("demand", HABIT, 0.4)],
    ids=["snow", "a dead string", "more panels", "a holiday"],
)
def test_a_change_is_followed_within_two_days_and_let_go_as_fast(target, shape, level, seed):
    expected, measured = site(shape, seed)
    measured[30:44] *= level
    forecast, found = day_ahead(target, expected, measured)
    error = np.abs((forecast - measured).sum(axis=1)) / expected.sum(axis=1).mean()
    assert np.delete(error, [0, 1, 30, 31, 44, 45]).max() < 0.33
    assert found.has_changed[30:42].all()
    assert not found.has_changed[:29].any()


def test_one_dull_day_is_not_snow_where_weather_forecasts_are_poor():
    expected, measured = site(SUN, noise=0.4)
    measured[40] = 0.3 * expected[40]
    assert follow_level("pv", measured, expected, np.tile(SUN, (DAYS, 1)))[41] > 0.75


def test_a_useless_response_gives_way_to_the_simple_forecasts():
    measured = np.tile(HABIT, (DAYS, 1)) + np.random.default_rng(1).normal(0, 0.1, (DAYS, 24))
    nonsense = np.random.default_rng(2).uniform(0, 4, (DAYS, 24))
    forecast, found = day_ahead("demand", nonsense, measured)
    yesterday = np.abs(np.diff(measured, axis=0))[9:].mean()
    assert np.abs(forecast - measured)[10:].mean() < yesterday
    assert found.has_changed[10:].all()


@given(st.integers(2, DAYS - 1), st.floats(0, 1), st.sampled_from(["pv", "wind", "demand"]))
def test_only_earlier_days_count_whatever_is_missing(day, missing, target):
    expected, measured = site(SUN if target == "pv" else HABIT)
    measured[np.random.default_rng(day).random(measured.shape) < missing] = np.nan
    other = measured.copy()
    other[day:] = 0
    before, after = (day_ahead(target, expected, kwh)[0][2 : day + 1] for kwh in (measured, other))
    assert np.isfinite(before).all()
    assert before == pytest.approx(after)


def test_the_weights_are_those_of_a_general_solver():
    errors = np.random.default_rng(3).normal(size=(2, 24, 5)) @ np.diag([1, 2, 0.7, 3, 1.5])
    prior, products = np.array([0.1, 0.4, 0.2, 0.1, 0.2]), errors[0].T @ errors[0]

    def loss(w):
        return w @ products @ w / products.diagonal().min() + 0.1 * ((w - prior) ** 2).sum()

    whole = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(loss, prior, bounds=[(0, 1)] * 5, constraints=whole, tol=1e-12).x
    assert blending._weights(errors, prior, 0.1) == pytest.approx(np.array([prior, best]), abs=1e-4)
