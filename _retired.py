"""Names of earlier releases that Hofje itself no longer uses. `_moved.py` forwards to them."""

from typing import Any


def tracking_store(store_uri: str, artifact_uri: str | None) -> Any:
    """The entry point of an install of 0.2.0 that has not been renewed."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    return SqlAlchemyStore(store_uri, artifact_uri or "./mlruns")


def registry_store(store_uri: str) -> Any:
    """Likewise."""
    from mlflow.store.model_registry.sqlalchemy_store import SqlAlchemyStore

    return SqlAlchemyStore(store_uri)


def adaptation_on(*_: Any) -> None:
    """No correction, which `Forecaster.forecast` takes: it now follows its recent errors itself."""


def follow_load(battery: Any, stored_kwh: Any, net_kwh: Any) -> tuple[Any, Any]:
    """`hofje.control.plant.battery.follow`, for a `Battery` and for many cases at once."""
    import numpy as np

    from hofje.control.plant.battery import BatteryNumbers, follow

    many = np.vectorize(follow, excluded={0}, otypes=(float, float))
    return tuple(many(BatteryNumbers.of(battery), stored_kwh, net_kwh))
