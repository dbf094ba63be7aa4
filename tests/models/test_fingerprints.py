"""A model's hash changes with what it does, and with nothing else."""

import ast
import importlib
import linecache
import subprocess
import sys
import textwrap
from types import ModuleType

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import pdmopt
from pdmopt.compat.models_v2 import second_fingerprint
from pdmopt.models.registry import Models
from tests.support import COSTS, small_frame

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

# Python adds members to each of these classes, and other ones in each of its versions.
GENERATED = """
import abc, dataclasses, enum, functools, typing
import numpy as np
from random import choice

RNG = np.random.default_rng()

class Mode(enum.Enum):
    FAST = 1
    SLOW = 2

class Limits(typing.NamedTuple):
    low: float
    high: float = 9.0

@dataclasses.dataclass(frozen=True)
class Settings:
    floor: int = 20
    spans: list = dataclasses.field(default_factory=lambda: [1, 2])

class Fits(typing.Protocol):
    def fit(self, fleet): ...

class Mine(Fits, abc.ABC):
    name = "mine"
    settings = Settings()
    limits = Limits(1.0)
    mode = Mode.FAST
    rounded = functools.partial(round, ndigits=2)

    @staticmethod
    def suggest(space):
        return {f"{key:>3}": space.suggest_int(key, 1, 5) for key in "ab"}

    def fit(self, fleet):
        super().fit(fleet)
        self.life = np.mean(fleet) + RNG.normal() + choice([0, 1])

    def predict(self, fleet):
        return [max(time, self.settings.floor) for time in fleet]
"""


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


@pytest.fixture
def run_in_notebook(monkeypatch):
    """As IPython does it: each statement is compiled alone, unless `whole`."""
    monkeypatch.setitem(sys.modules, "__main__", ModuleType("__main__"))

    def run(text, *, whole=False):
        name = f"<notebook-{len(linecache.cache)}>"
        monkeypatch.setitem(linecache.cache, name, (0, None, text.splitlines(True), name))
        body = ast.parse(text).body
        scope = {"__name__": "__main__"}
        for statements in [body] if whole else [[each] for each in body]:
            exec(compile(ast.Module(statements, []), name, "exec"), scope)
        return scope["Mine"]

    return run


def test_a_notebook_gives_the_hash_that_a_file_gives(run_in_notebook):
    cell = CELL.replace("max(", "np.maximum(")
    assert version(run_in_notebook(cell)) == version(run_in_notebook(cell, whole=True))


def test_the_hash_is_the_one_that_another_python_gives(run_in_notebook):
    """The expected value was taken under Python 3.13. The generators are unseeded."""
    assert version(run_in_notebook(GENERATED)) == "510269ca8859bb36"


def test_edits_of_dataclasses_enums_and_named_tuples_count(run_in_notebook):
    edits = [
        ("FAST = 1", "FAST = 3"),
        ("Mode.FAST", "Mode.SLOW"),
        ("= 9.0", "= 8.0"),
        ("Limits(1.0)", "Limits(2.0)"),
        ("int = 20", "int = 21"),
        ("[1, 2]", "[1, 3]"),
    ]
    texts = [GENERATED, *(GENERATED.replace(*edit) for edit in edits)]
    assert len({version(run_in_notebook(text)) for text in texts}) == len(texts)


def test_fitting_the_estimator_in_a_later_cell_is_no_edit():
    estimator = Ridge()
    before = version(pdmopt.sklearn_model(estimator))
    estimator.fit([[0], [1]], [0, 1])
    assert version(pdmopt.sklearn_model(estimator)) == before


def test_a_fitted_forest_counts_by_its_values_and_not_by_the_bytes_between_them(run_in_notebook):
    def with_padding(byte, threshold=0.5):
        tree = RandomForestRegressor(1).fit([[0], [1]], [0, 1])[0].tree_
        node_type = tree.__getstate__()["nodes"].dtype
        model = run_in_notebook(CELL)
        model.nodes = np.full(node_type.itemsize, byte, np.uint8).view(node_type)
        for field in node_type.names:
            model.nodes[field] = threshold
        return version(model)

    assert with_padding(0) == with_padding(255) != with_padding(0, threshold=0.6)


def test_a_comment_added_to_an_imported_file_is_no_edit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "commented.py").write_text(CELL)
    model = importlib.import_module("commented").Mine
    before = version(model)
    (tmp_path / "commented.py").write_text("# A note.\n" + CELL)
    assert version(model) == before


def test_hashes_of_the_second_release_still_match(run_in_notebook):
    """The stored values are what that release gave."""
    assert version(run_in_notebook(CELL, whole=True)) == "d7f79439e055b954"
    assert version(pdmopt.sklearn_model(Ridge(alpha=2))) == "14dd70cf2d0c1ca2"

    cell = CELL + "    random = np.random.RandomState(0)"
    stored = {"mine": "4fd6ab55868eb942"}
    models = Models([run_in_notebook(cell, whole=True)])
    with models.running():
        models.find("mine").random.rand()
        assert models.changed(stored) == []
    edited = run_in_notebook(cell.replace("x + 1", "x + 2"), whole=True)
    assert Models([edited]).changed(stored) == ["mine"]


COUNTING = """
import pdmopt

CALLS = []

class Mine:
    name = "mine"

    def __init__(self, params, task):
        pass

    @staticmethod
    def suggest(space):
        return {}

    def fit(self, fleet):
        pass

    def predict(self, fleet):
        CALLS.append(1)
        return pdmopt.Point((200 - fleet.timeline.time).clip(0))

    def get_state(self):
        return {}

    def set_state(self, state):
        pass
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_a_study_resumes_after_its_model_has_made_decisions(run_in_notebook, storage, tmp_path):
    model = run_in_notebook(COUNTING)
    data = small_frame(12)
    options = {"trials": 1, "folds": 2, "holdout_units": "1-3", "study": "s", "storage": storage}
    first = pdmopt.tune(data, **COSTS, **options, model=model)
    pdmopt.export("s", tmp_path / "s.pdm", storage=storage)
    pdmopt.load(tmp_path / "s.pdm", models=[model]).decide(data[data.time < 50])
    assert pdmopt.tune(data, **COSTS, **options, model=model).best == first.best


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_an_unnamed_study_of_the_second_release_resumes(run_in_notebook, storage, monkeypatch):
    model = run_in_notebook(COUNTING.replace("CALLS.append(1)", "pass"))
    options = {"trials": 1, "folds": 2, "holdout_units": "1-3", "storage": storage}
    assert second_fingerprint(model) != version(model)
    with monkeypatch.context() as patch:
        patch.setattr("pdmopt.models.registry.fingerprint", second_fingerprint)
        first = pdmopt.tune(small_frame(12), **COSTS, **options, model=model)
    assert pdmopt.tune(small_frame(12), **COSTS, **options, model=model).study == first.study
