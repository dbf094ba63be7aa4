"""The page of `pdmopt decide --html`."""

from typing import NamedTuple

from pdmopt.deciding.advice import Advice
from pdmopt.deciding.worklist import Worklist
from pdmopt.reports import advice as words
from pdmopt.reports.figures.figure import Figure
from pdmopt.reports.figures.importance import importance_figure
from pdmopt.reports.figures.unit import UnitPlots
from pdmopt.reports.html.page import render_page

# Each unit takes four plots, and a browser draws about twenty a second.
MAX_DRAWN = 40


class Panel(NamedTuple):
    key: str
    title: str


class Card(NamedTuple):
    """An urgent unit, whose line is at `place` in the list."""

    place: int
    line: words.Line
    panels: list[Panel]


def render_worklist(worklist: Worklist) -> str:
    """The list as one HTML page that works offline."""
    lines = words.lines_of(worklist)
    urgent = [i for i, line in enumerate(lines) if line.action in ("replace", "order")]
    figures: dict[str, Figure | None] = {}
    cards = []
    for index in urgent[:MAX_DRAWN]:
        part, row = worklist.places[index]
        drawn = _plots(worklist.parts[part], row)
        panels = [Panel(f"unit-{index}-{n}", title) for n, title in enumerate(drawn)]
        figures |= {panel.key: drawn[panel.title] for panel in panels}
        cards.append(Card(index, lines[index], panels))
    for index, advice in enumerate(worklist.parts):
        profile = advice.bundle.profile
        shares = profile.sensor_shares(advice.bundle.sensors) if profile else {}
        figures[f"importance-{index}"] = importance_figure(shares)
    content = {
        "name": ", ".join(part.bundle.name for part in worklist.parts),
        "worklist": worklist,
        "words": words,
        "lines": lines,
        "listed": {place: line for place, line in enumerate(lines) if line.status == "ok"},
        "apart": {place: line for place, line in enumerate(lines) if line.status != "ok"},
        "cards": cards,
        "drawn": {card.place for card in cards},
        "n_urgent": len(urgent),
    }
    return render_page("worklist.html", "m", figures, content)


def _plots(advice: Advice, row: int) -> dict[str, Figure]:
    assert advice.decision is not None
    plots = UnitPlots(advice.decision, int(advice.lives[row]))
    sensors = {str(driver): plots.sensor(driver) for driver in advice.drivers[row]}
    return {"Probability of failure": plots.risk()} | sensors
