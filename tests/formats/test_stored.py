"""What each released format version stored still opens, and says what it said then."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmopt

HERE = Path(__file__).parent


def still_holds(old, new):
    """Fields may have been added since."""
    if isinstance(old, dict):
        return all(key in new and still_holds(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(still_holds, old, new))
    return old == new


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("*/*.pdm")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_bundle_gives_the_same_probabilities(path):
    fleet, then = (pd.read_csv(path.with_name(name)) for name in ("fleet.csv", "p_fail.csv"))
    now = pdmopt.load(path).decide(fleet[fleet.unit == 10], all_rows=True)
    np.testing.assert_allclose(now.p_fail, then[path.stem], rtol=1e-3)


@pytest.mark.parametrize("version", ["1", "2", "3"])
def test_a_database_reports_exports_and_extends(cli, version):
    shutil.copytree(HERE / version, ".", dirs_exist_ok=True)
    storage = ("--storage", "study.db")
    report = json.loads(cli("report", "gnb", "--html", "r.html", "--json", *storage)[1])
    assert still_holds(json.loads(Path("result.json").read_text()), report)
    cli("export", "gnb", "--out", "again.pdm", *storage)
    assert pdmopt.load("again.pdm").thresholds == pdmopt.load("gnb.pdm").thresholds
    extended = json.loads(cli("tune", "study.toml", "--trials", 2, "--json", *storage)[1])
    assert (extended["state"], extended["trials"]["complete"]) == ("finished", 2)


def test_a_bundle_of_several_components_holds_each_unchanged():
    both = pdmopt.load(HERE / "3" / "set" / "both.pdm").components
    alone = [pdmopt.load(HERE / "3" / name) for name in ("alarm.pdm", "gnb.pdm")]
    assert [each.thresholds for each in both.values()] == [each.thresholds for each in alone]
