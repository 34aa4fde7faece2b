"""The report: one page that works offline and on a phone."""

from hofje.pipelines.report.findings import Findings
from hofje.pipelines.report.page import write_report

__all__ = ["Findings", "write_report"]
