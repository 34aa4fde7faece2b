"""What the result depends on: the controller's means, the promise, the residents, the forecast."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from hofje.control.simulation.objective import metric_of, objective_of, totals
from hofje.features.datasets.dataset import Dataset
from hofje.pipelines.closed_loop.gain import can_restrict, extra_runs
from hofje.pipelines.closed_loop.parallel import run_jobs
from hofje.pipelines.closed_loop.setup import plant_of
from hofje.pipelines.closed_loop.year import ForecastKind, load_case, run_year
from hofje.pipelines.project import layout
from hofje.pipelines.project.records import write_record
from hofje.pipelines.settings import ControllerName, Settings, changed

_IN_WINTER: tuple[ControllerName, ...] = ("mpc", "peak_shaving", "none")


def run(settings: Settings) -> None:
    """Write the trade-off in the site's objective, and the totals of each other variation."""
    project, studies = Path.cwd(), settings.studies
    case = load_case(settings, project, "perfect")
    objective = objective_of(case.plant)
    others = set(studies.restricted_pcts) - {settings.promise.max_restricted_pct}
    pcts = sorted(others) if settings.levels else []

    def mpc(changes: dict[str, float], kind: ForecastKind = "network") -> Callable[[], Any]:
        return partial(_mpc_totals, changed(settings, changes), project, kind)

    jobs: dict[tuple[str, Any], Callable[[], Any]] = {
        ("what if", name): mpc({f"residents.{name}": getattr(studies, name)})
        for name in _doubts_about_residents(settings)
    }
    jobs |= {("mpc", pct): mpc({"promise.max_restricted_pct": pct}) for pct in reversed(pcts)}
    for name, variant in extra_runs(settings).items():
        jobs["gain", name] = partial(_mpc_totals, variant, project, "network")
    if studies.forecast_worth:
        jobs["what if", "persistence"] = mpc({}, "persistence")
        jobs["what if", "perfect"] = mpc({"mpc.scenarios": 1}, "perfect")
    hours = len(jobs) * len(case.period)
    if jobs:
        # Loaded once for all workers, and not at all for a run without studies.
        from hofje.control.baselines import comparison
    fortnight = None
    if studies.cold_winter and settings.grid.is_limited:
        from hofje.pipelines.closed_loop import winter

        if fortnight := winter.hardest_fortnight(settings, Dataset.load(layout.DATASET)):
            test, prices = (
                partial(winter.unserved_kwh, fortnight, settings),
                case.day_ahead_eur_per_kwh,
            )
            jobs |= {("winter", name): partial(test, name, prices) for name in _IN_WINTER}
    if pcts:
        jobs["bound", None] = partial(comparison.objective_bounds, case, pcts)
    # The rule is tuned for the least shortfall, so it is no yardstick of cost.
    if objective != "cost":
        jobs |= {("rule", pct): partial(comparison.best_rule, case, pct) for pct in pcts}
    done = run_jobs("Studies", jobs, hours)
    trade_off = [
        {
            "max_restricted_pct": pct,
            "mpc": done["mpc", pct][metric_of(objective)],
            "unserved_kwh": done["mpc", pct]["unserved_kwh"],
            "best_rule": done.get(("rule", pct), {}).get("shortfall_kwh"),
            "bound": done["bound", None][i],
        }
        for i, pct in enumerate(pcts)
    ]

    def of_kind(wanted: str) -> dict[str, Any]:
        return {name: found for (kind, name), found in done.items() if kind == wanted}

    found = {"trade_off": trade_off, "what_if": of_kind("what if"), "gain": of_kind("gain")}
    if fortnight is not None:
        found["cold_winter"] = {"label": fortnight.label, "unserved_kwh": of_kind("winter")}
    write_record(layout.STUDIES / "studies.json", found)


def _doubts_about_residents(settings: Settings) -> list[str]:
    """The settings under `residents` that are to be tried, and could change the result."""
    matters = {
        "rebound_pct": any(level.rebound_pct is None for level in settings.levels),
        "saving_spread_pct": True,
    }
    tried = [name for name in matters if matters[name] and getattr(settings.studies, name)]
    return tried if can_restrict(settings) else []


def _mpc_totals(settings: Settings, project: Path, kind: ForecastKind) -> dict[str, float]:
    return totals(plant_of(settings), run_year(settings, project, "mpc", kind))
