"""The process pool changes how long a search takes, and nothing else."""

import os
import warnings
from pathlib import Path

import pytest

import pdmopt
from pdmopt.optimizer import crossfit, fold_model
from pdmopt.parallel import cores
from pdmopt.parallel.pool import ProcessPool
from tests.parallel import jobs
from tests.support import COSTS, ORDERING, small_frame

MODELS = ["blend", "age", "alarm", "kernel", "lightgbm", "gnb", "tree", "exp"]


@pytest.fixture
def pool():
    with ProcessPool() as started:
        started.resize(1)
        yield started


def in_pool(pool, function, data):
    return pool.submit(function, data, os.getpid(), reserved=True).result()


def test_a_process_works_until_its_owner_ends_it(pool):
    process = in_pool(pool, jobs.process_id, None)
    assert process != os.getpid()
    assert [in_pool(pool, jobs.printed, each) for each in ("a", "a", "b")] == ["a", "a", "b"]
    assert in_pool(pool, jobs.process_id, None) == process
    pool.resize(0)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
    assert in_pool(pool, jobs.process_id, None) == os.getpid()


def test_the_caller_does_the_work_of_a_process_that_died(pool):
    submitted = [pool.submit(jobs.die, n, os.getpid(), reserved=True) for n in range(3)]
    assert [job.result() for job in submitted] == [0, 1, 2]
    assert pool.count == 0


def test_an_error_reaches_the_caller_and_spares_the_process(pool):
    with pytest.raises(ValueError, match="no good"):
        in_pool(pool, jobs.fail, "no good")
    assert in_pool(pool, jobs.process_id, None) != os.getpid()


def test_without_an_interpreter_the_pool_is_empty(monkeypatch, tmp_path):
    monkeypatch.setattr("sys.executable", str(tmp_path / "python"))
    with ProcessPool() as pool:
        pool.resize(2)
        assert in_pool(pool, jobs.process_id, None) == os.getpid()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(("quota", "count"), [(None, 8), (200_000, 2), (10_000, 1), (10**7, 8)])
def test_a_container_has_the_cores_of_its_quota(monkeypatch, version, quota, count):
    files = {
        1: {"cpu/cpu.cfs_quota_us": f"{quota or -1}\n", "cpu/cpu.cfs_period_us": "100000\n"},
        2: {"cpu.max": f"{quota or 'max'} 100000\n"},
    }[version]

    def read_text(path):
        name = path.as_posix().removeprefix("/sys/fs/cgroup/")
        if name not in files:
            raise FileNotFoundError(path)
        return files[name]

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(Path, "read_text", read_text)
    assert cores.available_cores() == count


@pytest.mark.slow
def test_a_study_is_the_same_with_a_pool(monkeypatch, storage, tmp_path):
    monkeypatch.setattr(cores, "_MIN_WORK_FOR_POOL", 0)
    # So that each family's defaults wait for the process, however slowly it starts.
    monkeypatch.setattr(crossfit, "is_loaded", lambda model: False)
    fleet, fits, fit = small_frame(), [], fold_model.FoldModelSpec.fit
    monkeypatch.setattr(fold_model.FoldModelSpec, "fit", lambda *both: fits.append(1) or fit(*both))

    def tuned(threads):
        fits.clear()
        options = COSTS | ORDERING | {"model": MODELS, "trials": 8, "folds": 3, "threads": threads}
        with warnings.catch_warnings(action="ignore"):
            result = pdmopt.tune(fleet, study=f"s{threads}", storage=storage, **options)
            pdmopt.export(result.study, tmp_path / "s.pdm", storage=storage)
            signals = pdmopt.load(tmp_path / "s.pdm").decide(fleet, all_rows=True)
        found = result.model_dump(include={"best", "top", "families", "baselines", "verdict"})
        return len(fits), (found, signals.to_dict("list"))

    (alone, expected), (pooled, found) = tuned(1), tuned(2)
    # The plain families are fitted once more, on all units.
    assert (alone, pooled) == (8 * 3 + 2, 2)
    assert found == expected
