"""Filling a template to make one HTML file that works offline and cannot use the network."""

import base64
import hashlib
from collections.abc import Mapping
from importlib.metadata import version
from importlib.resources import files

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from pdmopt.objectives.estimand import Metric
from pdmopt.reports import wording
from pdmopt.reports.figures.figure import Figure
from pdmopt.reports.figures.scales import chance
from pdmopt.reports.text import printable


def render_page(
    template: str,
    metric: Metric,
    figures: Mapping[str, Figure | None],
    content: Mapping[str, object],
) -> str:
    """Each figure is drawn where the template calls `plot` with its key."""
    drawing = (files(__package__) / "templates" / "plots.js").read_text(encoding="utf-8")
    scripts = [get_plotlyjs(), drawing] if any(figures.values()) else [drawing]
    page = _environment(metric).get_template(template)
    return page.render(
        content,
        figures={name: figure.spec for name, figure in figures.items() if figure},
        scripts=[Markup(script) for script in scripts],
        security_policy=_security_policy(scripts),
    )


def _security_policy(scripts: list[str]) -> str:
    """Only these very scripts run. plotly.js sets styles inline, and draws heat maps as images."""
    digests = (base64.b64encode(hashlib.sha256(each.encode()).digest()) for each in scripts)
    allowed = " ".join(f"'sha256-{digest.decode()}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


def _shown(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _environment(metric: Metric) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("pdmopt.reports.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(
        version=version("pdmopt"),
        metric=metric,
        has_m=metric == "m",
        metric_name=wording.metric_name(metric),
    )
    environment.filters.update(
        amount=lambda value: wording.amount(value, metric),
        span=lambda interval: wording.span(interval, metric),
        percent=wording.percent,
        rounded=wording.rounded,
        percent_span=wording.span,
        chance=chance,
        number=lambda value: f"{value:,.10g}",
        unbroken=lambda text: text.replace(" %", "\N{NO-BREAK SPACE}%"),
        capitalized=wording.capitalized,
        candidate_name=wording.candidate_name,
    )
    return environment
