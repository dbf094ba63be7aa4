"""What export and decide print and write."""

import io
import json
import os
import subprocess
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import pdmopt
from benchmarks.deciding import wearing_fleet
from pdmopt.archive import pack, unpack
from tests.deciding.fleets import ENDS, named
from tests.support import COST_FLAGS, PDMOPT


def renamed(path, study):
    content = unpack("bundle", path.read_bytes(), "it")
    Path(f"{study}.pdm").write_bytes(pack("bundle", content | {"study": study}))
    return f"{study}.pdm"


@pytest.mark.slow
def test_the_verdict_travels_with_the_bundle(cli):
    noise = wearing_fleet(30, seed=0)[["unit", "time", "speed", "voltage"]]
    noise = noise[noise.time <= noise.unit.map(lambda unit: 6 * unit)]
    noise.to_csv("noise.csv", index=False)
    search = ("--model", "kernel", "--trials", 1, "--study", "fans", "--json")
    study = json.loads(cli("tune", "noise.csv", *COST_FLAGS, *search)[1])
    verdict = study["verdict"]
    assert verdict["claim"] != "saves"
    said = [verdict["summary"], *verdict["assumptions"], *study["warnings"]]
    for command in (("export", "fans", "--out", "fans.pdm"), ("decide", "fans.pdm", "noise.csv")):
        shown = "".join(cli(*command)[1:])
        assert [each for each in (*said, f"fans, {date.today()}") if shown.count(each) != 1] == []
        fields = json.loads(cli(*command, "--json")[1])
        assert (fields["verdict"], fields["date"]) == (verdict, str(date.today()))
        assert fields["notices"][0]["code"] == "no_proven_saving"
    assert verdict["summary"] in cli("decide", "fans.pdm", "noise.csv", "--csv")[2]
    with pytest.warns(pdmopt.PdmoptWarning) as caught:
        pdmopt.export("fans", "again.pdm")
    assert any(verdict["summary"] in str(each.message) for each in caught)


def test_a_rule_that_only_adds_to_the_practice_says_so(bundle, cli):
    content = unpack("bundle", bundle("ages").read_bytes(), "it") | {"keeps_practice": True}
    Path("rule.pdm").write_bytes(pack("bundle", content))
    named(a=50).to_csv("today.csv", index=False)
    assert "Go on replacing units on their condition" in cli("decide", "rule.pdm", "today.csv")[2]


def test_the_columns_and_fields_of_the_release_come_first(bundle, cli):
    named(worn=2, young=120).to_csv("today.csv", index=False)
    arguments = ("decide", bundle("order-wait"), "today.csv")
    released = ["unit", "time", "action", "p_fail", "p_fail_lead", "note"]
    assert list(pd.read_csv(io.StringIO(cli(*arguments, "--csv")[1])))[:6] == released
    printed = json.loads(cli(*arguments, "--json")[1], parse_constant=pytest.fail)
    assert printed["study"] == "rule" and printed["rule"].startswith("order a unit's spare")
    assert list(printed["units"][0])[:6] == released
    assert printed["units"][0]["time"] == ENDS[1] - 2


@pytest.mark.parametrize("flags", [["--csv"], ["--json"], []])
@pytest.mark.slow
def test_any_id_is_printed_under_any_code_page(bundle, tmp_path, flags):
    named(**{"ポンプ1": 2, "Zürich": 90}).to_csv(tmp_path / "today.csv", index=False)
    command = [*PDMOPT, "decide", bundle("ages"), tmp_path / "today.csv", *flags]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.run(command, capture_output=True, env=environment, check=True).stdout
    if flags == ["--csv"]:
        assert pd.read_csv(io.BytesIO(out), encoding="utf-8").unit.tolist() == ["ポンプ1", "Zürich"]
    elif flags:
        assert [u["unit"] for u in json.loads(out.decode())["units"]] == ["ポンプ1", "Zürich"]
    else:
        assert "Zürich" in out.decode("cp1252") and "Outlook" in out.decode("cp1252")


def test_several_bundles_make_one_list_by_machine(bundle, cli):
    named(young=120, worn=2, middle=35).to_csv("today.csv", index=False)
    kinds = {"seal": "order-wait", "shaft": "order-wait", "filter": "ages"}
    arguments = (
        "decide",
        *(renamed(bundle(kind), name) for name, kind in kinds.items()),
        "today.csv",
    )
    Path("orders.csv").write_text("unit,component,order_time\nworn,shaft,1\nyoung,seal,1\n")
    listed = pd.read_csv(io.StringIO(cli(*arguments, "--orders", "orders.csv", "--csv")[1]))
    assert listed.unit.tolist() == ["worn"] * 3 + ["middle"] * 3 + ["young"] * 3
    actions = listed[:3].set_index("component").action.to_dict()
    assert actions == {"seal": "order", "shaft": "replace", "filter": "replace"}
    printed = json.loads(cli(*arguments, "--ordered", "shaft:worn=1", "--json")[1])
    assert [each["component"] for each in printed["studies"]] == list(kinds)
    assert {u["component"]: u["action"] for u in printed["units"][:3]} == actions
    shown = cli(*arguments)[1]
    for assumption in (text for each in printed["studies"] for text in each["assumptions"]):
        assert shown.count(assumption) == 1
    assert "--ordered seal:worn" in cli(*arguments, "--ordered", "worn")[2]
    Path("orders.csv").write_text("unit\nworn\n")
    assert "Add a column 'component'" in cli(*arguments, "--orders", "orders.csv")[2]
    assert "Two of the bundles" in cli("decide", "seal.pdm", *arguments[1:])[2]


@pytest.mark.parametrize("target", ["today.csv", "rule.pdm", "orders.csv", "log.csv"])
def test_the_page_replaces_no_input(bundle, cli, target):
    named(a=50).to_csv("today.csv", index=False)
    Path("orders.csv").write_text("unit\na\n")
    Path("log.csv").write_text("unit,time\na,10\n")
    rule, files = renamed(bundle("order-wait"), "rule"), ("--orders", "orders.csv")
    before = Path(target).read_bytes()
    status = cli("decide", rule, "today.csv", *files, "--failures", "log.csv", "--html", target)[0]
    assert (status, Path(target).read_bytes()) == (2, before)
