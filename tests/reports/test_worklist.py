"""The page of decide, in a browser."""

import json
from pathlib import Path

import pandas as pd
import pytest
from scipy.special import logit

import pdmopt
from benchmarks.deciding import tuned, with_dates
from tests.deciding.fleets import LIVES, named
from tests.reports.studies import MARKUP

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
SENSOR = "<u>vibration</u> %{x}"


def as_exported(frame):
    return with_dates(frame, ending_together=True).rename(columns={"vibration": SENSOR})


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("worklist")
    advisor = pdmopt.load(tuned(as_exported(LIVES), folder, interval="10d", folds=2))
    today = as_exported(named(**{MARKUP: 2, "young": 120, "silent": 50}))
    today.loc[today.unit == "silent", "time"] -= pd.Timedelta(days=60)
    plan = advisor.plan(today, html=folder / "list.html")
    return advisor, plan, (folder / "list.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [360, 1280])
def test_the_page_shows_the_list_and_why(written, open_page, width):
    advisor, plan, html = written
    page = open_page(html, width)
    assert page.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert page.inner_text("#summary h2") == "1 to replace, 1 to keep running, 1 set apart"
    assert page.locator("#list tbody th").all_text_contents() == [MARKUP, "young"]
    assert "no reading for 60 days" in page.inner_text("#set-apart")
    assert advisor.verdict.summary in page.inner_text("main")
    assert page.locator(".outlook tbody tr").count() == len(plan["outlook"])
    assert page.locator("article .plot:has(.trace)").count() == 3
    assert SENSOR in page.inner_text("article") and page.locator("img, u, i").count() == 0
    assert not {"nan", "None", "inf"} & set(page.inner_text("main").split())

    figures, unit = json.loads(page.text_content("#figures")), plan["units"][0]
    risk, sensor = figures["unit-0-0"], figures["unit-0-1"]
    assert risk["layout"]["shapes"][0]["y0"] == pytest.approx(logit(advisor.thresholds["p_thres"]))
    assert risk["data"][0]["y"][-1] == pytest.approx(logit(unit["p_fail"]), rel=1e-4)
    assert risk["data"][0]["x"][-1] == unit["time"]
    assert sum(sensor["data"][0]["y"][-5:]) / 5 == pytest.approx(unit["drivers"][0]["value"])


def test_an_old_bundle_and_an_empty_list_make_pages_too(open_page, cli):
    old = Path(__file__).parents[1] / "formats" / "1"
    cli("decide", old / "kernel.pdm", old / "fleet.csv", "--html", "old.html")
    page = open_page(Path("old.html").read_text(encoding="utf-8"))
    assert page.locator("article").count() == page.locator(".plot:has(.trace)").count() > 0
    pd.read_csv(old / "fleet.csv").assign(failed=1).to_csv("gone.csv", index=False)
    cli("decide", old / "kernel.pdm", "gone.csv", "--html", "none.html")
    assert "No unit is in service" in Path("none.html").read_text(encoding="utf-8")
