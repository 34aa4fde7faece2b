"""The daily correction, on cases worked by hand and on seeded errors."""

import numpy as np
import pytest

from hofje.models.components.adaptation import (
    LEAD_GROUPS,
    Adaptation,
    Outcomes,
    fit_adaptation,
    lead_group,
    widening_for,
)


def fitted(forecast, observed, lead=30):
    """From hours in a row, all at one lead. Returns the adaptation and the adapted forecast."""
    count = len(observed)
    forecast, leads = np.broadcast_to(forecast, (count, 4)).astype(float), np.full(count, lead)
    day, observed = np.arange(count) // 24, np.array(observed, float)
    rows = [lead_group(leads) == group for group in range(len(LEAD_GROUPS))]
    adaptation = fit_adaptation([Outcomes(day[r], forecast[r], observed[r]) for r in rows], np.inf)
    return adaptation, adaptation.apply(forecast, leads)


def test_each_side_is_stretched_around_the_median_and_then_all_is_scaled():
    adaptation = Adaptation(np.arange(1.0, 11), np.tile([0.5, 2.0], (10, 1)))
    adapted = adaptation.apply(np.array([[5.0, 2, 4, 7]] * 3), np.array([0, 2, 167]))
    assert adapted.tolist() == [[5, 3, 4, 10], [10, 6, 8, 20], [50, 30, 40, 100]]


def test_a_steady_bias_is_corrected_in_full_and_only_at_its_own_leads():
    adaptation, _ = fitted([2, 1, 2, 3], [3] * 96)
    assert adaptation.factor == pytest.approx([1, 1, 1, 1, 1.5, 1, 1, 1, 1, 1])
    assert fitted([2, 1, 2, 3], [0] * 96)[0].factor[4] == pytest.approx(1 / 3)


def test_two_days_are_too_few():
    adaptation, _ = fitted([2, 1, 2, 3], [3] * 48)
    assert (adaptation.factor == 1).all()
    assert (adaptation.widening == 1).all()


def test_a_doubtful_bias_is_shrunk_and_more_so_if_its_errors_last():
    # A ratio of 1.5 with a variance of 4 * 0.2^2 * 4/3 / 4^2, of which four count against 0.5^2.
    variance = 0.04 / 3
    by_turns, _ = fitted([1, 0.5, 1, 2], np.repeat([1.7, 1.3, 1.7, 1.3], 24))
    assert by_turns.factor[4] == pytest.approx(1 + 0.5 * (1 - 4 * variance / 0.25))
    # The same days in spells have an autocorrelation of 1/4.
    in_spells, _ = fitted([1, 0.5, 1, 2], np.repeat([1.7, 1.7, 1.3, 1.3], 24))
    assert in_spells.factor[4] == pytest.approx(1 + 0.5 * (1 - 4 * variance * 5 / 3 / 0.25))


def test_the_widening_leaves_a_tenth_on_each_side_unless_that_is_a_limit():
    observed = np.linspace(0, 10, 1001)  # P10 is 1, and P90 is 9.
    band = np.tile([2.5, 5, 10], (1001, 1))
    assert widening_for(band, observed) == pytest.approx([4 / 2.5, 4 / 5], abs=0.01)
    assert widening_for(band, observed, most_kwh=10)[1] == 1


@pytest.mark.parametrize(("spread", "before", "after"), [(1, 0.8, 0.8), (1.6, 0.58, 0.71)])
def test_a_narrow_band_widens_and_a_true_one_stays(spread, before, after):
    # Four weeks weigh 28/49 against the trained band: 2 Phi(1.28 * 1.6^(28/49) / 1.6) - 1 = 0.71.
    past, future = 10 + spread * np.random.default_rng(0).normal(size=(2, 28 * 24))
    band = [10, 10 - 1.2816, 10, 10 + 1.2816]
    for (_, low, _, high), share in ((band, before), (fitted(band, past)[1][0], after)):
        assert np.mean((low <= future) & (future <= high)) == pytest.approx(share, abs=0.04)


@pytest.mark.parametrize("count", [1, 2, 11, 500])
def test_the_widening_is_numpys_quantile_of_the_scores(count):
    observed = np.random.default_rng(count).normal(10, 1, count)
    tiny = 1e-3 * observed.max()
    scores = [(10 - observed) / 0.8, (observed - 10) / (0.7 + tiny)]
    expected = np.quantile(scores, 0.9, axis=1).clip(0.5, 2)
    assert widening_for(np.tile([9.2, 10, 10.7], (count, 1)), observed) == pytest.approx(expected)


def test_a_window_holds_the_four_weeks_before_its_day():
    day = np.arange(60).repeat(2)
    window = Outcomes(day, np.zeros((120, 4)), 1.0 * day).window_before(40)
    assert window.observed_kwh.tolist() == np.arange(12, 40).repeat(2).tolist()
    assert window.day.tolist() == np.arange(28).repeat(2).tolist()
