"""The page of `pdmopt monitor --html`."""

from collections.abc import Sequence

import numpy as np

from pdmopt.deciding.drift_limits import SCORES
from pdmopt.monitoring.drift import Drift
from pdmopt.monitoring.results import Monitoring
from pdmopt.monitoring.review import Review
from pdmopt.reports import monitoring as words
from pdmopt.reports.figures.figure import Figure
from pdmopt.reports.figures.service import lives_figure, sensor_figure, totals_figures
from pdmopt.reports.html.page import render_page

_MAX_SENSORS = 9
_MAX_EVENTS = 50
_TONES = {"ok": "good", "too_early": "unsure", "drift": "bad", "degraded": "bad"}


def render_monitoring(result: Monitoring, reviews: Sequence[Review]) -> str:
    """The result as one HTML page that works offline."""
    figures: dict[str, Figure | None] = {}
    sensors = []
    for index, review in enumerate(reviews):
        if outcomes := review.outcomes:
            drawn = totals_figures(outcomes) | {"lives": lives_figure(outcomes)}
            figures |= {f"{name}-{index}": figure for name, figure in drawn.items()}
        by_sensor = _sensor_figures(review.drift) if review.drift else {}
        figures |= {f"sensor-{index}-{n}": each for n, each in enumerate(by_sensor.values())}
        sensors.append(list(by_sensor))
    content = {
        "name": ", ".join(each.bundle.name for each in reviews),
        "result": result,
        "bundles": [each.bundle for each in reviews],
        "sensors": sensors,
        "words": words,
        "tone": _TONES[result.status],
        "max_events": _MAX_EVENTS,
    }
    return render_page("monitoring.html", "m", figures, content)


def _sensor_figures(drift: Drift) -> dict[str, Figure]:
    """The shifted sensors first, and then those that the rule relies on."""
    scores = {each.column: SCORES.index(each.score) for each in drift.shifts}
    tested = np.asarray(drift.is_tested[:, 0].any(axis=0))
    others = [each for each in np.argsort(~drift.relied_on, kind="stable").tolist() if tested[each]]
    columns = list(dict.fromkeys([*scores, *others]))[:_MAX_SENSORS]
    return {
        drift.sensors[each]: sensor_figure(drift, each, scores.get(each, 0)) for each in columns
    }
