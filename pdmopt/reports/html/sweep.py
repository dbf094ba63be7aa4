"""The page of `pdmopt sweep --plot`."""

from pdmopt.reports.answers import outlook_facts
from pdmopt.reports.figures.sensitivity import sweep_figure, sweep_thresholds_figure
from pdmopt.reports.html.page import render_page
from pdmopt.validation.sweep import Sweep


def render_sweep(sweep: Sweep) -> str:
    """The sweep as one HTML page that works offline."""
    figures = {
        "sweep": sweep_figure(sweep),
        "thresholds": sweep_thresholds_figure(sweep) if sweep.rows[0].thresholds else None,
    }
    unit = f" {sweep.time_unit}" if sweep.time_unit else ""
    outlook = outlook_facts(sweep.outlook, unit) if sweep.outlook else []
    content = {"name": sweep.name, "sweep": sweep, "outlook": outlook}
    return render_page("sweep.html", sweep.metric, figures, content)
