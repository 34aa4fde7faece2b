"""Forecast errors. Each is a percentage of the series' largest hour, unless it says otherwise."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hofje.features.types import Bools, Floats, Ints
from hofje.models.components.climatology import QUANTILES


def point_scores(
    predicted_kwh: Floats, observed_kwh: Floats, maximum_kwh: float
) -> dict[str, float]:
    """RMSE, MAE and bias."""
    error = 100 * (predicted_kwh - observed_kwh) / maximum_kwh
    return {
        "rmse_pct": float(np.sqrt(np.mean(error**2))),
        "mae_pct": float(np.abs(error).mean()),
        "bias_pct": float(error.mean()),
    }


def pinball_kwh(forecast_kwh: Floats, observed_kwh: Floats) -> Floats:
    """For each row of a forecast, the pinball loss averaged over P10, P50 and P90."""
    errors = zip(QUANTILES, (observed_kwh - kwh for kwh in forecast_kwh.T[1:]), strict=True)
    return np.mean([np.maximum(q * error, (q - 1) * error) for q, error in errors], axis=0)


def scores_by(
    group: Ints, forecast_kwh: Floats, observed_kwh: Floats, counts: Bools, maximum_kwh: float
) -> pd.DataFrame:
    """For each group of rows: RMSE of the mean, MAE of P50, pinball loss, and the band.

    `coverage_pct` is the share of the hours in `counts` that lie from P10 to P90, and
    `relative_bias_pct` is by how much the mean forecast exceeds the mean measurement.
    """
    mean, low, middle, high = forecast_kwh.T
    # A turbine at rest or at its rating lies on the band's edge, whatever the rounding.
    slack = 1e-5 * maximum_kwh
    inside = (observed_kwh >= low - slack) & (observed_kwh <= high + slack)
    scale = 100 / maximum_kwh
    columns = {
        "rmse_pct": (scale * (mean - observed_kwh)) ** 2,
        "mae_pct": scale * np.abs(middle - observed_kwh),
        "pinball_pct": scale * pinball_kwh(forecast_kwh, observed_kwh),
        "coverage_pct": np.where(counts, 100.0 * inside, np.nan),
        "band_pct": scale * (high - low),
        "mean_kwh": mean,
        "observed_kwh": observed_kwh,
    }
    table = pd.DataFrame(columns).groupby(group).mean()
    expected, observed = table.pop("mean_kwh"), table.pop("observed_kwh")
    bias = 100 * (expected / observed.where(observed > 0) - 1)
    return table.assign(rmse_pct=np.sqrt(table["rmse_pct"]), relative_bias_pct=bias)


def scores_by_lead_day(
    forecasts_kwh: Mapping[str, Floats],
    observed_kwh: Floats,
    lead: Ints,
    counts: Bools,
    maximum_kwh: float,
) -> pd.DataFrame:
    """`scores_by` for each `candidate` and `lead_day`, with the skill over the two baselines.

    Day 0 is the first hour alone; a row with a lead of -1 counts only there. A forecast with one
    column has no band. Rows without a measurement are left out.
    """
    known = ~np.isnan(observed_kwh)
    by_day, first_hour = np.flatnonzero(known & (lead >= 0)), np.flatnonzero(known & (lead <= 0))
    rows = np.concatenate([by_day, first_hour])
    day = np.concatenate([1 + lead[by_day] // 24, np.zeros(len(first_hour), dtype=int)])
    tables = {
        name: scores_by(
            day,
            np.broadcast_to(values[rows], (len(rows), 1 + len(QUANTILES))),
            observed_kwh[rows],
            counts[rows],
            maximum_kwh,
        )
        for name, values in forecasts_kwh.items()
    }
    for table in tables.values():
        for baseline in ("persistence", "climatology"):
            skill = 1 - table["rmse_pct"] / tables[baseline]["rmse_pct"]
            table[f"skill_over_{baseline}_pct"] = 100 * skill
    return pd.concat(tables, names=["candidate", "lead_day"])
