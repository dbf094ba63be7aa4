"""Estimators in bundles before format version 3, which store no sample and no list of versions."""

import io
import json
import zipfile
from typing import Any

from pdmopt.notices import Notice


def sklearn_version_in(saved: bytes) -> dict[str, str]:
    """The version that scikit-learn wrote into the estimator's own state, if any."""
    versions = {}

    def note(node: dict[str, Any]) -> dict[str, Any]:
        if "_sklearn_version" in node:
            versions["scikit-learn"] = json.loads(node["_sklearn_version"]["content"])
        return node

    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        json.loads(archive.read("schema.json"), object_hook=note)
    return versions


def unchecked_estimator(needed: str) -> Notice:
    return Notice(
        "estimator_unchecked",
        "The bundle's estimator was saved by another version of scikit-learn, and the bundle is "
        "too old to hold a sample that would show whether its forecasts have changed.",
        f"Install {needed}, or tune a new study.",
    )
