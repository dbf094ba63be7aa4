"""The page of monitor, in a browser."""

import pytest

import pdmopt
from benchmarks.monitoring.closed_loop import rule_of, tuned
from benchmarks.monitoring.plant import STUDY_DAYS, Change, Plant
from tests.reports.studies import MARKUP

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitoring")
    plant = Plant(0, machines=16, change=Change(STUDY_DAYS + 70, gain=0.5))
    plant.names = [f"{MARKUP} {name}" for name in plant.names]
    path = tuned(plant.run(STUDY_DAYS), folder, folds=2)
    records = plant.run(STUDY_DAYS + 280, rule_of(path)).records()
    result = pdmopt.monitor(path, **records, html=folder / "service.html")
    return plant, result, (folder / "service.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_shows_the_status_the_figures_and_the_plots(written, open_page, width):
    plant, result, html = written
    page = open_page(html, width)
    page.click("summary")
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.eval_on_selector_all(
        ".scroll", "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    )
    assert page.inner_text("#recommendation h2") == "Degraded"
    assert "vibration" in page.inner_text("#recommendation")
    failures = len(plant.endings(STUDY_DAYS)[0])
    assert page.inner_text("#measures-0 tbody td") == str(failures)
    units = [each.unit for each in reversed(result.rules[0].events)]
    assert page.locator("#events-0 tbody th").all_text_contents() == units
    assert page.inner_text("#sensors-0 figcaption") == "vibration"
    assert page.locator("figure").count() == page.locator("figure .js-plotly-plot").count() == 6
