"""retrain on plants whose truth is known."""

import hashlib
import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdmopt
from benchmarks.monitoring.closed_loop import rule_of
from benchmarks.monitoring.plant import STUDY_DAYS, Change
from pdmopt.api.deciding import open_bundles
from pdmopt.monitoring.challenger import ChallengerRecords
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_like

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")]


def prepared(path, records):
    bundle = open_bundles([path], ())[0]
    options = ReadOptions(failures=(records["failures"],))
    return ChallengerRecords.of(
        bundle, lambda layout: read_like(records["data"], layout, bundle.sensors, options), None
    )


def test_after_a_change_of_gain_the_new_rule_recovers_the_saving(site, tmp_path, storage):
    plant = site.after(20, gain=0.5)
    before = site.path.read_bytes()
    out = tmp_path / "new.pdm"
    result = pdmopt.retrain(site.path, out=out, storage=storage, threads=1, **plant.records())
    assert result.recommendation == "switch" and site.path.read_bytes() == before

    old, new = (plant.true_cost(rule_of(each), parts_each=4) for each in (site.path, out))
    assert result.saving == pytest.approx(1 - new / old, abs=0.1)
    origin = open_bundles([out], ())[0].provenance
    assert origin.predecessor.sha256 == hashlib.sha256(before).hexdigest()
    assert origin.settings == open_bundles([site.path], ())[0].provenance.settings
    assert {"sensor_converted", "prevented_failures"} <= {each.code for each in origin.notices}
    # The new bundle converts the old readings itself, also in the lives that span the change.
    again = pdmopt.monitor(out, **plant.records(), since="2023-06-01")
    assert again.rules[0].shifts == []
    assert pdmopt.monitor(out, **plant.records()).rules[0].since is None
    plant.change = Change()
    assert new < 1.5 * plant.true_cost(rule_of(site.path), parts_each=4) < old


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"offset": 1.0}, [(1.0, 1.0)]),
        ({"gain": 2.0, "offset": -1.0}, [(2.0, -1.0)]),
        # Parts that wear faster move the readings too, but the sensor is as it was.
        ({"early": 0.3}, []),
        ({"early": 0.5, "steepness": 0.1}, []),
    ],
)
def test_only_a_change_of_the_sensor_is_converted(site, change, expected):
    found = prepared(site.path, site.after(24, **change).records()).reading.schema.sensor_changes
    assert len(found) == len(expected)
    for each, (gain, offset) in zip(found, expected, strict=True):
        assert each.gain == pytest.approx(gain, rel=0.15)
        assert each.gain * 2.1 + each.offset == pytest.approx(gain * 2.1 + offset, abs=0.1)
        assert pd.Timestamp(each.time, unit="D") == pd.Timestamp("2024-01-29 12:00")


def test_the_rules_replacements_become_failures_and_only_new_lives_are_compared(site):
    plant = site.after(30)
    records = prepared(site.path, plant.records())
    timeline = records.reading.fleet.timeline
    failures, planned = map(len, plant.endings(STUDY_DAYS))
    # A part that is replaced for its age alone is censored, as under the old schedule.
    latest = open_bundles([site.path], ())[0].setting.latest_age
    prevented = (records.calendar.ended < records.calendar.born + timeline.end_time).sum()
    lives = [
        (end, end - born, failed)
        for own in plant.orders
        for (born, _), (end, failed) in pairwise(own)
    ]
    by_age = sum(end > STUDY_DAYS and age + 7 > latest and not failed for end, age, failed in lives)
    assert planned - by_age <= prevented <= planned
    assert timeline.failed.sum() == len(plant.endings(0)[0]) + prevented
    assert timeline.replaced.sum() == len(plant.endings(0)[1]) - prevented
    assert len(records.entries) == pytest.approx(24 + failures + planned, abs=2)
    assert np.count_nonzero(list(records.entries.values())) == 24


def test_needless_calls_are_no_practice_for_the_new_rule(site, tmp_path, storage):
    records = site.after(40, offset=1.0).records()
    out = tmp_path / "new.pdm"
    result = pdmopt.retrain(site.path, out=out, storage=storage, threads=1, **records)
    assert (
        result.recommendation == "switch"
        and not open_bundles([out], ())[0].provenance.keeps_practice
    )


def test_records_without_endings_are_retrained_as_they_were_tuned(tmp_path, storage):
    folder = Path(__file__).parents[1] / "formats" / "1"
    files = (folder / "gnb.pdm", folder / "fleet.csv", tmp_path / "new.pdm")
    result = pdmopt.retrain(*files, trials=1, storage=storage, threads=1)
    assert result.n_lives == 10 and "all_failed" in [each.code for each in result.notices]


def test_the_old_bundle_is_never_overwritten(site, cli):
    Path("link.pdm").symlink_to(site.path)
    status, _, error = cli("retrain", site.path, "readings.csv", "--out", "link.pdm")
    assert status == 2 and "would replace the input" in error
    with pytest.raises(pdmopt.InputError, match="no records after"):
        pdmopt.retrain(site.path, out="new.pdm", **site.after(0).records())


def test_a_released_bundle_is_retrained_with_its_costs(cli):
    shutil.copytree(Path(__file__).parents[1] / "formats" / "2", ".", dirs_exist_ok=True)
    flags = ("--out", "new.pdm", "--trials", 1, "--threads", 1, "--json")
    result = json.loads(cli("retrain", "blend.pdm", "fleet.csv", *flags)[1])
    assert (result["recommendation"], result["predecessor"]) == ("keep", "blend")
    assert "settings_unknown" in [each["code"] for each in result["notices"]]
    assert open_bundles(["new.pdm"], ())[0].setting.corrective_cost == 1000
