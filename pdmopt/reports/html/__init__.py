"""Self-contained web pages: a study's report, and a sweep over the cost ratio."""

from pdmopt.reports.html.report import render_report
from pdmopt.reports.html.sweep import render_sweep

__all__ = ["render_report", "render_sweep"]
