"""The page of `pdmopt inspect --html`."""

from pdmopt.records.orders.kinds import kinds_table
from pdmopt.records.reader import LoadedFleet
from pdmopt.reports import records
from pdmopt.reports.answers import Table
from pdmopt.reports.figures.approach import Approach
from pdmopt.reports.figures.machines import Service, machines_figure, totals_figure
from pdmopt.reports.figures.survival import survival_figure
from pdmopt.reports.html.page import render_page
from pdmopt.studies.inspection import Inspection


def render_inspection(name: str, found: Inspection, loaded: LoadedFleet) -> str:
    """The records as one HTML page that works offline."""
    service = Service(loaded)
    curve = found.survival
    approach = Approach(loaded.fleet.keep(found.sensors))
    signals = approach.signals()
    signals = [each for each in signals if each.is_clear][:6] or signals[:2]
    sampled = len(service.shown) < found.n_machines
    figures = {
        "machines": machines_figure(service),
        "totals": totals_figure(service) if sampled else None,
        "survival": survival_figure(curve, found.time_unit) if curve and curve.ages else None,
    }
    for number, signal in enumerate(signals):
        figures[f"sensor-{number}"] = approach.figure(signal.sensor, found.time_unit)
    header, *rows = kinds_table(found.orders)
    content = {
        "name": f"{name} · {loaded.schema.component}" if loaded.schema.component else name,
        "found": found,
        "n_shown": len(service.shown),
        "n_failing": int(service.failing.sum()),
        "n_failing_shown": int(service.failing[service.shown].sum()),
        "signals": signals,
        "regimes": approach.regimes,
        "concerns": records.concerns(found),
        "life_facts": records.life_facts(found),
        "survival_facts": records.survival_facts(found),
        "reading_facts": records.layout_facts(found) + records.reading_facts(found),
        "orders": Table(header, rows) if len(found.orders) > 1 else None,
        "cost_facts": records.cost_facts(found),
    }
    return render_page("inspection.html", found.metric, figures, content)
