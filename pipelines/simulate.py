"""The closed loop alone: `simulate` on a file, and `compare` on a DataFrame.

`compare` also takes your own controllers and forecaster; see `docs/python.md`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hofje.control.baselines import comparison
from hofje.control.plan import never_restrict
from hofje.control.simulation import loop
from hofje.control.simulation.loop import Case, fixed_forecast
from hofje.control.simulation.objective import totals
from hofje.control.simulation.tightness import SERVED_KWH, overload_kwh
from hofje.control.types import Floats
from hofje.features.errors import InputError
from hofje.features.readers.series import PRICE_COLUMN, read_series, series_doubts
from hofje.features.readers.tables import Hints
from hofje.pipelines.bills.ledger import ledger_of_run
from hofje.pipelines.bills.meters import from_file
from hofje.pipelines.bills.pages import summary, write_bills
from hofje.pipelines.closed_loop.compare import Comparison, compare
from hofje.pipelines.closed_loop.detail import (
    PRICE_SWINGS,
    Detail,
    heating_names,
    series_detail,
    with_heating_in_demand,
)
from hofje.pipelines.closed_loop.gain import extra_runs, gain_metrics
from hofje.pipelines.closed_loop.own_controller import Action, Observation
from hofje.pipelines.closed_loop.parallel import advance, run_in_turn, run_jobs
from hofje.pipelines.closed_loop.sample import generated_sample
from hofje.pipelines.closed_loop.setup import (
    energy_of,
    make_controller,
    period_of,
    plant_of,
    write_intervals,
    write_trajectory,
)
from hofje.pipelines.project import layout
from hofje.pipelines.project.data.loading import day_ahead_prices, day_ahead_swings
from hofje.pipelines.project.records import write_record
from hofje.pipelines.report.terminal import tell_doubts
from hofje.pipelines.settings import ControllerName, Settings

__all__ = ["Action", "Comparison", "Observation", "compare", "generated_sample", "simulate"]


def simulate(
    series: Path,
    controllers: Sequence[ControllerName],
    settings: Settings,
    out: Path,
    timezone: str | None = None,
    hindsight: bool = True,
    hints: Hints | None = None,
    *,
    parallel: bool = False,
    members: Path | None = None,
) -> dict[str, Any]:
    """Write `metrics.json` and a trajectory for each controller, and return the metrics.

    `none` always runs too, since every reduction is measured against it, and so does
    `peak_shaving` if `none` overloads the connection. `hindsight` adds the bound, the best rule,
    and the extra runs of `mpc` that split its gain. With `parallel`, all these share the
    processor's cores through `multiprocessing`; the results are the same.

    With a file of `members`, the bill of `mpc`, or else of the last controller, is shared.
    Doubts about the series are printed first, and come back among the `notes`.
    """
    table = read_series(series, timezone, hints, heating=heating_names(settings), swings=True)
    case, detail = _case_and_detail(table, settings, series)
    zone_hints = hints or Hints(timezone=timezone)
    doubts = series_doubts(table, settings.site, settings.tariff.currency, zone_hints)
    doubts = tell_doubts(series.name, doubts)
    meters = None if members is None else from_file(members, settings, zone_hints)
    if meters is not None:
        # A fault in the members shows at once on `none`, and not after the long runs.
        steps = loop.run_by_interval(case, never_restrict)
        ledger_of_run(settings, case, steps, meters, detail.drivers)
    out.mkdir(parents=True, exist_ok=True)
    names = list(dict.fromkeys(("none", *controllers)))
    hindsight = hindsight and len(names) > 1
    variants = extra_runs(settings) if hindsight and "mpc" in names else {}
    jobs: dict[Any, Callable[[], Any]] = {
        name: partial(_written_run, case, settings, name, out) for name in names[:0:-1]
    }
    if hindsight:
        jobs["bound"] = partial(comparison.bounds, case)
        jobs |= {("gain", n): partial(_mpc_totals, case, other) for n, other in variants.items()}
        jobs["best rule"] = partial(comparison.best_rule, case, settings.promise.max_restricted_pct)
    jobs["none"] = partial(_written_run, case, settings, "none", out)
    hours = len(case.period) * (len(names) + len(variants))
    done = (run_jobs if parallel else run_in_turn)("Simulating", jobs, hours)

    count, notes = settings.grid.intervals_per_hour, [*doubts, *detail.notes]
    runs = {name: loop.to_hours(done[name], count) for name in names}
    if meters is not None:
        name = "mpc" if "mpc" in names else names[-1]
        ledger = ledger_of_run(settings, case, done[name], meters, detail.drivers)
        basis = f"This is a simulation of {series.name} under {name}."
        write_bills(ledger, settings, out, ["study"], basis)
        notes.append(summary(ledger, settings))
    if "mpc" in names and "peak_shaving" not in names and _overloads(case, runs["none"]):
        # A gain over a site that blows its fuse says little, so a fair baseline runs too.
        runs["peak_shaving"] = loop.to_hours(
            _written_run(case, settings, "peak_shaving", out), count
        )
    compared = comparison.compare(case, runs, done.get("bound"), done.get("best rule"))
    metrics = {"dataset": series.name, **compared} | ({"notes": notes} if notes else {})
    if hindsight and "mpc" in names:
        metrics["gain"] = gain_metrics(settings, metrics, {n: done["gain", n] for n in variants})
    write_record(out / "metrics.json", metrics)
    return metrics


def _overloads(case: Case, hours: pd.DataFrame) -> bool:
    return case.plant.grid.is_limited and overload_kwh(case, hours).sum() > SERVED_KWH


def _written_run(case: Case, settings: Settings, name: ControllerName, out: Path) -> pd.DataFrame:
    steps = loop.run_by_interval(case, make_controller(name, settings, case.period), advance)
    hours = loop.to_hours(steps, settings.grid.intervals_per_hour)
    write_trajectory(hours, out, name)
    write_intervals(steps, settings, out, name)
    return steps


def _mpc_totals(case: Case, settings: Settings) -> dict[str, float]:
    """Of `mpc` on the same hours and forecasts, under other settings."""
    case = replace(case, plant=plant_of(settings), period=period_of(settings, case.period.time))
    controller = make_controller("mpc", settings, case.period)
    return totals(case.plant, loop.run(case, controller, advance))


def series_case(table: pd.DataFrame, settings: Settings, origin: Path) -> Case:
    """A case from a table in the format of `read_series`."""
    return _case_and_detail(table, settings, origin)[0]


def _case_and_detail(table: pd.DataFrame, settings: Settings, origin: Path) -> tuple[Case, Detail]:
    table = with_heating_in_demand(table, heating_names(settings))
    time = pd.DatetimeIndex(table.index)
    detail = series_detail(table, settings, [Path(), origin.parent, layout.DATA])
    prices: Floats | None = None
    if settings.tariff.kind == "day_ahead":
        if PRICE_COLUMN in table:
            prices = table[PRICE_COLUMN].to_numpy() / 1000
        elif real := day_ahead_prices(settings, time):
            prices, _ = real
            if (swings := day_ahead_swings(settings, time)) is not None:
                detail = replace(detail, swings={**detail.swings, PRICE_SWINGS: swings})
        else:
            raise InputError(
                f"tariff.kind is day_ahead, but {origin} has no column {PRICE_COLUMN} "
                "and data.prices_file is not set"
            )
    forecast = fixed_forecast(energy_of(table, "_forecast_kwh"))
    case = Case(plant_of(settings), period_of(settings, time), energy_of(table), forecast, prices)
    return detail.added_to(case), detail
