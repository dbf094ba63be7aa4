"""A study's report, for the person who approves the policy."""

import math
from collections import Counter
from collections.abc import Iterable

from pdmopt.deciding.bundle import sensor_importance
from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.options.search import DEMO_SOURCE
from pdmopt.reports import answers
from pdmopt.reports.figures.calibration import calibration_figure
from pdmopt.reports.figures.comparison import comparison_figure
from pdmopt.reports.figures.history import history_figure
from pdmopt.reports.figures.importance import importance_figure
from pdmopt.reports.figures.sensitivity import sweep_figure
from pdmopt.reports.figures.thresholds import searchable_policy, threshold_figure
from pdmopt.reports.figures.timeline import Endings, timeline_figure
from pdmopt.reports.findings import Findings
from pdmopt.reports.html.page import render_page
from pdmopt.reports.html.repeating import repeat_command, repeat_notes
from pdmopt.studies.results import FinishedStudy
from pdmopt.studies.what_if import what_if_analysis
from pdmopt.validation.sweep import DEFAULT_RATIOS, Sweep, sweep_costs

_MAX_PLOTTED_CANDIDATES = 8
_MAX_PLOTTED_LIVES = 500


def render_report(study: FinishedStudy, notices: Iterable[Notice] = ()) -> str:
    """The report as one HTML page that works offline. It shows `notices` beside the study's own."""
    findings = Findings(study, notices)
    others = findings.other_candidates
    plan = study.plan
    lives = Endings(findings)
    sweep = _sweep(study)
    figures = {
        "comparison": comparison_figure(findings, others[:_MAX_PLOTTED_CANDIDATES]),
        "importance": importance_figure(sensor_importance(study.bundle)),
        "thresholds": threshold_figure(study),
        "timeline": timeline_figure(lives, _MAX_PLOTTED_LIVES),
        "calibration": calibration_figure(study),
        "sweep": sweep_figure(sweep, plan.setting.cost_ratio) if sweep else None,
        "history": history_figure(study.trials, plan.metric),
    }
    content = {
        "name": study.name,
        "findings": findings,
        "plan": plan,
        "setting": plan.setting,
        "time_unit": plan.layout.time_unit,
        "score": findings.score,
        "best": study.outcome.best,
        "policy": study.rule.policy,
        "curve_policy": searchable_policy(study),
        "lives": lives,
        "max_plotted_lives": _MAX_PLOTTED_LIVES,
        "sweep": sweep,
        "is_demo": plan.source == DEMO_SOURCE,
        "answers": answers,
        "what_if": answers.what_if_facts(what_if_analysis(study), findings.time_unit),
        "candidates": answers.candidate_table([study.outcome.best, *others], plan.metric),
        "trial_counts": Counter(trial.state.name for trial in study.trials),
        "command": repeat_command(study),
        "command_notes": repeat_notes(plan),
    }
    return render_page("report.html", plan.metric, figures, content)


def _sweep(study: FinishedStudy) -> Sweep | None:
    """None if some ratio has no cost rate, because no life is seen to end under its rule."""
    plan = study.plan
    policy = study.rule.policy
    own = plan.setting.cost_ratio
    ratios = [own, *(r for r in DEFAULT_RATIOS if not math.isclose(r, own, rel_tol=0.15))]
    swept = searchable_policy(study) if policy.thresholds else policy
    try:
        return sweep_costs(
            study.name,
            study.train,
            study.judged,
            plan.setting,
            plan.estimand,
            swept,
            plan.method,
            ratios,
        )
    except InputError:
        return None
