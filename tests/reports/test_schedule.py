"""The page of schedule, in a browser."""

from pathlib import Path

import pandas as pd
import pytest

import pdmopt
from tests.reports.studies import MARKUP

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
RELEASED = Path(__file__).parents[1] / "formats" / "2"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    fleet = pd.read_csv(RELEASED / "fleet.csv")
    left = fleet.groupby("unit").time.transform("max") - fleet.time
    today = fleet[left > 2 * fleet.unit].astype({"unit": str}).replace({"unit": {"1": MARKUP}})
    path = tmp_path_factory.mktemp("schedule") / "plan.html"
    site = {"crew": 1, "shutdowns": [25], "shutdown_crew": 4, "outage_cost": 50, "stock": 3}
    plan = pdmopt.schedule(RELEASED / "blend.pdm", today, pin={MARKUP: "now"}, html=path, **site)
    return plan, path.read_text(encoding="utf-8")


@pytest.mark.parametrize(("width", "media"), [(360, "screen"), (1280, "screen"), (720, "print")])
def test_the_page_shows_each_job_at_its_time(written, open_page, width, media):
    plan, html = written
    page = open_page(html, width)
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.locator("#job-list tbody th").all_text_contents() == plan.jobs.machine.tolist()
    drawn = page.eval_on_selector_all(
        "#gantt .job",
        "all => all.map(m => [m.closest('tr').cells[0].innerText, m.closest('td').cellIndex - 1])",
    )
    assert sorted(drawn) == sorted(plan.jobs[["machine", "period"]].to_numpy().tolist())
    assert page.locator("#gantt thead th.shutdown").count() == 1
    assert page.locator("#gantt tbody th").first.bounding_box()["width"] > 80
    assert page.locator("#risk-list tbody tr").count() == len(plan.at_risk) > 0
    assert page.locator("#order-list tbody tr").count() == len(plan.orders) > 0
    assert page.locator("img, u, i").count() == 0
    assert not {"nan", "None", "inf"} & set(page.inner_text("main").split())
