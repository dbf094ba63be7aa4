"""The table of --costs, and how its rows reach the machines."""

import pandas as pd
import pytest

from pdmopt.errors import InputError
from pdmopt.objectives.costs import CostModel
from pdmopt.objectives.own_costs import with_own_costs
from pdmopt.options.reading import ReadOptions
from pdmopt.records.results.cost_table import read_cost_table

USUAL = CostModel(preventive_cost=100, corrective_cost=1000)
MACHINES = ["P1", "P2", "7"]


@pytest.fixture
def applied(tmp_path):
    def apply(text, component=None, costs=USUAL):
        path = tmp_path / "costs.csv"
        path.write_text(text)
        table = read_cost_table(path, ReadOptions())
        costs, notices = with_own_costs(costs, table, MACHINES, component)
        return costs, [each.code for each in notices]

    return apply


def pairs(costs, machines=MACHINES):
    return list(zip(*costs.costs_of(machines), strict=True))


def test_ids_and_headers_match_loosely(applied):
    costs, codes = applied("Pump;c_p (EUR);C_c\np2;50,5;900\n007;10;20\nP1;1;2\n")
    assert pairs(costs) == [(1, 2), (50.5, 900), (10, 20)]
    assert codes == []
    assert pairs(costs, ["P2#3", "P9"]) == [(50.5, 900), (100, 1000)]


def test_gaps_take_the_usual_costs_and_are_reported(applied):
    costs, codes = applied("machine,cp,cc,c_unav\nP1,,5000,1\nP22,1,2,1\n")
    assert pairs(costs, [*MACHINES, "P22"]) == [(100, 5000), (100, 1000), (100, 1000), (1, 2)]
    assert codes == [
        "empty_costs",
        "cost_columns_unused",
        "costs_of_unknown_machines",
        "usual_costs",
    ]


def test_a_second_table_changes_only_what_it_lists(applied):
    first, _ = applied("machine,cp,cc\nP1,200,5000\nP2,300,400\n")
    second, codes = applied("machine,cc\nP2,9000\n", costs=first)
    assert pairs(second) == [(200, 5000), (300, 9000), (100, 1000)]
    assert codes == ["no_cost_column"]


def test_a_component_has_its_own_rows_before_the_general_ones(applied):
    text = "machine,component,cp,cc\nP1,Seal,1,2\nP1,,3,4\nP2,bearing,5,6\nP2,,7,8\n"
    assert pairs(applied(text, "seal")[0]) == [(1, 2), (7, 8), (100, 1000)]
    assert pairs(applied(text, "bearing")[0]) == [(3, 4), (5, 6), (100, 1000)]
    with pytest.raises(InputError, match="several components"):
        applied(text)


def test_repeated_rows_that_agree_are_one():
    frame = pd.DataFrame({"machine": "P1", "unit": [1, 2], "cp": 5, "cc": 50})
    costs, _ = with_own_costs(USUAL, read_cost_table(frame, ReadOptions()), MACHINES)
    assert pairs(costs, ["P1"]) == [(5, 50)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("machine,cp,cc\nP1,1,2\nP1,1,3\n", "different costs on line 2 .* and line 3"),
        ("machine,cp,cc\nP1,1,2\np1,1,3\n", "both for machine 'P1'"),
        ("machine,cp,cc\nP1,1,2\nP2,50,40\n", "line 3 .* cc 40 and cp 50"),
        ("machine,cc\nP1,80\n", "cc 80 and cp 100"),
        ("machine,cp,cc\nP1,0,2\n", "above 0"),
        ("machine,cp,cc\nP1,1,high\n", "'high' on line 2"),
        ("machine,cp,cc\nP1,1,inf\n", "above 0"),
        ("machine,cp,cc\nP1,1,2\n,1,2\n", "empty on line 3"),
        ("machine,price\nP1,1\n", "no column cp or cc"),
        ("site,cp,cc\nP1,1,2\n", "names the machines"),
        ("machine,cc,failure_cost\nP1,1,2\n", "may be cc"),
        ("machine,cp,cc\n", "no rows"),
    ],
)
def test_bad_tables_are_refused(applied, text, message):
    with pytest.raises(InputError, match=message):
        applied(text)
