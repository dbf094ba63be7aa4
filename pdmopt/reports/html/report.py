"""A study's report, for the person who approves the policy."""

import math
from collections import Counter

from pdmopt.deciding.bundle import sensor_importance
from pdmopt.errors import InputError
from pdmopt.reports.answers import alarm_text, alike_text, outlook_facts
from pdmopt.reports.figures.calibration import calibration_figure
from pdmopt.reports.figures.comparison import comparison_figure
from pdmopt.reports.figures.history import history_figure
from pdmopt.reports.figures.importance import importance_figure
from pdmopt.reports.figures.sensitivity import sweep_figure
from pdmopt.reports.figures.thresholds import searchable_policy, threshold_figure
from pdmopt.reports.figures.timeline import Fates, timeline_figure
from pdmopt.reports.findings import Findings
from pdmopt.reports.html.page import render_page
from pdmopt.reports.html.repeating import repeat_command, repeat_notes
from pdmopt.studies.results import FinishedStudy
from pdmopt.studies.what_if import what_if_analysis
from pdmopt.validation.sweep import DEFAULT_RATIOS, Sweep, sweep_costs

_MAX_PLOTTED_RIVALS = 8
_MAX_PLOTTED_UNITS = 500


def render_report(evidence: FinishedStudy) -> str:
    """The report as one HTML page that works offline."""
    findings = Findings(evidence)
    plan = evidence.plan
    lives = Fates(findings)
    sweep = _sweep(evidence)
    outlook = what_if_analysis(evidence)
    figures = {
        "comparison": comparison_figure(findings, findings.rivals[:_MAX_PLOTTED_RIVALS]),
        "reliance": importance_figure(sensor_importance(evidence.bundle)),
        "thresholds": threshold_figure(evidence),
        "timeline": timeline_figure(lives, _MAX_PLOTTED_UNITS),
        "calibration": calibration_figure(evidence),
        "sweep": sweep_figure(sweep, plan.setting.cost_ratio) if sweep else None,
        "history": history_figure(evidence.trials, plan.metric),
    }
    content = {
        "name": evidence.name,
        "findings": findings,
        "plan": plan,
        "setting": plan.setting,
        "time_unit": plan.layout.time_unit,
        "score": findings.score,
        "best": evidence.outcome.best,
        "policy": evidence.rule.policy,
        "curve_policy": searchable_policy(evidence),
        "lives": lives,
        "max_plotted_units": _MAX_PLOTTED_UNITS,
        "sweep": sweep,
        "outlook": outlook_facts(outlook, plan.layout.time_unit) if outlook else [],
        "alarm": alarm_text(evidence.outcome.families, plan.metric),
        "alike": alike_text(evidence.outcome.families),
        "trial_counts": Counter(trial.state.name for trial in evidence.trials),
        "command": repeat_command(evidence),
        "command_notes": repeat_notes(plan),
        "libraries": plan.versions,
    }
    return render_page("report.html", plan.metric, figures, content)


def _sweep(evidence: FinishedStudy) -> Sweep | None:
    """None if, at some ratio, no life-cycle is seen to end, so that there is no cost rate."""
    plan = evidence.plan
    policy = evidence.rule.policy
    own = plan.setting.cost_ratio
    ratios = [own, *(r for r in DEFAULT_RATIOS if not math.isclose(r, own, rel_tol=0.15))]
    swept = searchable_policy(evidence) if policy.thresholds else policy
    try:
        return sweep_costs(
            evidence.name,
            evidence.train,
            evidence.judged,
            plan.setting,
            plan.estimand,
            swept,
            plan.method,
            ratios,
        )
    except InputError:
        return None
