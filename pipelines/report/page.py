"""Putting the findings on one self-contained page."""

from pathlib import Path

import pandas as pd

from hofje.pipelines.report import sentences
from hofje.pipelines.report.charts import CHARTS
from hofje.pipelines.report.results import RunResults
from hofje.pipelines.report.style import write_page
from hofje.pipelines.report.summary import bill_rows, controller_rows


def write_report(results: RunResults, path: Path) -> None:
    """Write the page, with Plotly inside it."""
    hours = results.local("mpc")
    week = hours.assign(before=hours["level"].shift(fill_value=0)).iloc[results.hardest_week]
    starts = week[(week["level"] > 0) & (week["before"] == 0)]
    network = results.by_lead.query("candidate == 'network' and lead_day > 0")
    write_page(
        "report.html",
        path,
        {chart.__name__: chart(results) for chart in CHARTS},
        results=results,
        settings=results.settings,
        metrics=results.metrics,
        measure=results.measure,
        say=sentences,
        controller_rows=controller_rows(results.metrics),
        bill_rows=bill_rows(results.metrics),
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
