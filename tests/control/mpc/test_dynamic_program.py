"""The compiled recursion against the same one, written out point by point."""

import numpy as np
import pytest
from scipy.interpolate import interp1d

from hofje.control.mpc.values.dynamic_program import Rebound, costs_to_go, storage_points
from support import battery, follow_load

PRICES, SPILL_WORTH = np.array([0.0, 0.3]), 0.4


def written_out(cell, net, end, rebound):
    points, owed_grid = storage_points(cell, end.shape[1]), rebound.grid_kwh if rebound else [0.0]
    levels = range(len(end))
    value = np.broadcast_to(end[:, None, :, None], (len(end), len(owed_grid), len(points), 2))
    for t in reversed(range(len(net))):
        chosen = np.empty(value.shape)
        for level, o, p in np.ndindex(len(end), len(owed_grid), 2):
            later, back = value[level, 0, :, p], 0.0
            if rebound:
                back = 0.0 if level else owed_grid[o] / rebound.hours
                by_owed = interp1d(owed_grid, value[level, :, :, p].T, fill_value="extrapolate")
                later = by_owed(owed_grid[o] + rebound.owed_kwh[0, t, level] - back)
            after, rest = follow_load(cell, points, net[t, level] - back)
            now = PRICES[p] * (level > 0) - np.minimum(rest, SPILL_WORTH * rest)
            chosen[level, o, :, p] = now + np.interp(after, points, later)
        value = np.array([chosen[max(level - 1, 0) : level + 2].min(axis=0) for level in levels])
    return value[:, 0]


@pytest.mark.parametrize("comes_back", [False, True])
@pytest.mark.parametrize(
    "cell",
    [
        battery(0, 0),
        battery(0.5, 0),
        battery(6, 3),
        battery(8, 4, min_soc_pct=25, charge_efficiency=0.9, discharge_efficiency=0.8),
        battery(6, 3, max_charge_kw=1, max_discharge_kw=2),
    ],
)
def test_it_agrees_with_the_recursion_written_out(cell, comes_back):
    rng = np.random.default_rng(0)
    saved = rng.uniform(0, 0.5, (12, 3)).cumsum(axis=1) * [0, 1, 1]
    # Among these are hours that move the charge not at all, by whole points, and past either end.
    net = np.array([0, 1, -1, 6, -6, 20, -20, *rng.normal(0, 2, 5)])[:, None] + saved
    end = np.tile(np.linspace(2, 0, 7) * (cell.capacity_kwh > 0), (3, 1))
    rebound = Rebound(0.5 * saved[None], 3.0, 4) if comes_back else None
    (found,) = costs_to_go(cell, net[None], PRICES, end, SPILL_WORTH, rebound)
    assert found[:, 0] == pytest.approx(written_out(cell, net, end, rebound))
