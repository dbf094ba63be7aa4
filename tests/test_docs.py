"""The examples in the docs run, and their links lead somewhere."""

import doctest
import importlib
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_the_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "examples"}
    for block in blocks("docs/python.md", "python"):
        exec(block, names)
    assert names["result"].best.holdout.m < names["result"].baselines["age_replacement"].holdout.m
    assert len(names["todo"]) == 40
    assert names["compared"].families.keys() == {"RandomForestClassifier", "Ridge"}
    assert names["own"].baselines["run_to_failure"].best_versus.saving > 0.5
    assert len(names["own_advisor"].decide(names["fleet"])) == 40
    assert 0 < names["study"].best_value < 1
    assert len(names["objective"].study.trials) == 5


def test_the_tutorial(cli):
    for block in blocks("docs/tutorial.md", "python"):
        exec(block, {})
    commands = [line for block in blocks("docs/tutorial.md", "sh") for line in block.splitlines()]
    for command in commands:
        status, out, err = cli(*shlex.split(command)[1:])
        assert status == 0, err
    assert "decide" in command and "keep running" in out and "order" in out


@pytest.mark.parametrize(
    "name", ["api.scoring", "records.durations", "fleet.synthetic", "models.custom.estimator"]
)
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(f"pdmopt.{name}"))
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
