"""One file with the rules of several components."""

import io
from pathlib import Path

import pandas as pd
import pytest

import pdmopt
from pdmopt.deciding.bundle_set import pack_bundle_set
from tests.deciding.test_output import named, renamed

pytestmark = pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")


def test_a_set_decides_as_its_bundles_do(bundle, cli):
    today = named(young=120, worn=2, middle=35)
    today.to_csv("today.csv", index=False)
    files = [renamed(bundle("order-wait"), name) for name in ("seal", "shaft")]
    Path("all.pdm").write_bytes(pack_bundle_set([Path(each).read_bytes() for each in files]))
    flags = ("today.csv", "--ordered", "shaft:worn=1", "--csv")
    printed = cli("decide", "all.pdm", *flags)[1]
    assert printed == cli("decide", *files, *flags)[1]

    advisor = pdmopt.load("all.pdm")
    listed = advisor.decide(today, ordered={"shaft:worn": 1})
    columns = ["unit", "component", "action"]
    assert listed[columns].equals(
        pd.read_csv(io.StringIO(printed))[columns].astype(listed[columns].dtypes)
    )
    assert listed[:2].set_index("component").action.to_dict() == {
        "seal": "order",
        "shaft": "replace",
    }
    assert advisor.components["seal"].decide(today).action[0] == "order"
    with pytest.raises(pdmopt.InputError, match="one rule"):
        advisor.decide(today, all_rows=True)
