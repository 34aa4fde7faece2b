"""A user's controllers and forecaster in the plant, beside the baselines and the bound."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from hofje.control.baselines import comparison
from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case, fixed_forecast
from hofje.control.types import Energy
from hofje.features.errors import InputError
from hofje.features.readers.series import PRICE_COLUMN
from hofje.features.types import TARGETS
from hofje.pipelines.closed_loop.detail import heating_names, series_detail, with_heating_in_demand
from hofje.pipelines.closed_loop.own_controller import Action, Observation, OwnController
from hofje.pipelines.closed_loop.own_forecaster import ForecastFunction, issue_forecasts
from hofje.pipelines.closed_loop.setup import (
    energy_of,
    intervals_of,
    make_controller,
    period_of,
    plant_of,
    trajectory_of,
)
from hofje.pipelines.closed_loop.tables import (
    by_hour,
    checked_sessions,
    forecast_kwh,
    hourly_index,
    numbers,
)
from hofje.pipelines.project import layout
from hofje.pipelines.settings import CONTROLLERS, Settings, controller_name

_RESERVED = ("none", "rule", "setpoint", "mpc")
"""A later baseline's name stays free for a user's controller, unless both are asked for."""
_HINDSIGHT_COLUMNS = ["shortfall_kwh", "shortfall_reduction_pct"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """What `compare` found. Later releases may add fields, rows and columns.

    Attributes
    ----------
    metrics : pandas.DataFrame
        A row for each controller, `none` first. The columns are the keys of `control.NAME` in
        `metrics.json`, such as `import_kwh`, `restricted_hours_pct` and `share_of_bound_pct`.
    hindsight : pandas.DataFrame
        `shortfall_kwh` and `shortfall_reduction_pct` for the rows `bound`, the best that perfect
        foresight allows, and `best_rule`, the rule tuned on these very hours. On a site with
        costs, `cost_eur` is the bound on those. Empty if not wanted.
    trajectories : dict of pandas.DataFrame
        For each controller, the columns of `trajectory-NAME.csv` by the hour's start in UTC.
    intervals : dict of pandas.DataFrame
        Likewise those of `intervals-NAME.csv`; empty unless `grid.interval_minutes` is below 60.
    """

    metrics: pd.DataFrame
    hindsight: pd.DataFrame
    trajectories: dict[str, pd.DataFrame]
    intervals: dict[str, pd.DataFrame] = field(default_factory=dict)


def compare(
    series: pd.DataFrame,
    controllers: Mapping[str, Callable[[Observation], Action]] | None = None,
    *,
    forecaster: ForecastFunction | None = None,
    baselines: Sequence[str] = ("rule", "mpc"),
    settings: Settings | None = None,
    start: pd.Timestamp | str | None = None,
    hindsight: bool = True,
    sessions: Mapping[str, pd.DataFrame] | None = None,
) -> Comparison:
    """Run your controllers and Hofje's through the same plant, on the same forecasts.

    It prints nothing and writes no file. It reads only a file of sessions that the settings name.

    Parameters
    ----------
    series : pandas.DataFrame
        Consecutive hours, half hours or quarters, indexed by their start with a time zone. It
        holds `pv_kwh`, `wind_kwh` and unrestricted `demand_kwh`; a site without PV or wind leaves
        that out. Without a `forecaster`, each also needs a column such as `pv_forecast_kwh`, which
        serves at every lead. A day-ahead tariff needs `day_ahead_eur_per_mwh`. A heating load has
        its own two columns, on top of the demand; controllers and forecasters see the sum.
    controllers : mapping of str to callable, optional
        Your controllers by name. Each is called with an `Observation` once an hour, in order, and
        returns an `Action`. It may keep state.
    forecaster : callable, optional
        Called as `forecaster(past, hours)` once an hour, in order. `past` is as in `Observation`,
        and `hours` is a DatetimeIndex of the next 168, or fewer where the series ends. It returns
        a DataFrame on `hours` with the expected `pv_kwh`, `wind_kwh` and `demand_kwh`; a negative
        value counts as 0. It may add `spread_kwh`, the standard deviation of each hour's
        generation less demand, by which `mpc` spreads its scenarios.
    baselines : sequence of str, default ("rule", "mpc")
        Which of `rule`, `setpoint`, `peak_shaving` and `mpc` run too. `none` always does.
    settings : optional
        From `load_settings`; Hofje's defaults if left out. The baselines scale the seasons of
        `site` to what they measure and are forecast.
    start : pandas.Timestamp or str, optional
        The first controlled hour, with a time zone. Earlier rows serve as `past`, and as the
        history from which the baselines resample their seasons.
    hindsight : bool, default True
        Whether to work out the bound, the best rule, and each controller's share of the bound.
    sessions : mapping of str to pandas.DataFrame, optional
        By the name of a load of the kind `sessions`, in place of its file: `arrival` and
        `departure` with a time zone, `kwh`, and optionally `max_kw`.

    Returns
    -------
    Comparison
        The metrics and the trajectories.

    Raises
    ------
    InputError
        If an argument, an action or a forecast cannot be used. The message names the hour.

    Examples
    --------
    Two dark hours of 3 kWh, with 4 kWh in the battery. The top level is asked for, and the ramp
    allows one step an hour:

    >>> from hofje.pipelines.settings import load_settings
    >>> settings = load_settings([
    ...     "battery={capacity_kwh: 10, min_soc_pct: 0, initial_soc_pct: 40}",
    ...     "promise.max_restricted_pct=100",
    ... ], path=None)
    >>> hours = pd.date_range("2023-01-10T12:00Z", periods=2, freq="h")
    >>> series = pd.DataFrame({"demand_kwh": 3.0, "demand_forecast_kwh": 3.0}, hours)
    >>> found = compare(
    ...     series, {"strict": lambda seen: Action(level=4)}, baselines=[], settings=settings
    ... )
    >>> found.trajectories["strict"]["level"].tolist()
    [1, 2]
    >>> found.metrics["import_kwh"].round(2).to_dict()
    {'none': 2.0, 'strict': 1.19}
    """
    settings = Settings() if settings is None else settings
    controllers = {} if controllers is None else controllers
    _check_arguments(controllers, forecaster, baselines, settings)
    series = by_hour(series, "The series")
    time = hourly_index(series, "The series")
    for name in heating_names(settings):
        for suffix in ("_kwh", "_forecast_kwh")[: 1 if forecaster else 2]:
            numbers(series, name + suffix, "The series", signed=suffix != "_kwh")
    series = with_heating_in_demand(series.set_axis(time), heating_names(settings))
    given = {n: checked_sessions(t, f"The sessions of {n}") for n, t in (sessions or {}).items()}
    targets = [t for t in TARGETS if t == "demand" or _speaks_of(series, t)]
    measured = _measured(series, targets).set_axis(time)
    first = _first_row(time, start)
    case = _case(series, measured, first, targets, forecaster, settings)
    case = series_detail(series.iloc[first:], settings, [Path(), layout.DATA], given).added_to(case)

    ours = {
        name: make_controller(controller_name(name), settings, case.period, measured.iloc[:first])
        for name in ("none", *baselines)
    }
    theirs = {name: OwnController(name, decide, measured) for name, decide in controllers.items()}
    # The user's go first, so that a mistake in one shows at once.
    steps = {name: loop.run_by_interval(case, one) for name, one in (theirs | ours).items()}
    count = settings.grid.intervals_per_hour
    runs = {name: loop.to_hours(steps[name], count) for name in (*ours, *theirs)}

    bound = comparison.bounds(case) if hindsight else None
    tuned = comparison.best_rule(case, settings.promise.max_restricted_pct) if hindsight else None
    found = comparison.compare(case, runs, bound, tuned)
    yardsticks = pd.DataFrame.from_dict(found.get("hindsight", {}), orient="index")
    return Comparison(
        metrics=pd.DataFrame.from_dict(found["control"], orient="index"),
        hindsight=yardsticks.reindex(
            columns=_HINDSIGHT_COLUMNS + ["cost_eur"] * case.plant.has_costs
        ),
        trajectories={name: trajectory_of(hours) for name, hours in runs.items()},
        intervals={name: intervals_of(steps[name]) for name in runs if count > 1},
    )


def _check_arguments(
    controllers: object, forecaster: object, baselines: Sequence[str], settings: object
) -> None:
    if not isinstance(controllers, Mapping) or not all(map(callable, controllers.values())):
        raise InputError('controllers must map names to functions, such as {"mine": decide}')
    if taken := [name for name in controllers if name in {*_RESERVED, *baselines}]:
        raise InputError(f"controllers: {taken[0]} is the name of a baseline; choose another")
    if forecaster is not None and not callable(forecaster):
        raise InputError("forecaster must be a function of the past and the hours to forecast")
    if not all(name in CONTROLLERS for name in baselines):
        raise InputError(f"baselines is {baselines!r}; give a list from {', '.join(CONTROLLERS)}")
    if not isinstance(settings, Settings):
        raise InputError("settings must come from load_settings")


def _speaks_of(series: pd.DataFrame, target: str) -> bool:
    """As in a file: a column such as `pv_kw` is a mistake, not a site without PV."""
    return any(str(column).lower().partition("_")[0] == target for column in series.columns)


def _measured(series: pd.DataFrame, targets: Sequence[str]) -> pd.DataFrame:
    columns = {
        f"{target}_kwh": numbers(series, f"{target}_kwh", "The series", signed=False)
        if target in targets
        else np.zeros(len(series))
        for target in TARGETS
    }
    return pd.DataFrame(columns)


def _first_row(time: pd.DatetimeIndex, start: pd.Timestamp | str | None) -> int:
    if start is None:
        return 0
    try:
        return time.tolist().index(pd.Timestamp(start))
    except (TypeError, ValueError):
        raise InputError(f"start {start} must be an hour of the series, with a time zone") from None


def _case(
    series: pd.DataFrame,
    measured: pd.DataFrame,
    first: int,
    targets: Sequence[str],
    forecaster: ForecastFunction | None,
    settings: Settings,
) -> Case:
    controlled, prices = series.iloc[first:], None
    if settings.tariff.kind == "day_ahead":
        prices = numbers(controlled, PRICE_COLUMN, "The series for a day-ahead tariff") / 1000
    if forecaster is None:
        origin = "The series without a forecaster"
        forecast_at = fixed_forecast(
            Energy(*forecast_kwh(controlled, targets, "_forecast_kwh", origin))
        )
    else:
        forecast_at = issue_forecasts(forecaster, measured, first, targets).__getitem__
    period = period_of(settings, measured.index[first:])
    return Case(plant_of(settings), period, energy_of(measured.iloc[first:]), forecast_at, prices)
