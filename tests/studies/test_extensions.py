"""Models and policies from another package's entry points."""

import textwrap

import numpy as np
import pytest

import pdmopt
from tests.support import COSTS, setting, small_frame, walk

SOURCE = """
    import numpy as np
    import pdmopt
    from tests.service.gated import Gated

    class Installed(Gated):
        name = "installed"

    class Oldest(pdmopt.Policy):
        name, thresholds = "oldest", ("share",)

        def signals(self, forecast, age, setting, values):
            return pdmopt.Signals(age >= 300 * values["share"])
"""
ENTRY_POINTS = """
    [pdmopt.models]
    installed = extension:Installed
    [pdmopt.policies]
    oldest = extension:Oldest
"""


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_an_installed_model_and_policy_are_found_by_name(tmp_path, monkeypatch, storage):
    info = tmp_path / "extension-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: extension\nVersion: 1\n")
    (info / "entry_points.txt").write_text(textwrap.dedent(ENTRY_POINTS))
    (tmp_path / "extension.py").write_text(textwrap.dedent(SOURCE))
    monkeypatch.syspath_prepend(tmp_path)

    options = {"model": "installed", "policy": "oldest", "trials": 4, "holdout_units": range(1, 4)}
    result = pdmopt.tune(small_frame(12), **COSTS, **options, study="s", storage=storage)
    age = 300 * result.best.params["share"]
    assert (result.best.model, result.best.policy) == ("installed", "oldest")
    histories = [rows.time.to_numpy() for unit, rows in small_frame(12).groupby("unit") if unit < 4]
    cost, length, _ = np.sum([walk(t, t[-1], setting(), t >= age) for t in histories], axis=0)
    assert result.best.holdout.cost_rate == pytest.approx(cost / length)
    with pytest.raises(pdmopt.InputError, match="get_state"):
        pdmopt.export("s", tmp_path / "s.pdm", storage=storage)
