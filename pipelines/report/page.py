"""Putting the findings on one self-contained page."""

from pathlib import Path

import pandas as pd

from hofje.pipelines.report.charts import CHARTS
from hofje.pipelines.report.findings import Findings
from hofje.pipelines.report.style import write_page
from hofje.pipelines.report.summary import controller_rows


def write_report(findings: Findings, path: Path) -> None:
    """Write the page, with Plotly inside it."""
    hours = findings.local("mpc")
    week = hours.assign(before=hours["level"].shift(fill_value=0)).iloc[findings.hardest_week]
    starts = week[(week["level"] > 0) & (week["before"] == 0)]
    network = findings.by_lead.query("candidate == 'network' and lead_day > 0")
    write_page(
        "report.html",
        path,
        {chart.__name__: chart(findings) for chart in CHARTS},
        findings=findings,
        settings=findings.settings,
        metrics=findings.metrics,
        controller_rows=controller_rows(findings.metrics["control"]),
        week_start=pd.Timestamp(week.index[0]),
        reasons=starts["reason"].items(),
        by_lead={
            name: rows.to_dict("records") for name, rows in network.groupby("series", sort=False)
        },
        series_names={"pv": "Sun", "wind": "Wind", "demand": "Demand"},
    )
