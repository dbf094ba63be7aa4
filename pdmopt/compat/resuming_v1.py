"""Resuming a study that the release with format 1 created."""

from pdmopt.compat.models_v1 import is_first_kind
from pdmopt.models.registry import Models
from pdmopt.notices import Notice
from pdmopt.studies.plan import Plan

# The default policies of a study with a lead time. The command that created one still resumes it.
ORDERING_POLICIES = ("order", "order-wait")


def weak_hash_notices(study: str, plan: Plan, models: Models) -> list[Notice]:
    return [
        Notice(
            "weak_model_hash",
            f"The study {study!r} is from an older pdmopt, which did not notice every edit of a "
            "model.",
            f"If you have changed {name!r} since, choose another --study name.",
            values={"study": study, "model": name},
        )
        for name, version in plan.model_versions.items()
        if name in models.own and is_first_kind(version)
    ]
