"""Stretching a band, on cases worked by hand."""

import numpy as np
import pytest

from hofje.models.components.adaptation import Adaptation, widening_for
from hofje.models.components.band import recent_widening, with_return


def test_each_side_is_stretched_around_the_median_and_then_all_is_scaled():
    adaptation = Adaptation(np.arange(1.0, 11), np.tile([0.5, 2.0], (10, 1)))
    adapted = adaptation.apply(np.array([[5.0, 2, 4, 7]] * 3), np.array([0, 2, 167]))
    assert adapted.tolist() == [[5, 3, 4, 10], [10, 6, 8, 20], [50, 30, 40, 100]]


def test_the_widening_leaves_a_tenth_on_each_side_unless_that_is_a_limit():
    observed = np.linspace(0, 10, 1001)  # P10 is 1, and P90 is 9.
    band = np.tile([2.5, 5, 10], (1001, 1))
    assert widening_for(band, observed) == pytest.approx([4 / 2.5, 4 / 5], abs=0.01)
    assert widening_for(band, observed, most_kwh=10)[1] == 1


@pytest.mark.parametrize(("spread", "factor"), [(0.3, 1), (1, 1), (2, 1.72)])
def test_a_band_widens_after_misses_and_never_narrows(spread, factor):
    # The days weigh 1 / (1 - 2^(-1/5)) = 7.7 against three: (7.7 * 2 + 3) / 10.7 = 1.72.
    observed = spread * np.random.default_rng(0).normal(size=(60, 24))
    band = np.tile([-1.2816, 0, 1.2816], (60, 24, 1))
    found = recent_widening(band, observed, 0.0)
    assert found[0] == 1
    assert found[30:].mean() == pytest.approx(factor, abs=0.06)


def test_the_upper_tail_allows_for_the_melt_and_more_so_later():
    snowed = np.tile([1.0, 0.5, 1, 1.5, 2], (2, 1))
    levels, lead = (0.1, 0.5, 0.9, 0.99), np.array([12, 156])
    soon, later = with_return(snowed, levels, np.array([20.0, 20.0]), lead)
    # A return has a chance of 7 % within a day, and of 40 % within a week.
    assert soon.tolist() == [1, 0.5, 1, 1.5, 22]
    assert later.tolist() == [1, 0.5, 1, 21.5, 22]
