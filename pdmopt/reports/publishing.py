"""The note and plots that optuna-dashboard shows with a finished study."""

from collections.abc import Callable

import optuna

from pdmopt.studies.results import Evidence


def dashboard_content(evidence: Evidence) -> Callable[[optuna.Study], None]:
    """Prepare the content, and give the function that stores it on the study."""
    from optuna_dashboard import save_note

    note = evidence.verdict.rule
    return lambda study: save_note(study, note)
