"""What the networks have to beat."""

from typing import Any

import pandas as pd

from hofje.features.types import Floats, Ints


def fit_boosting(inputs: pd.DataFrame, measured: pd.Series, seed: int) -> Any:
    """scikit-learn's gradient boosting, on the same inputs as the networks."""
    # Forecasting needs only persistence, and this import takes a second.
    from sklearn.ensemble import HistGradientBoostingRegressor

    known = measured.dropna()
    model = HistGradientBoostingRegressor(
        max_iter=80, max_bins=63, max_features=0.5, early_stopping=False, random_state=seed
    )
    return model.fit(inputs.loc[known.index], known)


def day_before(measured: pd.Series) -> pd.Series:
    """Persistence without an issue time: the same hour on the last day that has it."""
    return measured.groupby(pd.DatetimeIndex(measured.index).hour).ffill().shift(24)


def persistence_kwh(target: str, measured: pd.Series, issued: Ints, lead: Ints) -> Floats:
    """The last measured hour for wind, and the last measured day for PV and demand.

    `issued` counts hours along `measured`. Where nothing was measured yet, the result is missing.
    """
    if target == "wind":
        return measured.ffill().shift(1).to_numpy()[issued]
    return day_before(measured).to_numpy()[issued + lead % 24]
