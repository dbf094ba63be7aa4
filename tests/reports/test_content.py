"""What the plots, the headline, the note and the repeat command say, against the result."""

import json
import shlex
import shutil
from dataclasses import replace

import numpy as np
import optuna
import plotly.graph_objects as go
import pytest
from optuna_dashboard import get_note
from optuna_dashboard._custom_plot_data import get_plotly_graph_objects
from scipy.special import expit

from pdmopt.forecasts.forms import Probabilities
from pdmopt.objectives.replay import Replay
from pdmopt.policies.base import Rule
from pdmopt.reports.figures.calibration import reliability
from pdmopt.reports.figures.comparison import comparison_figure
from pdmopt.reports.figures.history import history_figure
from pdmopt.reports.figures.thresholds import threshold_figure
from pdmopt.reports.figures.timeline import Endings, timeline_figure
from pdmopt.reports.findings import Findings
from pdmopt.reports.html.repeating import repeat_command
from pdmopt.reports.publishing import dashboard_content
from pdmopt.reports.wording import amount, percent
from pdmopt.validation.comparison import claim_of
from tests.reports import studies as study_module
from tests.reports.studies import evidence_of
from tests.support import timeline


def named(figure, name):
    return next((each for each in figure.data if each["name"] == name), {"x": []})


def read_off(axis, position):
    """The value at a position, as a reader finds it from the axis's own tick labels."""
    if "tickvals" not in axis:
        return position
    return np.sinh(position) * float(axis["ticktext"][1]) / np.sinh(axis["tickvals"][1])


def replayed_m(evidence, **thresholds):
    line, forecast = evidence.train
    replay = Replay(line, evidence.plan.setting, phase_averaged=True)
    rule = Rule(evidence.rule.policy, {**evidence.rule.values, **thresholds})
    return replay.ledger.objective(rule.cycles(forecast, replay).cost_rate)


def test_the_comparison_places_each_score_and_interval(studies):
    findings = Findings(studies.get("replacement"))
    figure, outcome = comparison_figure(findings, findings.other_candidates), findings.outcome
    others = [*outcome.baselines.values(), *findings.other_candidates]
    axis, expected = figure.layout["xaxis"], [each.holdout.m for each in (outcome.best, *others)]
    shown = read_off(axis, np.array(named(figure, "estimate")["x"])) / 100
    assert shown == pytest.approx(expected, rel=1e-3)
    ends = read_off(axis, np.array(named(figure, "95 % interval")["x"][:2])) / 100
    assert ends == pytest.approx(outcome.best.holdout.ci, rel=1e-3)


def test_the_curve_marks_the_chosen_threshold_at_its_cost(studies):
    evidence = studies.get("replacement")
    figure, chosen = threshold_figure(evidence), evidence.rule.thresholds
    (x,), (y,) = named(figure, "chosen")["x"], named(figure, "chosen")["y"]
    assert expit(x) == pytest.approx(chosen["p_thres"], rel=1e-3)
    shown = read_off(figure.layout["yaxis"], y) / 100
    assert shown == pytest.approx(replayed_m(evidence, **chosen), rel=1e-3)
    curve = named(figure, "cost")
    assert curve["y"][curve["x"].index(x)] == y


@pytest.mark.slow
def test_the_heat_map_has_ordering_along_x_and_replacing_along_y(studies):
    evidence = studies.get("ordering")
    heat = named(threshold_figure(evidence), "cost")
    for x, y in ((-5.0, 1.0), (1.0, -5.0)):
        cell = heat["z"][heat["y"].index(y)][heat["x"].index(x)]
        expected = replayed_m(evidence, p_order=expit(x), p_rep=expit(y))
        assert read_off(heat["colorbar"], cell) / 100 == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("kind", ["in-sample", "ordering", "dated"])
@pytest.mark.slow
def test_the_timeline_has_one_ending_for_each_unit(studies, kind):
    findings = Findings(studies.get(kind))
    lives, score = Endings(findings), findings.outcome.best.holdout
    figure = timeline_figure(lives, 500)
    replaced, failed = (len(named(figure, name)["x"]) for name in ("replaced", "failed in service"))
    assert failed == score.n_failures
    assert replaced + failed + lives.running.sum() == score.n_units
    assert (
        sum(len(named(figure, n)["x"]) for n in ("record ends", "replaced in the records"))
        == score.n_surviving
    )
    assert bool(named(figure, "spare ordered")["x"]) == (kind == "ordering")


def test_a_thinned_timeline_keeps_the_failures(studies):
    lives = Endings(Findings(studies.get("no-holdout")))
    lives.failed = np.isin(np.arange(30), [4, 17, 23])
    lives.replaced = ~lives.failed
    listed = lives.listed(10)
    assert len(set(listed)) == 10
    assert set(listed[:3]) == {4, 17, 23}


def test_calibration_leaves_out_readings_whose_outcome_is_unknown():
    line = timeline([[5, 20, 30], [5, 25, 30]], failed=[True, False])
    forecast = Probabilities((10.0,), np.array([[0.0], [0.8], [0.8], [0.8], [0.8], [0.8]]))
    stated, seen, counts = reliability(line, forecast, 10.0)
    assert stated == pytest.approx([0, 0.8])
    assert seen == pytest.approx([0, 2 / 3])
    assert counts.tolist() == [1, 3]


def test_the_history_follows_the_best_trial_so_far(studies):
    trials = studies.get("replacement").trials
    figure = history_figure(trials, "m")
    shown = read_off(figure.layout["yaxis"], np.array(named(figure, "best so far")["y"])) / 100
    values = [trial.value for trial in trials if trial.state.name == "COMPLETE"]
    assert shown == pytest.approx(np.minimum.accumulate(values), rel=1e-3)


@pytest.mark.parametrize(
    ("saving", "interval", "tone", "words"),
    [
        (0.3, [0.1, 0.5], "good", "saves 30 %"),
        (0.3, [-0.1, 0.5], "unsure", "not yet certain"),
        (0.0, [-0.1, 0.1], "bad", "does not beat"),
        (-0.2, [-0.4, 0.1], "bad", "does not beat"),
        (0.3, None, "unsure", "not been tested"),
    ],
)
def test_the_headline_claims_no_more_than_was_shown(studies, saving, interval, tone, words):
    evidence = studies.get("replacement")
    shown = {"claim": claim_of(saving, interval), "saving": saving, "saving_ci": interval}
    verdict = evidence.outcome.verdict.model_copy(update=shown)
    outcome = evidence.outcome.model_copy(update={"verdict": verdict})
    headline = Findings(replace(evidence, outcome=outcome)).headline
    assert headline.tone == tone
    assert words in headline.title


@pytest.mark.parametrize("kind", ["ordering", "no-holdout", "sampled", "dated", "marked-up"])
@pytest.mark.slow
def test_the_repeat_command_gives_the_same_plan_and_result(studies, cli, tmp_path, kind):
    evidence = studies.get(kind)
    shutil.copy(studies.folder / evidence.plan.source, tmp_path)
    program, *arguments = shlex.split(repeat_command(evidence))
    plugin = ["--plugin", f"{study_module.__name__}:Renamed"] if kind == "marked-up" else []
    status, _, errors = cli(*arguments, *plugin)
    assert (program, status) == ("pdmopt", 0), errors
    assert "is taken as" not in errors
    again = evidence_of(evidence.name, f"sqlite:///{tmp_path}/repeat.db")
    assert again.plan == evidence.plan
    assert again.outcome == evidence.outcome


@pytest.mark.parametrize("kind", ["replacement", "no-holdout", "dated"])
@pytest.mark.slow
def test_publishing_is_small_and_overwrites(studies, kind):
    study, evidence = optuna.create_study(), studies.get(kind)
    dashboard_content(studies.get("ordering"))(study)
    dashboard_content(evidence)(study)
    note, score = get_note(study), Findings(evidence).score
    assert evidence.outcome.rule in note and "spare" not in note
    assert amount(score.value, score.metric) in note
    assert percent(evidence.outcome.baselines["age_replacement"].best_versus.saving) in note
    assert evidence.outcome.verdict.summary in note
    assert ("Held-out results" in note) == (kind != "no-holdout")
    rows = study._storage.get_study_system_attrs(study._study_id)
    plots = get_plotly_graph_objects(rows)
    assert sorted(plots) == ["pdmopt-comparison", "pdmopt-timeline"]
    # plotly's own class refuses any property that it does not know.
    assert all(go.Figure(json.loads(text)).data for text in plots.values())
    assert len(rows) <= 10
