"""Putting the findings on one self-contained page."""

from pathlib import Path

import pandas as pd

from hofje.control.simulation.tightness import fair_baseline
from hofje.pipelines.report import basis, holding, sentences
from hofje.pipelines.report.charts import CHARTS
from hofje.pipelines.report.results import RunResults
from hofje.pipelines.report.style import write_page
from hofje.pipelines.report.summary import bill_rows, controller_rows, step_rows, with_controllers


def write_report(results: RunResults, path: Path) -> None:
    """Write the page, with Plotly inside it."""
    hours = results.local("mpc")
    week = hours.assign(before=hours["level"].shift(fill_value=0)).iloc[results.hardest_week]
    starts = week[(week["level"] > 0) & (week["before"] == 0)]
    network = results.by_lead.query("candidate == 'network' and lead_day > 0")
    # Hofje's column comes first, so that a phone shows it.
    names = dict.fromkeys(("mpc", fair_baseline(results.metrics), "none"))
    main = with_controllers(results.metrics, names)
    everyone = with_controllers(results.metrics, names | dict.fromkeys(results.metrics["control"]))
    write_page(
        "report.html",
        path,
        {chart.__name__: chart(results) for chart in CHARTS},
        results=results,
        settings=results.settings,
        metrics=results.metrics,
        measure=results.measure,
        say=sentences,
        holding=holding,
        main=main,
        main_rows=controller_rows(main, main=True),
        bill_rows=bill_rows(main),
        step_rows=step_rows(results.metrics),
        everyone=everyone,
        controller_rows=controller_rows(everyone),
        idealisations=basis.idealisations(results.settings),
        assumptions=basis.assumptions(results.settings),
        yearly_kwh={name: hours[f"{name}_kwh"].sum() for name in ("demand", "pv", "wind")},
        empty_pct=100 * (hours["stored_kwh"] <= results.settings.battery.floor_kwh + 1e-3).mean(),
        mean_charge_pct=100
        * hours["stored_kwh"].mean()
        / (results.settings.battery.capacity_kwh or 1),
        week_start=pd.Timestamp(week.index[0]),
        week_is_restricted=week["level"].any(),
        budget_day=_day_in_words(results.settings.promise.first_day),
        reasons=starts["reason"].items(),
        by_lead={
            name: rows.to_dict("records") for name, rows in network.groupby("series", sort=False)
        },
        series_names={"pv": "Sun", "wind": "Wind", "demand": "Demand"},
    )


def _day_in_words(month_and_day: str | None) -> str:
    """Such as "1 July" for 07-01."""
    if not month_and_day:
        return ""
    day = pd.Timestamp(f"2000-{month_and_day}")
    return f"{day.day} {day:%B}"
