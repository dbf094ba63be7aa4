import io
import json
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmopt
from pdmopt.api.deciding import open_bundles
from pdmopt.archive import pack, unpack, write_atomically
from pdmopt.deciding.bundle import provenance_of
from pdmopt.deciding.signals import spare_arrived
from tests.support import COSTS, ORDERING, run, setting, small_frame, timeline, walk

FRAME = small_frame(20, regimes=2)
HELD = FRAME[FRAME.unit > 15]
MODELS = ["kernel", "lightgbm", "lstm", "lstm-window", "gnb", "tree", "exp"]
POLICIES = ["threshold", "renewal", "opportunity", "lookahead", "order", "order-wait"]
RELEASED = Path(__file__).parents[1] / "formats" / "2" / "gnb.pdm"
TOO_RISKY = "too risky to run until it arrives"


def exported(folder, model="kernel", policy="threshold", folds=3, frame=FRAME):
    storage, path = f"sqlite:///{folder}/{policy}.db", folder / f"{policy}.pdm"
    options = COSTS | (ORDERING if policy.startswith("order") else {})
    options |= {
        "model": model,
        "policy": policy,
        "holdout_units": "16-20",
        "trials": 1,
        "folds": folds,
    }
    result = pdmopt.tune(frame, study="s", storage=storage, **options)
    pdmopt.export("s", path, storage=storage)
    return result, path


def cost_rate_of(signals, policy):
    """Replays the bundle's signals with the reference walk."""
    ordering = policy.startswith("order")
    costs = (
        setting(lead_time=20, unavailability_cost=10, inventory_cost=1) if ordering else setting()
    )
    walks = [
        walk(
            rows.time.tolist(),
            rows.time.max(),
            costs,
            rows["replace"].tolist(),
            rows["order"].tolist() if ordering else None,
            waits=policy == "order-wait",
        )
        for _, rows in signals.groupby("unit")
    ]
    cost, length, _ = np.sum(walks, axis=0)
    return cost / length


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_model_and_policy_decides_from_its_bundle_as_it_was_scored(
    model, tmp_path, monkeypatch
):
    frame = FRAME
    if model.startswith("lstm"):
        from pdmopt.models.families import lstm

        # A network that learns from ten lives misses failures, and `opportunity` then fails.
        frame = small_frame(50, regimes=2)
        quick = {"steps": 150, "width": 16, "learning_rate": 0.01, "window": 10}
        for kind in (lstm.HistoryLstm, lstm.WindowLstm):
            monkeypatch.setattr(kind, "defaults", kind.defaults | quick)
    held = frame[frame.unit.between(16, 20)]
    for policy in POLICIES:
        result, path = exported(tmp_path, model, policy, frame=frame)
        signals = pdmopt.load(path).decide(held, all_rows=True)
        assert cost_rate_of(signals, policy) == pytest.approx(result.best.holdout.cost_rate)
        assert result.best.holdout.m < result.baselines["run_to_failure"].holdout.m

    held.to_csv(tmp_path / "held.csv", index=False)
    printed = run("decide", path, tmp_path / "held.csv", "--all-rows", "--csv").stdout
    fresh = pd.read_csv(io.StringIO(printed), dtype={"unit": str})
    assert list(fresh) == ["unit", "time", "p_fail", "replace", "order"]
    assert cost_rate_of(fresh, policy) == pytest.approx(result.best.holdout.cost_rate)
    np.testing.assert_allclose(fresh.p_fail, signals.p_fail, rtol=1e-3)


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    """Gives the path of a policy's bundle, which is tuned when it is first needed."""
    folder = tmp_path_factory.mktemp("bundles")
    return cache(lambda policy: exported(folder, policy=policy, folds=5)[1])


def in_service(**life_left):
    """Unit 16's history, cut short by so many cycles under each name."""
    unit = FRAME[FRAME.unit == 16]
    cut = (
        unit[unit.time <= unit.time.max() - n].assign(unit=name) for name, n in life_left.items()
    )
    return pd.concat(cut)


def test_the_list_starts_with_the_most_urgent_unit(bundles):
    table = pdmopt.load(bundles("threshold")).decide(in_service(a=120, b=0, c=39))
    assert table.unit.tolist() == ["b", "c", "a"]
    assert table.action.tolist() == ["replace", "keep running", "keep running"]


@pytest.mark.parametrize(
    ("policy", "ago", "action", "note"),
    [
        ("order-wait", None, "order", "replace as soon as the spare arrives"),
        ("order-wait", 5, "keep running", "spare due in 15: replace then"),
        ("order-wait", 20, "replace", "spare in stock"),
        ("order", None, "replace", "no spare yet: order one now"),
        ("order", 5, "replace", "spare due in 15"),
        ("order-stop", None, "replace", f"no spare yet: order one now; {TOO_RISKY}"),
        ("order-stop", 5, "replace", f"spare due in 15; {TOO_RISKY}"),
        ("order-stop", 20, "replace", "spare in stock"),
    ],
)
def test_spares_already_ordered_are_taken_into_account(bundles, policy, ago, action, note):
    data = in_service(worn=0, young=120)
    ordered = {} if ago is None else {"worn": data.time.max() - ago}
    table = pdmopt.load(bundles(policy)).decide(data, ordered=ordered)
    assert table[["action", "note"]].to_numpy().tolist() == [[action, note], ["keep running", ""]]


def test_a_spare_that_the_rule_never_asked_for_does_not_cause_a_replacement(bundles):
    table = pdmopt.load(bundles("order-wait")).decide(in_service(young=120), ordered={"young": 1})
    assert table[["action", "note"]].to_numpy().tolist() == [["keep running", "spare in stock"]]


@pytest.mark.slow
def test_a_stop_shows_in_the_signals_as_it_was_scored(tmp_path):
    result, path = exported(tmp_path, "blend", "order-stop")
    signals = pdmopt.load(path).decide(HELD, all_rows=True)
    assert cost_rate_of(signals, "order-stop") == pytest.approx(result.best.holdout.cost_rate)
    assert "stop it, spare or not, when its chance of failing within 10 reaches" in result.rule


def test_waiting_shows_in_the_signals_on_every_phase():
    rng, costs = np.random.default_rng(0), setting(lead_time=15, unavailability_cost=10)
    times = np.arange(1, 90)
    order, replace = rng.random((2, 20, len(times))) < [[[0.15]], [[0.6]]]
    arrived = spare_arrived(timeline([times] * 20, [89.5] * 20), costs, order.ravel()).reshape(
        order.shape
    )
    for unit, shift in np.ndindex(20, 10):
        waiting = walk(times, 89.5, costs, replace[unit], order[unit], waits=True, shift=shift)
        signals = replace[unit] & arrived[unit]
        assert walk(times, 89.5, costs, signals, order[unit], shift=shift) == waiting


def test_strange_readings_failed_units_and_unknown_orders_are_pointed_out(bundles):
    advisor, data = pdmopt.load(bundles("order")), in_service(a=30, b=60)
    with pytest.warns(pdmopt.PdmoptWarning, match="'flow' is far outside.*'b'"):
        advisor.decide(data.assign(flow=data.flow.mask(data.unit == "b", 500)))
    with pytest.warns(pdmopt.PdmoptWarning, match="already failed"):
        assert advisor.decide(data.assign(failed=data.unit == "a")).unit.tolist() == ["b"]
    with pytest.warns(pdmopt.PdmoptWarning, match="already failed"):
        assert advisor.decide(data.assign(failed=1)).empty
    with pytest.raises(pdmopt.InputError, match="'c', which is not in the data"):
        advisor.decide(data, ordered=["c"])
    with pytest.raises(pdmopt.InputError, match="flow"):
        advisor.decide(data.drop(columns="flow"))


def test_unit_names_stay_text_in_csv_and_on_the_terminal(bundles, cli):
    in_service(**{"=1+1": 9, "[red]x\x1b[2J": 9}).to_parquet("units.parquet")
    assert "\n'=1+1," in cli("decide", bundles("threshold"), "units.parquet", "--csv")[1]
    shown = cli("decide", bundles("threshold"), "units.parquet")[1]
    assert "[red]x" in shown and "\x1b" not in shown


def stored_keys(state):
    if not isinstance(state, dict):
        return None
    return {key: stored_keys(value) for key, value in state.items()}


def test_the_profile_is_stored_under_the_released_keys(bundles):
    released = unpack("bundle", RELEASED.read_bytes(), "it")["profile"]
    written = unpack("bundle", bundles("threshold").read_bytes(), "it")["profile"]
    # Only a rule that orders has this table.
    released["prospects"]["order"] = None
    del written["drift_limits"], written["prospects"]["criticality"]
    del written["residual_limits"], written["derived"], written["normals"]["normal_behaviour"]
    assert stored_keys(written) == stored_keys(released)


@pytest.mark.parametrize("path", sorted(RELEASED.parent.glob("*.pdm")), ids=lambda path: path.stem)
def test_a_released_profile_opens_whole(path):
    stored = unpack("bundle", path.read_bytes(), "it")["profile"]
    opened = open_bundles([path], ())[0].profile.get_state()
    assert opened.pop("residual_limits") is opened.pop("drift_limits") is None
    assert opened.pop("derived") == opened["normals"].pop("normal_behaviour") == []
    assert opened["prospects"].pop("criticality").tolist() == [1]
    np.testing.assert_equal(unpack("x", pack("x", {"profile": opened}), "it")["profile"], stored)


def test_the_warnings_of_an_older_bundle_become_notices():
    content = unpack("bundle", RELEASED.read_bytes(), "it") | {"warnings": ["Few failures."]}
    fields = provenance_of(pack("bundle", content)).to_dict()
    assert "Few failures." in fields["warnings"]
    stored = [each for each in fields["notices"] if each["code"] == "stored_warning"]
    assert [each["message"] for each in stored] == ["Few failures."]


def rewritten(data, change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return out.getvalue()


def with_manifest(data, edit):
    def change(name, content):
        return json.dumps(edit(json.loads(content))) if name == "manifest.json" else content

    return rewritten(data, change)


def pickled(name, content):
    buffer = io.BytesIO()
    np.save(buffer, np.array([{}]), allow_pickle=True)
    return buffer.getvalue() if name == "0.npy" else content


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:], "damaged"),
        (lambda data: b"unit,time\n", "not a pdmopt bundle"),
        (lambda data: rewritten(data, pickled), "allow_pickle"),
        (lambda data: with_manifest(data, lambda m: m | {"version": 99}), "newer pdmopt"),
        (lambda data: with_manifest(data, lambda m: m | {"content": {}}), "damaged"),
        (
            lambda data: with_manifest(data, lambda m: m | {"content": {"model": "json:loads"}}),
            "no model 'json:loads'",
        ),
    ],
)
def test_a_spoilt_bundle_is_refused(bundles, tmp_path, spoil, message):
    (tmp_path / "bad.pdm").write_bytes(spoil(bundles("threshold").read_bytes()))
    with pytest.raises(pdmopt.InputError, match=message):
        pdmopt.load(tmp_path / "bad.pdm")


def test_archives_keep_nested_arrays_exactly():
    content = unpack("x", pack("x", {"a": [np.float32([1.5, np.nan])], "b": np.int64(3)}), "it")
    np.testing.assert_array_equal(content["a"][0], np.float32([1.5, np.nan]), strict=True)
    assert content["b"] == 3


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.pdm").write_bytes(b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(pdmopt.InputError, match="No space"):
        write_atomically(tmp_path / "a.pdm", b"new")
    assert [(f.name, f.read_bytes()) for f in tmp_path.iterdir()] == [("a.pdm", b"old")]
