"""What a preset runs, and what it finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from hofje.control.household import loop
from hofje.control.household.conditions import Conditions, Horizon
from hofje.control.household.controller import HouseController
from hofje.control.household.devices.base import Device
from hofje.control.household.forecast import HouseForecaster
from hofje.control.household.house import House
from hofje.pipelines.closed_loop import parallel
from hofje.pipelines.report.measure import currency_sign
from hofje.pipelines.settings import Settings

Totals = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Run:
    """One closed loop. Without a horizon, the house runs heat-led."""

    devices: Sequence[Device]
    conditions: Conditions
    horizon: Horizon | None = None
    forecaster: HouseForecaster = field(default_factory=HouseForecaster)


@dataclass(frozen=True)
class Study:
    """A preset's findings."""

    answer: str
    trajectories: dict[str, pd.DataFrame]
    """By run, with a row for each step."""
    totals: Totals
    tables: dict[str, pd.DataFrame]
    """By caption."""
    shown: Sequence[str]
    """The runs whose first days are drawn."""
    curve: pd.DataFrame | None = None
    """Lines to draw against its index. The name of its columns says what they measure."""
    net_load_kwh: pd.Series | None = None
    currency: str = "EUR"
    """Of its costs. A paper's preset keeps the paper's euros."""


def usual_horizon(settings: Settings) -> Horizon:
    """The horizon of the settings."""
    options = settings.household
    return Horizon(options.horizon_steps, options.detailed_steps, options.integer_steps)


def controller_for(house: House, horizon: Horizon, settings: Settings) -> HouseController:
    """A controller with the settings' solver, and the household's gap and time limit."""
    options = settings.household
    solver = settings.solver.model_copy(update={"time_limit_s": options.time_limit_s})
    return HouseController(house, horizon, solver, options.gap_pct / 100)


def run_all(
    runs: Mapping[str, Run], steps: range, settings: Settings
) -> tuple[dict[str, pd.DataFrame], Totals]:
    """Every run's trajectory and totals, by name, computed on all cores."""
    slowest_first = sorted(
        runs, key=lambda name: -(h.detailed_steps if (h := runs[name].horizon) else 0)
    )
    jobs = {name: partial(_closed_loop, runs[name], steps, settings) for name in slowest_first}
    planned = sum(run.horizon is not None for run in runs.values())
    done = parallel.run_jobs("Controlling", jobs, planned * len(steps))
    return {name: done[name][0] for name in runs}, {name: done[name][1] for name in runs}


def saving_pct(totals: Totals, name: str, against: str) -> float:
    """How much less the run `name` costs than the run `against`, in %."""
    before, after = totals[against]["cost_eur"], totals[name]["cost_eur"]
    return 100 * (before - after) / (abs(before) or 1)


def overview(totals: Totals, currency: str = "EUR") -> pd.DataFrame:
    """What every study shows of every run."""
    headings = {
        "cost_eur": f"Cost, {currency_sign(currency)}",
        "gas_kwh": "Gas, kWh",
        "import_kwh": "Import, kWh",
        "export_kwh": "Export, kWh",
        "starts": "Starts",
        "heat_shortage_kwh": "Heat unmet, kWh",
        "power_shortage_kwh": "Power unmet, kWh",
        "fallbacks": "Fallbacks",
        "timeouts": "Out of time",
    }
    return pd.DataFrame(totals).T.filter(items=list(headings)).rename(columns=headings)


def _closed_loop(
    run: Run, steps: range, settings: Settings
) -> tuple[pd.DataFrame, dict[str, float]]:
    house = House(run.devices)
    if run.horizon is None:
        trajectory = loop.run(house, run.conditions, steps)
        return trajectory, loop.totals(house, trajectory)
    controller = controller_for(house, run.horizon, settings)
    trajectory = loop.run(
        house, run.conditions, steps, controller, run.forecaster, parallel.advance
    )
    return trajectory, loop.totals(house, trajectory) | {"timeouts": controller.timeouts}
