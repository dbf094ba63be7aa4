"""A model's hash changes with what it does, and with nothing else."""

import importlib
import linecache
import subprocess
import sys
import textwrap
from types import ModuleType

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import pdmopt
from pdmopt.models.registry import Models

CELL = """
import functools
import numpy as np

SETTINGS = {"floor": 20, "names": {"a", "b", "c"}}
WEIGHTS = np.arange(5000.0)
CALLS = []

@functools.cache
def helper(x, power=1):
    return (x + 1) ** power

def scaled(by):
    return lambda x: x * by

class Base:
    def fit(self, fleet):
        CALLS.append(fleet)
        self.life = 200

class Mine(Base):
    name, shift = "mine", 3
    scale = staticmethod(scaled(4))

    @staticmethod
    def suggest(space):
        return {"sigma": space.suggest_float("sigma", 0.2, 1.0)}

    @property
    def margin(self):
        return 7

    def predict(self, fleet):
        "Says what is left."
        return [max(helper(t), SETTINGS["floor"]) + WEIGHTS[2500] for t in fleet]  # by row
"""
EDITS = [
    ("max(", "min("),
    ("self.life = 200", "self.life = 201"),
    ('"mine", 3', '"mine", 4'),
    ("x + 1", "x + 2"),
    ("power=1", "power=2"),
    ('"floor": 20', '"floor": 21'),
    ("scaled(4)", "scaled(5)"),
    ("0.2, 1.0", "0.2, 2.0"),
    ("return 7", "return 8"),
    ("CALLS = []", "CALLS = []; WEIGHTS[2500] = 0"),
]


def version(model):
    return Models([model]).version(model.name)


@pytest.fixture(params=["notebook", "prompt"])
def run_cell(request, monkeypatch):
    """A notebook keeps each cell's source in linecache; Python's own prompt keeps none."""
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))

    def run(text):
        name = f"<cell-{len(linecache.cache)}>"
        if request.param == "notebook":
            monkeypatch.setitem(linecache.cache, name, (0, None, text.splitlines(True), name))
        scope = {"__name__": "__main__"}
        exec(compile(text, name, "exec"), scope)
        return scope["Mine"]

    return run


def test_each_edit_changes_the_hash_but_running_the_cell_again_does_not(run_cell):
    edited = {version(run_cell(CELL.replace(*edit))) for edit in EDITS}
    assert len(edited | {version(run_cell(CELL))}) == len(EDITS) + 1
    assert version(run_cell(CELL)) == version(run_cell("\n\n" + CELL.replace("by row", "each")))


def test_what_a_model_notes_while_it_runs_is_no_edit(run_cell):
    model = run_cell(CELL)
    before = version(model)
    with Models([model]).running():
        model().fit("a fleet")
    assert version(model) == before
    model.shift = 9
    assert version(model) != before


def test_a_module_has_one_hash_everywhere_and_it_is_of_the_code_that_runs(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "first_copy.py").write_text(CELL)
    (tmp_path / "second_copy.py").write_text("# moved\n" + CELL.replace("Says what", "What"))
    module = importlib.import_module("first_copy")
    before = version(module.Mine)
    script = """
        import second_copy
        from pdmopt.models.custom.fingerprint import fingerprint
        print(fingerprint(second_copy.Mine))
    """
    other = subprocess.check_output([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path)
    assert other.decode().strip() == before

    (tmp_path / "first_copy.py").write_text(CELL.replace("x + 1", "x + 100"))
    stale = version(module.Mine)
    assert version(importlib.reload(module).Mine) not in (before, stale)


def test_an_estimator_counts_with_all_that_its_text_hides():
    def of(*steps):
        return version(pdmopt.sklearn_model(make_pipeline(*steps)))

    def weighted(at):
        return GaussianProcessRegressor(alpha=1.0 + (np.arange(5000) == at))

    def variants():
        return [
            of(weighted(2000)),
            of(weighted(2001)),
            of(GaussianProcessRegressor(RBF(1.0001))),
            of(GaussianProcessRegressor(RBF(1.0002))),
            of(FunctionTransformer(lambda x: x + 1), Ridge()),
            of(FunctionTransformer(lambda x: x + 2), Ridge()),
            of(FunctionTransformer(np.log1p), Ridge()),
            of(FunctionTransformer(np.nan_to_num), Ridge()),
        ]

    assert variants() == variants() and len(set(variants())) == 8
