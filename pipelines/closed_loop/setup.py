"""From settings and series to a case, its controllers, and their files.

Pyomo, Numba and pvlib are imported only for a controller, since the report can do without.
"""

from functools import cache, partial
from pathlib import Path

import pandas as pd

from hofje.control.baselines.peak_shaving import shave_peaks
from hofje.control.plan import Controller, never_restrict
from hofje.control.plant.climate import Climate
from hofje.control.plant.equipment import Plant
from hofje.control.plant.period import Period
from hofje.control.simulation.loop import LOAD_PREFIX
from hofje.control.types import Energy
from hofje.features.types import STAMP, TARGETS
from hofje.pipelines.settings import CONTROLLERS, ControllerName, Settings

TRAJECTORY_COLUMNS = (
    "pv_kwh",
    "wind_kwh",
    "demand_kwh",
    "level",
    "saved_kwh",
    "grid",
    "import_kwh",
    "export_kwh",
    "curtailed_kwh",
    "unserved_kwh",
    "loss_kwh",
    "stored_kwh",
)
INTERVAL_COLUMNS = tuple(
    name for name in TRAJECTORY_COLUMNS if name not in ("level", "saved_kwh", "grid", "loss_kwh")
)


def plant_of(settings: Settings) -> Plant:
    return Plant(
        settings.battery,
        settings.grid,
        settings.tariff,
        settings.levels,
        settings.residents,
        settings.flexible,
    )


def period_of(settings: Settings, time: pd.Index) -> Period:
    return Period(pd.DatetimeIndex(time), settings.site.timezone, settings.promise)


def energy_of(table: pd.DataFrame, suffix: str = "_kwh") -> Energy:
    return Energy(*(table[target + suffix].to_numpy(dtype=float) for target in TARGETS))


def climate_of(settings: Settings, history: pd.DataFrame | None = None) -> Climate:
    """The planning years: resampled from `history`, as far as that goes, and else generated."""
    from hofje.pipelines.closed_loop.climate import history_of, stand_in_climate

    generated, known = stand_in_climate(settings.site, settings.planning.years), history_of(history)
    return generated if known is None else generated.fitted_to(known)


def compared_controllers(settings: Settings) -> list[ControllerName]:
    """Those of the pipeline. `peak_shaving` needs a limit or a peak charge to hold."""
    shaves = settings.grid.is_limited or settings.tariff.peak_matters
    return [name for name in CONTROLLERS if shaves or name != "peak_shaving"]


def make_controller(
    name: ControllerName, settings: Settings, period: Period, history: pd.DataFrame | None = None
) -> Controller:
    """A fresh controller. It is told which hours lie ahead, and nothing of what they bring.

    `history` holds hourly kWh as `history_of` takes it, from before the controlled hours.
    """
    if name == "none":
        return never_restrict
    if name == "peak_shaving":
        return shave_peaks
    from hofje.control.baselines.rule import RuleController
    from hofje.control.baselines.setpoint import SetpointController
    from hofje.control.baselines.tuned_rule import TunedRule
    from hofje.control.mpc.controller import MpcController

    site, climate = plant_of(settings), cache(partial(climate_of, settings, history))
    is_open = settings.rule.below_soc_pct is None
    simple: Controller = TunedRule(climate) if is_open else RuleController(settings.rule)
    if name == "setpoint":
        return SetpointController(site, settings.setpoint, settings.solver, simple)
    if name == "mpc":
        return MpcController(site, climate(), settings.mpc, settings.solver, simple, period.promise)
    return simple


def trajectory_of(hours: pd.DataFrame) -> pd.DataFrame:
    """The columns of a trajectory. With flexible loads: each one's, and then what went unmet."""
    loads = _loads_of(hours)
    unmet = hours[["unmet_kwh"] if len(loads.columns) else []]
    return pd.concat([hours[list(TRAJECTORY_COLUMNS)], loads, unmet], axis=1)


def intervals_of(steps: pd.DataFrame) -> pd.DataFrame:
    """The columns of `intervals-NAME.csv`, from a `run_by_interval`."""
    return pd.concat([steps[list(INTERVAL_COLUMNS)], _loads_of(steps)], axis=1)


def _loads_of(run: pd.DataFrame) -> pd.DataFrame:
    return run.filter(regex=f"^{LOAD_PREFIX}").rename(columns=lambda n: n.removeprefix(LOAD_PREFIX))


def write_intervals(steps: pd.DataFrame, settings: Settings, folder: Path, name: str) -> None:
    """Write `intervals-NAME.csv` if the meter's interval is below an hour, and else remove it."""
    path = folder / f"intervals-{name}.csv"
    path.unlink(missing_ok=True)
    if settings.grid.intervals_per_hour > 1:
        intervals_of(steps).round(9).to_csv(path, date_format=STAMP)


def write_trajectory(hours: pd.DataFrame, folder: Path, name: str) -> None:
    """Write `trajectory-NAME.csv`, and the reasons for its restrictions and fallbacks."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {
        "trajectory": trajectory_of(hours).round(9),
        "reasons": hours.loc[hours["reason"] != "", ["level", "source", "reason"]],
    }
    for kind, table in tables.items():
        table.to_csv(folder / f"{kind}-{name}.csv", date_format=STAMP)
