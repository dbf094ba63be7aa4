"""A study of format 1 gets its verdict from its held-out scores."""

import json
import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "formats" / "1"


def test_the_verdict_repeats_the_stored_held_out_comparison(cli):
    shutil.copy(STORED / "study.db", "old.db")
    result = json.loads(cli("report", "gnb", "--storage", "sqlite:///old.db", "--json")[1])
    verdict = result["verdict"]
    held_out = result["best"]["holdout"]
    by_age = result["baselines"]["age_replacement"]["holdout"]
    assert (verdict["claim"], verdict["against"]) == ("uncertain", "age_replacement")
    assert verdict["saving"] == pytest.approx(1 - held_out["cost_rate"] / by_age["cost_rate"])
    assert (verdict["m"], verdict["ci"]) == (held_out["m"], held_out["ci"])
    assert [notice["code"] for notice in verdict["notices"]] == ["complete_lives"]
