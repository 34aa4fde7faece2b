"""The report's pictures. Users' text never goes into one, since Plotly reads labels as markup."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from hofje.control.simulation.metrics import TRACE_KWH
from hofje.control.simulation.tightness import SERVED_KWH, fair_baseline
from hofje.pipelines.report.results import RunResults
from hofje.pipelines.report.sentences import NAMES, step_name
from hofje.pipelines.report.style import styled

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_SERIES = {"pv": ("Sun", "#e69f00"), "wind": ("Wind", "#56b4e9"), "demand": ("Demand", "#333333")}
_CONTROLLERS = {
    "none": "#8a8a8a",
    "rule": "#e69f00",
    "setpoint": "#cc79a7",
    "peak_shaving": "#009e73",
    "mpc": "#0072b2",
}
_PALE = {"none": "#d6d6d6", "mpc": "#a6cee4"}
_SIDES = {name: NAMES[name] for name in ("none", "mpc")}
_IMPORT, _EXPORT, _LEVEL = "#d55e00", "#bfe3d6", "#0072b2"


def year(results: RunResults) -> go.Figure:
    """Energy a day, by week, above the state of charge."""
    hours = results.local("mpc")
    week = np.minimum(np.arange(len(hours)) // 168, max(len(hours) // 168 - 1, 0))
    middles = hours.index.to_series().groupby(week).mean()
    daily = 24 * hours[[f"{name}_kwh" for name in _SERIES]].groupby(week).mean()
    has_battery = results.settings.battery.capacity_kwh > 0
    figure = (
        _rows("kWh a day", "Battery, %", heights=[0.6, 0.4]) if has_battery else _rows("kWh a day")
    )
    for name in (name for name in ("wind", "pv") if daily[f"{name}_kwh"].any()):
        label, colour = _SERIES[name]
        figure.add_bar(x=middles, y=daily[f"{name}_kwh"], name=label, marker_color=colour)
    figure.add_scatter(x=middles, y=daily["demand_kwh"], name="Demand", line_color="#333333")
    if has_battery:
        charge, line = (
            _charge_pct(results, hours).resample("3h").mean(),
            {"color": _LEVEL, "width": 1},
        )
        figure.add_scatter(x=charge.index, y=charge, name="Battery", line=line, row=2, col=1)
        figure.update_yaxes(range=[0, 102], row=2, col=1)
    return styled(figure, 440).update_layout(barmode="stack", bargap=0.1)


def calendar(results: RunResults) -> go.Figure:
    """Each hour's level and grid mode, by day and clock hour."""
    hours = results.local("mpc")
    wall = pd.DatetimeIndex(hours.index)
    mode = hours["grid"].map({"islanded": 0, "export": 1, "import": 2})
    is_short = hours["unserved_kwh"] > TRACE_KWH
    cells = pd.DataFrame({"level": hours["level"], "mode": mode.mask(is_short, 3)})
    cells = cells.groupby([wall.hour, wall.normalize()]).max()
    top = max(len(results.settings.levels), 1)
    maps = (
        ("level", top, ["#f4f4f4", _LEVEL], "level %{z}"),
        ("mode", 3, ["#f4f4f4", _EXPORT, _IMPORT, "#000000"], ""),
    )
    off_grid = results.settings.grid.is_off_grid
    figure = _rows("Restrictions, by hour", "Unserved, by hour" if off_grid else "Grid, by hour")
    for row, (name, most, colours, text) in enumerate(maps, start=1):
        table = cells[name].unstack()
        figure.add_heatmap(
            x=table.columns,
            y=table.index,
            z=table.to_numpy(dtype=np.float32),
            zmin=0,
            zmax=most,
            colorscale=colours,
            showscale=False,
            hovertemplate=f"%{{x|%e %b}}, %{{y}}:00 {text}<extra></extra>",
            row=row,
            col=1,
        )
    keys = {"Restricted (darker is higher)": _LEVEL}
    if not off_grid:
        keys |= {"Import": _IMPORT, "Export": _EXPORT}
    if is_short.any():
        keys["Unserved"] = "#000000"
    for label, colour in keys.items():
        marker = {"color": colour, "symbol": "square", "size": 12}
        figure.add_scatter(x=[None], y=[None], name=label, mode="markers", marker=marker)
    hours_shown = [0, 6, 12, 18]
    figure.update_yaxes(
        tickvals=hours_shown,
        ticktext=[f"{h}:00" for h in hours_shown],
        range=[23.5, -0.5],
        zeroline=False,
    )
    return styled(figure, 400).update_layout(hovermode="closest")


def hardest_week(results: RunResults) -> go.Figure:
    """Energy, charge, level, and import or unserved energy, hour by hour."""
    none, mpc = (results.local(name).iloc[results.hardest_week] for name in ("none", "mpc"))
    lack = "unserved" if results.settings.grid.is_off_grid else "import"
    rows = {"energy": ("kWh an hour", 3.0)}
    rows |= {"battery": ("Battery, %", 2.0)} if results.settings.battery.capacity_kwh else {}
    rows |= {"level": ("Level", 1.2)} if mpc["level"].any() else {}
    rows["lack"] = ("Unserved, kWh" if lack == "unserved" else "Import, kW", 2.5)
    place = {name: {"row": row, "col": 1} for row, name in enumerate(rows, start=1)}
    figure = _rows(*(title for title, _ in rows.values()), heights=[h for _, h in rows.values()])
    for name, (label, colour) in _SERIES.items():
        fill = {} if name == "demand" else {"stackgroup": "made", "line_width": 0}
        if (kwh := mpc[f"{name}_kwh"]).any():
            figure.add_scatter(x=mpc.index, y=kwh, name=label, line_color=colour, **fill)
    for (name, label), hours in zip(_SIDES.items(), (none, mpc), strict=True):
        style = {"x": hours.index, "name": label, "line_color": _CONTROLLERS[name]}
        y = hours["unserved_kwh" if lack == "unserved" else "wanted_kw"]
        figure.add_scatter(y=y, line_shape="hv", **style, **place["lack"])
        if "battery" in place:
            y = _charge_pct(results, hours)
            figure.add_scatter(y=y, showlegend=False, **style, **place["battery"])
    if "level" in place:
        steps = {"line": {"shape": "hv", "color": _LEVEL}, "fill": "tozeroy", "showlegend": False}
        figure.add_scatter(x=mpc.index, y=mpc["level"], name="Level", **place["level"], **steps)
        figure.update_yaxes(range=[0, len(results.settings.levels) + 0.2], **place["level"])
    _add_limit(figure, results, mpc.index[[0, -1]], **place["lack"])
    figure.update_xaxes(tickformat="%a<br>%e %b", hoverformat="%a %H:%M")
    return styled(figure, 560)


def duration(results: RunResults) -> go.Figure:
    """The duration curve of the import, with what went unserved, against the limit."""
    figure = _rows("Import, kW")
    for name in dict.fromkeys(("none", fair_baseline(results.metrics), "mpc")):
        kw = np.sort(results.runs[name]["wanted_kw"].to_numpy(dtype=np.float32))[::-1]
        hours = np.arange(1, len(kw) + 1)
        figure.add_scatter(x=hours, y=kw, name=NAMES[name], line_color=_CONTROLLERS[name])
    _add_limit(figure, results, [1, len(kw)])
    figure.update_xaxes(title="Hours with this much or more", type="log", dtick=1)
    return styled(figure, 320)


def gain(results: RunResults) -> go.Figure:
    """What each of the controller's means gains. A load's name is only letters and digits."""
    parts = {name: step["gain"] for name, step in results.metrics["gain"]["steps"].items()}
    figure = go.Figure().add_bar(
        x=list(parts.values()),
        y=[step_name(name) for name in parts],
        orientation="h",
        marker_color=[_LEVEL if value >= 0 else _IMPORT for value in parts.values()],
        hovertemplate="%{x:,.2f}<extra></extra>",
    )
    figure.update_xaxes(title=f"Gain, {results.measure.unit}")
    figure.update_yaxes(autorange="reversed", ticksuffix=" ")
    return styled(figure, 80 + 40 * len(parts)).update_layout(hovermode="closest")


def monthly_peaks(results: RunResults) -> go.Figure:
    """The peak of import that each month is charged for."""
    peaks = results.metrics.get("monthly_peaks_kw", {})
    return _by_month("Charged peak, kW", {name: peaks.get(name, {}) for name in _SIDES})


def connected(results: RunResults) -> go.Figure:
    """The hours of each month with import, and with export on top."""
    figure = _rows("Connected hours")
    for name, label in _SIDES.items():
        mode = results.local(name)["grid"]
        months = pd.DatetimeIndex(mode.index).to_period("M")
        for kind, colour in (("import", _CONTROLLERS[name]), ("export", _PALE[name])):
            hours = (mode == kind).groupby(months).sum()
            figure.add_bar(
                x=_month_names(hours.index),
                y=hours,
                name=f"{label}: {kind}",
                offsetgroup=name,
                marker_color=colour,
            )
    return styled(figure, 300).update_layout(barmode="stack").update_xaxes(type="category")


def controllers(results: RunResults) -> go.Figure:
    """Each controller's running total of money, or of what it lacks."""
    figure = _rows(f"{results.measure.name} so far, {results.measure.unit}")
    for name in results.runs:
        total, colour = (
            results.objective_by_hour(name).cumsum().resample("D").last(),
            _CONTROLLERS[name],
        )
        figure.add_scatter(
            x=total.index, y=total, name=f"{NAMES[name]} ({name})", line_color=colour, mode="lines"
        )
    return styled(figure, 320)


def trade_off(results: RunResults) -> go.Figure:
    """What each promise gains: the rule, the controller and the bound.

    In money, that leaves out each promise under which a penalty would be part of the figure.
    """
    metrics, measure = results.metrics, results.measure
    own = {
        "max_restricted_pct": results.settings.promise.max_restricted_pct,
        "mpc": metrics["control"]["mpc"][measure.key],
        "unserved_kwh": metrics["control"]["mpc"]["unserved_kwh"],
        "best_rule": metrics["hindsight"]["best_rule"].get(measure.key),
        "bound": metrics["objective"]["bound"],
    }
    points = pd.DataFrame([own, *results.trade_off], dtype=float)
    points = points[~(measure.is_cost & (points["unserved_kwh"] > SERVED_KWH))]
    gains = results.baseline - points.set_index("max_restricted_pct").sort_index()
    lines = {
        "bound": ("Knowing every hour beforehand", {"color": "#333333", "dash": "dot"}),
        "mpc": ("Hofje", {"color": _CONTROLLERS["mpc"]}),
        "best_rule": ("Best rule in hindsight", {"color": _CONTROLLERS["rule"]}),
    }
    figure = _rows(f"Gain, {measure.unit}")
    for name, (label, line) in lines.items():
        if len(y := gains[name].dropna()):
            figure.add_scatter(x=y.index, y=y, name=label, line=line, mode="lines+markers")
    figure.update_xaxes(title="Promise: most restricted hours, %", rangemode="tozero")
    return styled(figure, 340)


def forecast_error(results: RunResults) -> go.Figure:
    """RMSE by lead day, beside the baselines."""
    scores = results.by_lead.query("lead_day > 0")
    series = list(scores["series"].unique())
    figure = _rows(*(f"{_SERIES[name][0]}, %" for name in series))
    lines = {
        "network": ("Hofje", {"color": _LEVEL}),
        "climatology": ("The season's usual", {"color": "#e69f00", "dash": "dash"}),
        "persistence": ("Same as before", {"color": "#8a8a8a", "dash": "dot"}),
    }
    for (name, candidate), part in scores.groupby(["series", "candidate"], sort=False):
        (label, line), row = lines[str(candidate)], series.index(name) + 1
        x, y = part["lead_day"], part["rmse_pct"]
        figure.add_scatter(x=x, y=y, name=label, line=line, showlegend=row == 1, row=row, col=1)
    figure.update_xaxes(title="Days ahead", dtick=1, row=len(series), col=1)
    return styled(figure, 100 + 130 * len(series))


CHARTS: tuple[Callable[[RunResults], go.Figure], ...] = (
    duration,
    gain,
    monthly_peaks,
    year,
    calendar,
    connected,
    hardest_week,
    controllers,
    trade_off,
    forecast_error,
)


def _add_limit(figure: go.Figure, results: RunResults, ends: Any, **place: int) -> None:
    if results.settings.grid.is_limited:
        y, line = [results.settings.grid.max_import_kw] * 2, {"color": _IMPORT, "dash": "dash"}
        figure.add_scatter(x=ends, y=y, name="The limit", mode="lines", line=line, **place)


def _by_month(title: str, values: dict[str, dict[str, float]]) -> go.Figure:
    figure = _rows(title)
    for name, months in values.items():
        x, y = _month_names(pd.PeriodIndex(list(months), freq="M")), list(months.values())
        figure.add_bar(x=x, y=y, name=_SIDES[name], marker_color=_CONTROLLERS[name])
    return styled(figure, 280).update_xaxes(type="category")


def _month_names(months: pd.Index) -> list[str]:
    return list(pd.PeriodIndex(months).strftime("%b %Y"))


def _charge_pct(results: RunResults, hours: pd.DataFrame) -> pd.Series:
    return 100 * hours["stored_kwh"] / (results.settings.battery.capacity_kwh or 1)


def _rows(*titles: str, heights: list[float] | None = None) -> go.Figure:
    figure = make_subplots(
        len(titles), shared_xaxes=True, vertical_spacing=0.05, row_heights=heights
    )
    for row, title in enumerate(titles, start=1):
        figure.update_yaxes(title=title, rangemode="tozero", row=row, col=1)
    return figure
