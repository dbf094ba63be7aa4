"""The examples in the docs and docstrings run, and the docs' links lead somewhere."""

import doctest
import importlib
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pdmopt

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted((ROOT / "pdmopt").rglob("*.py"))
    if ">>> " in path.read_text()
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def commands(page):
    """The arguments of each pdmopt command on a page."""
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("pdmopt ")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_tutorial(cli):
    for block in blocks("docs/tutorial.md", "python"):
        exec(block, {})
    printed = {}
    for command in commands("docs/tutorial.md"):
        status, out, err = cli(*command)
        assert status == 0, err
        printed[command[0]] = printed.get(command[0], "") + out
    assert "keep running" in printed["decide"] and "order" in printed["decide"]


@pytest.mark.slow
def test_the_commands_that_steer_the_search(cli):
    for command in commands("docs/search.md"):
        short = ["--trials", "2", "--folds", "2", "--threads", "1"] if command[0] == "tune" else []
        status, _, err = cli(*command, *short)
        assert status == 0, err


@pytest.mark.slow
def test_the_readme_with_the_installed_program(tmp_path):
    """Outside the checkout, so that `make lowest` and `make newest` test the wheel."""
    readings, work_orders = pdmopt.synthetic_plant(30)
    readings.to_csv(tmp_path / "readings.csv", index=False)
    work_orders.to_csv(tmp_path / "work_orders.csv", index=False)
    program = Path(sys.executable).with_name("pdmopt")
    for command in commands("README.md"):
        short = ["--trials", "3"] if command[0] == "tune" else []
        done = subprocess.run([program, *command, *short], cwd=tmp_path, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
    assert "saves" in (tmp_path / "report.html").read_text()
    assert "P01" in (tmp_path / "today.html").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstring_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, tried = doctest.testmod(importlib.import_module(module))
    assert failed == 0
    assert tried > 0


def test_each_public_name_has_an_example():
    public = {name: getattr(pdmopt, name) for name in pdmopt.__all__}
    errors = {n for n, v in public.items() if inspect.isclass(v) and issubclass(v, Exception)}
    assert {n for n, v in public.items() if ">>> " not in (v.__doc__ or "")} <= errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
