"""`hofje forecast`: the next seven days from the registered champions."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hofje.features.errors import InputError
from hofje.features.readers.files import write_whole
from hofje.features.types import HORIZON_HOURS, HOUR, STAMP
from hofje.features.weather.archive import read_weather_forecast
from hofje.features.weather.normals import fit_normals
from hofje.features.weather.simulation import simulated_runs
from hofje.models.evaluation.plots import forecast_figure
from hofje.models.forecaster import CHANGED, Forecaster
from hofje.models.tracking import registry
from hofje.models.tracking.runs import has_store
from hofje.pipelines.project.data.loading import latest_data, unobserved_hours
from hofje.pipelines.project.records import FORMAT_VERSION
from hofje.pipelines.report.terminal import console, print_table
from hofje.pipelines.settings import Settings

FORMATS = ("table", "csv", "json")


def forecast_week(
    settings: Settings, weather_file: Path | None, at: pd.Timestamp | None, style: str, out: Path
) -> None:
    """Print the forecast, and save it as `forecast.csv`, `forecast.json` and `forecast.png`."""
    if style not in FORMATS:
        raise InputError(f"--format {style}: choose from {', '.join(FORMATS)}")
    champions, labels = _champions(settings)
    observed, measured, label = latest_data(settings)
    made = None
    if weather_file is None:
        weather, issued, made = _replayed_weather(settings, observed, measured, at)
        # A calibration is for real forecasts, and this one is simulated.
        champions = {target: replace(m, calibration=None) for target, m in champions.items()}
        basis = (
            f"A replay on {label}, with a simulated weather forecast; the models may have seen it."
        )
    else:
        weather = read_weather_forecast(weather_file, observed, settings.site)
        # A reply does not say when it was made, but not before its first hour.
        made = max(pd.Timestamp(weather_file.stat().st_mtime, unit="s", tz="UTC"), weather.index[0])
        issued = at or pd.Timestamp.now("UTC")
        if not weather.index[0] - HOUR <= issued <= weather.index[-1]:
            span = f"{weather.index[0]:%Y-%m-%d} to {weather.index[-1]:%Y-%m-%d}"
            raise InputError(f"{weather_file}: covers {span}, not {issued:%Y-%m-%d}; see --at")
        # The last weeks' weather lets the forecasters see whether the site has changed.
        is_real = ~observed.index.isin(unobserved_hours(settings, observed.index))
        weather = weather.combine_first(observed[is_real & (observed.index < weather.index[0])])
        basis = f"Models from {' and '.join(labels)}. Weather data by Open-Meteo.com."
    forecasts = {
        target: model.forecast(weather, measured[f"{target}_kwh"], issued, made)
        for target, model in champions.items()
    }
    table = pd.concat(forecasts, names=["series"]).round(4).reset_index()
    table["time"] = table["time"].dt.strftime(STAMP)
    about = {"format_version": FORMAT_VERSION, "issued": f"{issued:{STAMP}}", "about": basis}
    texts = {
        "csv": table.assign(about=basis).to_csv(index=False),
        "json": json.dumps(about | {"hours": table.to_dict("records")}, indent=1) + "\n",
    }
    for suffix, text in texts.items():
        write_whole(out / f"forecast.{suffix}", text.encode())
    forecast_figure(basis, forecasts, settings.site.timezone).savefig(out / "forecast.png")
    if style == "table":
        _print_days(forecasts, settings.site.timezone, basis)
        console.print(f"Each hour with its quantiles, and a plot: {out.resolve()}")
    else:
        print(texts[style], end="")


def _champions(settings: Settings) -> tuple[dict[str, Forecaster], list[str]]:
    models, labels = {}, set()
    for target in settings.site.targets:
        name = settings.train.registered_name(target)
        champion = registry.champion(name) if has_store() else None
        if champion is None:
            raise InputError(
                f"{name} has no champion yet; `hofje run` or `hofje retrain` makes one"
            )
        models[target] = champion.load()
        labels.add(champion.tags.get("data", "unnamed data"))
    return models, sorted(labels)


def _replayed_weather(
    settings: Settings, observed: pd.DataFrame, measured: pd.DataFrame, at: pd.Timestamp | None
) -> tuple[pd.DataFrame, pd.Timestamp, pd.Timestamp]:
    """A simulated forecast for a past week: by default the last with measured demand."""
    known = measured["demand_kwh"].dropna().index.intersection(observed.index)
    issued = at or ((known[-1] if len(known) else observed.index[-1]) - HORIZON_HOURS * HOUR).floor(
        "D"
    )
    if not observed.index[0] <= issued <= observed.index[-1]:
        raise InputError(f"--at {issued:%Y-%m-%d}: the data has no weather then; give --weather")
    normals, hours = fit_normals(observed, settings.site), pd.DatetimeIndex([issued])
    run = simulated_runs(observed, hours, settings.site, normals, settings.forecast.seed)
    ahead = pd.DataFrame({name: values[0] for name, values in run.columns.items()}, run.time)
    return pd.concat([observed[observed.index < run.time[0]], ahead]), issued, run.issued[0]


def _print_days(forecasts: dict[str, pd.DataFrame], timezone: str, basis: str) -> None:
    means = pd.DataFrame({name: table["mean_kwh"] for name, table in forecasts.items()})
    days = means.tz_convert(timezone).resample("D")
    rows = []
    for day, hours in days:
        totals = hours.sum()
        figures = [f"{kwh:.1f}" for kwh in totals] + [f"{totals.sum() - 2 * totals['demand']:+.1f}"]
        rows.append([f"{day:%a %d %b %Y}", str(len(hours)), *figures])
    console.print(f"{basis}\n")
    print_table(["Expected kWh", "hours", *means.columns, "balance"], rows)
    for name, hours in forecasts.items():
        for fallback, count in hours["basis"].value_counts().drop("model", errors="ignore").items():
            if fallback == CHANGED:
                console.print(
                    f"{name}: the site has changed since this model was trained, so the forecast "
                    "follows the last days. `hofje retrain` may find a better model."
                )
            else:
                console.print(f"{name}: {count} hours are a fallback ({fallback}).")
    age = max(hours["weather_age_hours"].iloc[0] for hours in forecasts.values())
    console.print(f"The weather forecast is {age:.0f} hours old.")
