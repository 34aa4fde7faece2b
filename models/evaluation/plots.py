"""Pictures for MLflow runs and for `hofje forecast`."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.dates import ConciseDateFormatter, DateFormatter, DayLocator
from matplotlib.figure import Figure

from hofje.features.types import HOUR

_INK, _ACCENT = "#333333", "#0072b2"


def validation_figure(title: str, predicted: pd.Series, measured: pd.Series) -> Figure:
    """Held-out predictions against the measurements: two weeks in time, and all as a scatter."""
    figure = Figure(figsize=(10, 3.4), dpi=90)
    weeks, scatter = figure.subplots(1, 2, width_ratios=(5, 2))
    figure.subplots_adjust(left=0.06, right=0.98, bottom=0.16, wspace=0.2)
    observed = measured[predicted.index]
    middle = predicted.index[len(predicted) // 4]
    shown = measured[middle : middle + 14 * 24 * HOUR]
    weeks.plot(shown, color=_INK, linewidth=0.9, label="actual")
    weeks.plot(predicted.reindex(shown.index), color=_ACCENT, linewidth=0.9, label="held out")
    weeks.set(ylabel="kWh an hour", title=title)
    weeks.xaxis.set_major_formatter(ConciseDateFormatter(weeks.xaxis.get_major_locator()))
    weeks.legend(loc="upper right", ncols=2)
    scatter.plot(observed, predicted, ",", color=_ACCENT, alpha=0.5)
    scatter.axline((0, 0), slope=1, color=_INK, linewidth=0.8)
    scatter.set(xlabel="actual, kWh", ylabel="held out, kWh")
    return figure


def backtest_figure(
    title: str, scores: pd.DataFrame, forecasts: pd.DataFrame, measured: pd.Series
) -> Figure:
    """The last three weeks' first days against the measurements, above the scores by lead day."""
    figure = Figure(figsize=(10, 6), dpi=110, layout="constrained")
    axes = figure.subplot_mosaic([["weeks"] * 3, ["rmse_pct", "relative_bias_pct", "coverage_pct"]])
    figure.suptitle(title, fontsize="medium", wrap=True, parse_math=False)

    first_days = forecasts[forecasts["lead_hours"] < 24].set_index("time").asfreq("h").iloc[-504:]
    weeks, low, high = axes["weeks"], first_days["p10_kwh"], first_days["p90_kwh"]
    weeks.fill_between(
        first_days.index, low, high, color=_ACCENT, alpha=0.2, lw=0, label="P10 to P90"
    )
    weeks.plot(first_days["p50_kwh"], color=_ACCENT, linewidth=0.9, label="P50, from midnight UTC")
    weeks.plot(measured.reindex(first_days.index), color=_INK, linewidth=0.9, label="actual")
    weeks.set(ylabel="kWh an hour", ylim=(0, None), xmargin=0)
    weeks.xaxis.set_major_locator(DayLocator(interval=3))
    weeks.xaxis.set_major_formatter(DateFormatter("%d %b"))
    weeks.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)

    by_day = scores.drop(index=0, level="lead_day", errors="ignore")
    panels = {
        "rmse_pct": ("RMSE, % of the largest hour", None),
        "relative_bias_pct": ("Bias, % of the mean", 0),
        "coverage_pct": ("Inside P10 to P90, %", 80),
    }
    lines = {
        "network": ("Hofje", _ACCENT),
        "climatology": ("Season", "#e69f00"),
        "persistence": ("Persistence", "#8a8a8a"),
    }
    for key, (label, ideal) in panels.items():
        for name, (legend, colour) in lines.items():
            if (name, key) != ("persistence", "coverage_pct"):  # It has no band.
                axes[key].plot(by_day[key][name], "o-", color=colour, markersize=4, label=legend)
        if ideal is not None:
            axes[key].axhline(ideal, color=_INK, linewidth=0.6, linestyle=":")
        axes[key].set(title=label, xlabel="Lead day", xticks=by_day.index.unique("lead_day"))
    axes["rmse_pct"].set_ylim(0, 1.1 * by_day["rmse_pct"].max() or 1)
    axes["coverage_pct"].set_ylim(0, 100)
    figure.legend(
        handles=axes["rmse_pct"].lines, loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def forecast_figure(title: str, forecasts: Mapping[str, pd.DataFrame], timezone: str) -> Figure:
    """Each series' median and its band from P10 to P90."""
    figure = Figure(figsize=(10, 0.8 + 2 * len(forecasts)), dpi=110, layout="constrained")
    axes = figure.subplots(len(forecasts), sharex=True, squeeze=False)[:, 0]
    for plot, (name, table) in zip(axes, forecasts.items(), strict=True):
        time = pd.DatetimeIndex(table.index).tz_convert(timezone).tz_localize(None)
        low, high = table["p10_kwh"], table["p90_kwh"]
        plot.fill_between(time, low, high, color=_ACCENT, alpha=0.2, lw=0, label="P10 to P90")
        plot.plot(time, table["p50_kwh"], color=_ACCENT, label="P50")
        plot.set(ylabel=f"{name}, kWh", ylim=(0, None), xlim=(time[0], time[-1]))
    axes[0].set_title(title)
    axes[0].legend(loc="upper right", ncols=2)
    axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(axes[-1].xaxis.get_major_locator()))
    axes[-1].set_xlabel(f"local time, {timezone}")
    return figure
