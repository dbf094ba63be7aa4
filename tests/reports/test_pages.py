"""The report and the sweep page, in a browser."""

from dataclasses import replace

import pytest

from pdmopt.api.sweeping import sweep_source
from pdmopt.notices import Notice
from pdmopt.reports.html.report import render_report
from pdmopt.reports.html.sweep import render_sweep
from pdmopt.reports.wording import amount, percent, span
from pdmopt.studies.submission import DEMO_SOURCE
from tests.reports.studies import KINDS, MARKED_UP_COLUMN, MARKED_UP_FILE, MARKED_UP_MODEL, MARKUP

pytestmark = pytest.mark.slow

PHONE = 360
PLOTS = ["importance", "comparison", "thresholds", "timeline", "calibration", "sweep", "history"]


def drawn_plots(page):
    plots = page.locator(".plot:has(.trace)").all()
    return [plot.get_attribute("id").removeprefix("plot-") for plot in plots]


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def text_of(page, selector):
    return page.locator(selector).text_content().replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_study_is_drawn_and_fits_a_phone(studies, open_page, kind):
    evidence = studies.get(kind)
    page = open_page(render_report(evidence), PHONE)
    assert drawn_plots(page) == PLOTS
    assert overflow(page) <= 0
    top = text_of(page, "#recommendation")
    assert evidence.outcome.rule in top
    assert all(each in top for each in (*evidence.plan.warnings, *evidence.outcome.warnings))
    assert page.locator("#plot-thresholds image").count() == (kind == "ordering")
    assert ("For reference" in text_of(page, "#thresholds")) == (kind == "renewal")
    assert evidence.outcome.verdict.summary in top
    assert all(top.count(each) == 1 for each in evidence.outcome.verdict.assumptions)
    assert ("Saved a year" in top) == (kind == "dated")
    assert ("too optimistic" in text_of(page, "#comparison")) == (kind == "no-holdout")
    assert ("Late spares" in text_of(page, "#what-if")) == (kind == "ordering")
    assert ("in-sample forecasts" in top) == (kind == "in-sample")
    assert not {"nan", "None", "inf"} & set(page.inner_text("main").split())


def test_the_report_shows_the_numbers_of_the_result(studies, open_page):
    evidence = studies.get("replacement")
    page, outcome = open_page(render_report(evidence)), evidence.outcome
    score, by_age = outcome.best.holdout, outcome.baselines["age_replacement"]
    assert percent(outcome.verdict.m) in text_of(page, "#metric")
    assert span(outcome.verdict.ci) in text_of(page, "#metric")
    assert span(outcome.verdict.saving_ci) in text_of(page, "#saving")
    assert f"6 lives, of which {score.n_failures or 'none'} failed" in text_of(page, "#score")
    assert span(by_age.best_versus.saving_ci) in text_of(page, "#baselines")
    captions = page.locator("#plot-comparison .annotation").all_text_contents()
    scores = [score, *(each.holdout for each in outcome.baselines.values())]
    assert [each.split(": ")[-1] for each in captions[:4]] == [percent(s.m) for s in scores]
    assert page.locator("#sweep-table .own td").first.text_content() == percent(score.m)
    assert evidence.plan.digest in text_of(page, "#repeat")
    assert "synthetic" not in page.inner_text("body")


def test_users_text_stays_text(studies, open_page):
    evidence = studies.get("marked-up")
    page = open_page(render_report(evidence))
    assert text_of(page, "h1") == MARKUP
    assert MARKED_UP_FILE in text_of(page, "header")
    assert MARKED_UP_COLUMN in text_of(page, "#recommendation")
    assert MARKUP in text_of(page, "#repeat dl")
    assert page.locator("img, u, i, .plot a").count() == 0
    assert page.locator("script").count() == 3
    ticks = page.locator("#plot-timeline .ytick").all_text_contents()
    assert sorted(ticks) == sorted(evidence.plan.holdout_units)
    assert MARKED_UP_MODEL[:20] in text_of(page, "#plot-comparison")
    assert MARKED_UP_MODEL[:20] in text_of(page, "#plot-history .legend")
    page.locator("#plot-timeline .point").last.hover(force=True)
    assert ",&lt;: " in text_of(page, "#plot-timeline .hovertext")


def test_the_report_shows_notices_that_arose_after_the_result(studies):
    late = Notice("failed_trials", "Trial 7 failed.")
    assert render_report(studies.get("replacement"), [late, late]).count(late.message) == 1


def test_the_page_forbids_the_network(studies, open_page):
    page = open_page(render_report(studies.get("replacement")))
    policy = page.get_attribute("meta[http-equiv=Content-Security-Policy]", "content")
    directives = dict(each.split(" ", 1) for each in policy.split("; "))
    assert directives.pop("default-src") == "'none'"
    sources = {source for listed in directives.values() for source in listed.split()}
    hashes = {source for source in sources if source.startswith("'sha256-")}
    assert sources - hashes == {"'none'", "'unsafe-inline'", "data:"}
    assert set(directives["script-src"].split()) == hashes


def test_the_demo_is_called_synthetic(studies):
    evidence = studies.get("replacement")
    demo = replace(evidence, plan=evidence.plan.model_copy(update={"source": DEMO_SOURCE}))
    html = render_report(demo)
    assert "This is the demo" in html
    assert "pdmopt tune --demo " in html


def test_a_study_whose_trials_were_deleted_still_has_a_report(studies):
    html = render_report(replace(studies.get("replacement"), trials=[]))
    assert "The trials are no longer in the database." in html


@pytest.mark.parametrize("kind", ["ordering", "renewal", "dated"])
def test_the_sweep_page(studies, open_page, kind):
    sweep = sweep_source(studies.get(kind).name, {"storage": studies.url}, [0.02, 0.1, 0.5])
    page = open_page(render_sweep(sweep.model_copy(update={"name": MARKUP})), PHONE)
    assert drawn_plots(page) == (["sweep"] if kind == "renewal" else ["sweep", "thresholds"])
    assert overflow(page) <= 0
    assert text_of(page, "h1") == MARKUP
    shown = page.locator("#sweep-table td:nth-of-type(1)").all_text_contents()
    assert shown == [amount(row.tuned.value, sweep.metric) for row in sweep.rows]


def test_the_commands_write_the_pages(studies, cli, tmp_path):
    name = studies.get("no-holdout").name
    assert cli("report", name, "--storage", studies.url, "--html", "report.html")[0] == 0
    assert cli("sweep", name, "--storage", studies.url, "--plot", "sweep.html")[0] == 0
    assert "To repeat this study" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "figures are too optimistic" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
