"""Scaling a shape to a yearly energy."""

from hofje.features.types import HOURS_PER_YEAR, Floats


def to_yearly_kwh(shape: Floats, kwh_per_year: float) -> Floats:
    """The hourly series with this shape whose mean year has this energy."""
    return shape * (kwh_per_year / HOURS_PER_YEAR / shape.mean())
