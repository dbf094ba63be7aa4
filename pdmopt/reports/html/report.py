"""A study's report, for the person who approves the policy."""

import math
from collections import Counter

from pdmopt.deciding.bundle import sensor_reliance
from pdmopt.errors import InputError
from pdmopt.optimizer.sweep import DEFAULT_RATIOS, Sweep, sweep_costs
from pdmopt.reports.answers import alarm_text, alike_text, outlook_facts
from pdmopt.reports.figures.calibration import calibration_figure
from pdmopt.reports.figures.comparison import comparison_figure
from pdmopt.reports.figures.history import history_figure
from pdmopt.reports.figures.reliance import reliance_figure
from pdmopt.reports.figures.sensitivity import sweep_figure
from pdmopt.reports.figures.thresholds import searchable_policy, threshold_figure
from pdmopt.reports.figures.timeline import Fates, timeline_figure
from pdmopt.reports.findings import Findings
from pdmopt.reports.html.page import render_page
from pdmopt.reports.html.repeating import repeat_command, repeat_notes
from pdmopt.studies.outlook import outlook_of
from pdmopt.studies.results import Evidence

_MAX_PLOTTED_RIVALS = 8
_MAX_PLOTTED_UNITS = 500


def render_report(evidence: Evidence) -> str:
    """The report as one HTML page that works offline."""
    findings, plan = Findings(evidence), evidence.plan
    lives, sweep = Fates(findings), _sweep(evidence)
    outlook = outlook_of(evidence)
    figures = {
        "comparison": comparison_figure(findings, findings.rivals[:_MAX_PLOTTED_RIVALS]),
        "reliance": reliance_figure(sensor_reliance(evidence.bundle)),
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


def _sweep(evidence: Evidence) -> Sweep | None:
    """None if, at some ratio, no life-cycle is seen to end, so that there is no cost rate."""
    plan, policy = evidence.plan, evidence.rule.policy
    own = plan.setting.cost_ratio
    ratios = [own, *(r for r in DEFAULT_RATIOS if not math.isclose(r, own, rel_tol=0.15))]
    swept = searchable_policy(evidence) if policy.thresholds else policy
    try:
        return sweep_costs(
            evidence.name,
            evidence.train,
            evidence.judged,
            plan.setting,
            plan.basis,
            swept,
            plan.method,
            ratios,
        )
    except InputError:
        return None
