"""A year of `mpc` against Pyomo with `glpsol`, what each shortcut costs, and how time grows.

python benchmarks/control_speed.py speed|shortcuts|growth DATA      (`speed` needs glpsol)

DATA holds `control-year.csv`, the year of Rozendaal and Van Santvliet (2021) from
github.com/pvansant/BAP.
See docs/benchmark-data.md.
"""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import typer
from site_years import control_year

from hofje.control.mpc.controller import MpcController
from hofje.control.mpc.program import cap, planner
from hofje.control.mpc.program.parts import Shape
from hofje.control.plan import Plan, Situation, never_restrict
from hofje.control.simulation import loop
from hofje.control.simulation.metrics import reduction_pct, shortfall_kwh
from hofje.control.solver import Solver
from hofje.features.types import hours_from
from hofje.pipelines.closed_loop.parallel import run_jobs
from hofje.pipelines.closed_loop.setup import make_controller
from hofje.pipelines.settings import Settings, changed
from hofje.pipelines.simulate import series_case

app = typer.Typer()
_SAMPLE_EVERY_HOURS = 293
_HOURLY = {"mpc.detailed_hours": 168, "mpc.scenarios": 1}
_SHORTCUTS: dict[str, dict[str, Any]] = {
    "all shortcuts": {},
    "no plan stands": {"mpc.replan_hours": 1},
    "solve every hour": {"mpc.skip_provable": False},
    "12 whole hours": {"mpc.integer_hours": 12},
    "single hours all week": {"mpc.detailed_hours": 168},
}


def timed_year(table: pd.DataFrame, changes: dict[str, Any]) -> dict[str, float]:
    """One run from nothing: generating the climate, the terminal value, compiling, and the loop."""
    settings = changed(Settings(), changes)
    case = series_case(table, settings, Path())
    start = perf_counter()
    controller = make_controller("mpc", settings, case.period)
    hours = loop.run(case, controller)
    seconds = perf_counter() - start
    assert isinstance(controller, MpcController)
    return {
        "seconds": seconds,
        **{f"{task}_s": spent for task, spent in controller.solver.seconds.items()},
        "solves": controller.solver.solves,
        "fallbacks": int((~hours["source"].isin(["solver", "proof"])).sum()),
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "reduction_pct": reduction_pct(
            shortfall_kwh(hours), shortfall_kwh(loop.run(case, never_restrict))
        ),
    }


def alone(table: pd.DataFrame, changes: dict[str, Any]) -> dict[str, float]:
    """`timed_year` in a process of its own, so that nothing is cached."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(timed_year, table, changes).result()


def glpsol_seconds(table: pd.DataFrame, changes: dict[str, Any]) -> float:
    """A year of rebuilding the model and calling `glpsol`, from a sample of hours."""
    settings = changed(Settings(), changes | {"mpc.skip_provable": False})
    case = series_case(table, settings, Path())
    steering = make_controller("mpc", Settings(), case.period)
    probe = make_controller("mpc", settings, case.period)
    assert isinstance(probe, MpcController)
    seconds = []

    def rebuild_and_solve(inputs: dict[str, Any], *_: object) -> Any:
        start = perf_counter()
        shape = Shape(case.plant, settings.promise, probe.time_grid, probe.hour_groups)
        rebuilt = planner.build(shape, [*planner.blocks_of(shape), cap])
        for name, values in inputs.items():
            parameter = rebuilt.component(name)
            sets = parameter.index_set().subsets() if parameter.is_indexed() else []
            flat = np.broadcast_to(values, [len(s) for s in sets]).astype(float).ravel().tolist()
            for item, value in zip(parameter.values(), flat, strict=True):
                item.value = value
        pyo.SolverFactory("glpk").solve(rebuilt)
        seconds.append(perf_counter() - start)
        ours = Solver.solve(probe.solver, inputs)
        assert ours is not None and abs(ours.cost - pyo.value(rebuilt.cost)) < 1e-3
        return ours

    def sampling(situation: Situation) -> Plan:
        if situation.now % _SAMPLE_EVERY_HOURS == 0:
            probe(situation)
        return steering(situation)

    probe.solver.solve = rebuild_and_solve  # type: ignore[method-assign, assignment]
    loop.run(case, sampling)
    return float(np.median(seconds)) * len(table)


@app.command()
def speed(data: Path) -> None:
    table = control_year(data)
    ours = pd.DataFrame({name: alone(table, {"solver.name": name}) for name in ("glpk", "highs")})
    print(ours.round(2).to_string())
    for label, changes in {"the same model": {}, "168 single hours, one scenario": _HOURLY}.items():
        baseline = glpsol_seconds(table, changes)
        ratio = baseline / ours["glpk"]["seconds"]
        print(f"Pyomo and glpsol, {label}: {baseline:.0f} s, {ratio:.0f} times as long")


@app.command()
def shortcuts(data: Path) -> None:
    table = control_year(data)
    jobs = {name: partial(timed_year, table, c) for name, c in reversed(_SHORTCUTS.items())}
    results = pd.DataFrame(run_jobs("Models", jobs)).T
    print(results[["reduction_pct", "seconds", "solves", "fallbacks"]].round(2).to_string())


@app.command()
def growth(data: Path) -> None:
    years = pd.concat([control_year(data)] * 10)
    years = years.set_axis(hours_from(years.index[0], len(years)))
    results = pd.DataFrame({"one year": alone(years[:8760], {}), "ten years": alone(years, {})})
    results["ratio"] = results["ten years"] / results["one year"]
    print(results.loc[["seconds", "peak_mb"]].round(2).to_string())


if __name__ == "__main__":
    app()
