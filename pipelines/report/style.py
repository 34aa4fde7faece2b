"""What all reports share: their look, and one self-contained page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from hofje.features.readers.files import write_whole

PALETTE = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#333333")
"""Okabe and Ito's, which colour-blind readers can tell apart."""

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def styled(figure: go.Figure, height: int) -> go.Figure:
    # Fixed axes let a finger scroll the page instead of dragging the chart.
    axes = {"fixedrange": True, "gridcolor": "#ececec", "automargin": True, "title_standoff": 6}
    figure.update_xaxes(**axes).update_yaxes(hoverformat=",.2f", **axes)
    return figure.update_layout(
        template="none",
        height=height,
        margin={"l": 44, "r": 8, "t": 8, "b": 28},
        font={"family": "system-ui, sans-serif", "size": 12},
        legend={"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "traceorder": "normal"},
        hovermode="x unified",
    )


def write_page(template: str, path: Path, figures: Mapping[str, go.Figure], **content: Any) -> None:
    """Fill a template, with the figures as `charts` and Plotly inside the page."""
    config = {"displayModeBar": False, "responsive": True}
    charts = {
        name: figure.to_html(config, full_html=False, include_plotlyjs=False, div_id=f"chart-{i}")
        for i, (name, figure) in enumerate(figures.items())
    }
    write_whole(path, rendered(template, charts=charts, plotly=get_plotlyjs(), **content).encode())


def rendered(template: str, **content: Any) -> str:
    """A page of `templates/`, in which all text is escaped."""
    return _TEMPLATES.get_template(template).render(**content)
