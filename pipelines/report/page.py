"""Putting the findings on one self-contained page."""

from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from hofje.features.files import write_whole
from hofje.pipelines.report.charts import CHARTS
from hofje.pipelines.report.findings import Findings
from hofje.pipelines.report.summary import controller_rows

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_report(findings: Findings, path: Path) -> None:
    """Write the page, with Plotly inside it."""
    config = {"displayModeBar": False, "responsive": True}
    charts = {
        chart.__name__: chart(findings).to_html(
            config, full_html=False, include_plotlyjs=False, div_id=f"chart-{chart.__name__}"
        )
        for chart in CHARTS
    }
    hours = findings.local("mpc")
    week = hours.assign(before=hours["level"].shift(fill_value=0)).iloc[findings.hardest_week]
    starts = week[(week["level"] > 0) & (week["before"] == 0)]
    network = findings.by_lead.query("candidate == 'network' and lead_day > 0")
    page = _TEMPLATES.get_template("report.html").render(
        findings=findings,
        settings=findings.settings,
        metrics=findings.metrics,
        charts=charts,
        plotly=get_plotlyjs(),
        controller_rows=controller_rows(findings.metrics["control"]),
        week_start=pd.Timestamp(week.index[0]),
        reasons=starts["reason"].items(),
        by_lead={
            name: rows.to_dict("records") for name, rows in network.groupby("series", sort=False)
        },
        series_names={"pv": "Sun", "wind": "Wind", "demand": "Demand"},
    )
    write_whole(path, page.encode())
