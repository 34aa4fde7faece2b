"""`hofje backtest`: how well a site would have been forecast, on real weather forecasts."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from hofje.features.errors import InputError
from hofje.features.parameters import Site
from hofje.features.readers.exclusions import is_excluded, read_exclusions
from hofje.features.readers.files import write_whole
from hofje.features.readers.tables import Hints
from hofje.features.types import HORIZON_HOURS, HOUR, STAMP
from hofje.models.components.climatology import OUTPUTS
from hofje.models.evaluation.backtest import Backtest, Schedule, backtest, periods
from hofje.models.evaluation.plots import backtest_figure
from hofje.models.forecaster import CHANGED
from hofje.models.tracking.datasets import RunData, log_data
from hofje.models.tracking.runs import log_steps, require_reachable, tracked_run, tracking_uri
from hofje.models.training.history import SeriesHistory
from hofje.pipelines.forecasting.backtest_inputs import Target, issue_days, read_history
from hofje.pipelines.report.terminal import (
    console,
    print_table,
    printable,
    progress,
    without_library_noise,
)
from hofje.pipelines.settings import Settings

_HEADINGS = {
    ("network", "rmse_pct"): "RMSE",
    ("persistence", "rmse_pct"): "Persistence",
    ("climatology", "rmse_pct"): "Season",
    ("network", "relative_bias_pct"): "Bias",
    ("network", "coverage_pct"): "In P10-P90",
}


@dataclass(frozen=True)
class Request:
    """The arguments and options of the command."""

    measured: Path
    target: Target
    weather: Path
    observed: Path | None
    start: pd.Timestamp
    end: pd.Timestamp | None
    retrain: Schedule
    weather_only: bool
    percentiles: bool
    hints: Hints
    exclude: Path | None = None


def run_backtest(request: Request, settings: Settings, out: Path) -> None:
    """Write `forecasts.csv`, `scores.csv` and `backtest.png`, and log a run for each candidate."""
    history = read_history(
        request.measured, request.target, request.weather, request.observed, request.hints, settings
    )
    if request.exclude is not None:
        spans = read_exclusions(request.exclude, settings.site.timezone)
        own = history.own.mask(is_excluded(spans, request.target, history.own.index))
        console.print(f"{history.own.count() - own.count():,} marked hours are left out.")
        if not own.count():
            raise InputError(f"{request.exclude}: marks every hour of {request.measured}")
        history = replace(history, own=own)
    days = issue_days(history, request.start, request.end, request.weather)
    require_reachable(tracking_uri())
    out.mkdir(parents=True, exist_ok=True)
    with (
        progress("Walking forward", len(periods(days, request.retrain))) as update,
        without_library_noise(),
        threadpool_limits(1),
    ):
        result = backtest(
            history,
            days,
            request.retrain,
            settings.train,
            settings.retrain,
            request.weather_only,
            lambda: update(advance=1),
        )

    _write_forecasts(result.forecasts, request.percentiles, out / "forecasts.csv")
    write_whole(out / "scores.csv", result.scores.to_csv(float_format="%.4f").encode())
    basis = printable(
        f"{request.target} in {request.measured.name}, from the weather forecasts in "
        f"{request.weather.name}, issued {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    )
    backtest_figure(basis, result.scores, result.forecasts, history.own).savefig(
        out / "backtest.png"
    )
    _print(result.scores, basis, settings.site)
    first_hours = result.forecasts.drop_duplicates("issued")["basis"]
    if changed := int((first_hours == CHANGED).sum()):
        console.print(
            f"On {changed} of {len(first_hours)} days the site was unlike what the networks had "
            f"learned, and the forecast followed the last days; its basis is then `{CHANGED}`."
        )
    console.print(f"Forecasts, scores and a plot: {out.resolve()}")
    _log(result, request, history, days, out / "backtest.png")


def _write_forecasts(table: pd.DataFrame, percentiles: bool, path: Path) -> None:
    main = ["issued", "time", "lead_hours", *(f"{name}_kwh" for name in OUTPUTS)]
    table = table[[*main, *(table.columns.drop(main) if percentiles else ["basis"])]]
    numbers = table.select_dtypes("float").round(6)
    write_whole(path, table.assign(**numbers).to_csv(index=False, date_format=STAMP).encode())


def _print(scores: pd.DataFrame, basis: str, site: Site) -> None:
    table = pd.DataFrame({title: scores[key][name] for (name, key), title in _HEADINGS.items()})
    table = table.dropna(subset="In P10-P90")  # Where it is dark at midnight UTC, PV's first hour.
    rows = [
        [f"Day {day}" if day else "First hour", *("" if pd.isna(v) else f"{v:.1f}" for v in values)]
        for day, values in zip(table.index, table.to_numpy(), strict=True)
    ]
    console.print(f"\nBacktest of {basis}.")
    console.print(f"The site is at latitude {site.latitude_deg}, longitude {site.longitude_deg}.")
    console.print("Hofje's RMSE and that of two baselines are in % of the largest hour.")
    console.print("Its bias is in % of the mean. A true band holds 80 % of the hours.\n")
    print_table(["", *table.columns], rows)


def _log(
    result: Backtest, request: Request, history: SeriesHistory, days: pd.DatetimeIndex, plot: Path
) -> None:
    about = {
        "series": request.target,
        "data": request.measured.name,
        "weather": request.weather.name,
        "observed": request.observed.name if request.observed else "none",
        "issues": f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}",
        "retrain": request.retrain,
        "weather_only": request.weather_only,
    }
    scored = history.own[days[0] : days[-1] + (HORIZON_HOURS - 1) * HOUR].dropna()
    subject = printable(f"{request.measured.name} {request.target}")
    kwh = scored.to_frame(f"{request.target}_kwh")
    data = RunData(subject, "measured", "archive", kwh, history.archive)
    for name, by_day in result.scores.groupby("candidate", sort=False):
        by_day = by_day.droplevel("candidate")
        title = f"{name}: {request.target}, {request.measured.name}"[:200]
        with tracked_run("hofje-backtest", title, about | {"candidate": name}) as mlflow:
            mlflow.log_metrics(by_day.loc[1:].mean().dropna().add_prefix("week_").to_dict())
            log_steps(by_day, "day_")
            log_data(data, "evaluation")
            if name == "network":
                mlflow.log_artifact(str(plot))
