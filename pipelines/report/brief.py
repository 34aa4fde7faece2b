"""A short report: an answer, pictures and tables, on a page and in the terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from hofje.pipelines.report.style import PALETTE, styled, write_page
from hofje.pipelines.report.terminal import console, print_table, printable

_MOST_PRINTED_ROWS = 40


@dataclass(frozen=True)
class Brief:
    """Tables and charts are by their title."""

    subject: str
    answer: str
    basis: str
    tables: dict[str, pd.DataFrame]
    charts: dict[str, go.Figure]
    findings: Sequence[str] = ()
    """Paragraphs under the answer."""
    warnings: Sequence[str] = ()
    first: Sequence[str] = ()
    """The titles of the tables that a board needs. With any, all the rest is an appendix."""
    appendix: Sequence[str] = ()
    """Paragraphs at the start of that."""
    remarks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Lines under a table."""
    in_words: Sequence[str] = ()
    """The titles of tables that hold text, not figures."""

    def publish(self, path: Path) -> None:
        """Write the page, and print the answer with the first table."""
        tables = {title: _as_text(table) for title, table in self.tables.items()}
        write_page("brief.html", path, self.charts, brief=self, tables=tables)
        console.print("\n".join(["", self.answer, *self.warnings, *self.findings, self.basis]))
        for title, (headings, *rows) in list(tables.items())[:1]:
            console.print(f"\n{title}:")
            print_table(headings, rows[:_MOST_PRINTED_ROWS])
        for line in self.appendix:
            console.print(line)
        console.print(f"Report: {path.resolve()}")


def lines(table: pd.DataFrame, unit: str, **style: Any) -> go.Figure:
    """A line for each column, against the index."""
    figure = go.Figure()
    for i, (name, values) in enumerate(table.items()):
        colour, values = PALETTE[i % len(PALETTE)], values.dropna()
        figure.add_scatter(x=values.index, y=values, name=str(name), line_color=colour, **style)
    return styled(figure, 320).update_yaxes(title=unit).update_xaxes(title=table.index.name)


def _as_text(table: pd.DataFrame) -> list[list[str]]:
    def text(value: Any) -> str:
        if not isinstance(value, int | float):
            return printable(str(value))
        if value != value:
            return ""
        value = round(value, 6) + 0.0
        if value % 1 == 0 or abs(value) >= 1000:
            return f"{value:,.0f}"
        return f"{value:.1f}" if abs(value) >= 100 else f"{value:.2f}"

    rows = [
        [text(label), *map(text, row)]
        for label, row in zip(table.index, table.to_numpy(dtype=object).tolist(), strict=True)
    ]
    return [[str(table.index.name or ""), *(printable(str(name)) for name in table.columns)], *rows]
