"""The page of `pdmopt sweep --plot`."""

from pdmopt.reports.answers import what_if_facts
from pdmopt.reports.figures.sensitivity import sweep_figure, sweep_thresholds_figure
from pdmopt.reports.html.page import render_page
from pdmopt.reports.wording import spaced
from pdmopt.validation.sweep import Sweep


def render_sweep(sweep: Sweep) -> str:
    """The sweep as one HTML page that works offline."""
    figures = {
        "sweep": sweep_figure(sweep),
        "thresholds": sweep_thresholds_figure(sweep) if sweep.rows[0].thresholds else None,
    }
    what_if = what_if_facts(sweep.outlook, spaced(sweep.time_unit))
    content = {"name": sweep.name, "sweep": sweep, "what_if": what_if}
    return render_page("sweep.html", sweep.metric, figures, content)
