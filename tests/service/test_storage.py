"""The scheduler's and the catalogue's rules, stepped through in this process."""

from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
import sqlalchemy as sql
from optuna.exceptions import StorageInternalError
from optuna.trial import TrialState

import pdmopt
from pdmopt.models.registry import Models
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.quiet import quiet_optuna
from pdmopt.service.scheduler import MAX_RETRIES, Scheduler
from pdmopt.service.storage import tables
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.backends.base import Backend
from pdmopt.service.study_rows import optuna_trials
from pdmopt.service.workers.heartbeat import Heartbeat
from pdmopt.service.workers.worker import Worker
from tests.service.gated import Gated


class Established(Heartbeat):
    may_expire_leases = True


def scheduler(database, kind=Established):
    heartbeat = kind(database)
    heartbeat.beat()
    return Scheduler(database, heartbeat)


def silence_all(database):
    with database.transaction() as connection:
        connection.execute(tables.workers.update().values(seen_at=0))


def count(database, table):
    with database.transaction() as connection:
        return connection.scalar(sql.select(sql.func.count()).select_from(table))


@pytest.mark.parametrize("service", ["postgres"], indirect=True)
def test_a_connection_lost_while_optuna_creates_a_trial_counts_as_an_outage(service):
    record = service.submit()
    with service.database() as database, service.database() as other:
        with pytest.raises(StorageInternalError) as raised, database.transaction() as connection:
            own = connection.scalar(sql.select(sql.func.pg_backend_pid()))
            with other.transaction() as outside:
                outside.execute(sql.select(sql.func.pg_terminate_backend(own, 5000)))
            database.create_new_trial(record.optuna_id)
        assert database.is_outage(raised.value)


def test_a_study_that_keeps_killing_workers_fails_and_blocks_no_other(service):
    deadly, other = service.submit("deadly", trials=1), service.submit("other", trials=1)
    with service.database() as database:
        for _ in range(1 + MAX_RETRIES):
            assert scheduler(database).claim(deadly.id)
            silence_all(database)
        survivor = scheduler(database)
        assert survivor.claim(deadly.id) is None
        assert [record.id for record in survivor.open_studies(None)] == [other.id]
    result = service.result("deadly")
    assert (result.state, result.trials.failed) == ("failed", 1 + MAX_RETRIES)
    assert "keep dying" in result.reason


def test_a_worker_that_has_just_connected_declares_nobody_dead(service):
    record = service.submit(trials=1)
    with service.database() as database:
        scheduler(database).claim(record.id)
        silence_all(database)
        assert scheduler(database, Heartbeat).claim(record.id) is None
    assert [trial.state for trial in service.trials()] == [TrialState.RUNNING]


def test_a_worker_taken_for_dead_cannot_settle_and_its_retry_starts_clean(service):
    record = service.submit(trials=1)
    with service.database() as database:
        slow = scheduler(database)
        lease = slow.claim(record.id)
        database.set_trial_user_attr(lease.task, "cost_rate", 1.0)
        silence_all(database)
        scheduler(database).claim(record.id)
        slow.release(lease)
    dead, retry = service.trials()
    assert (dead.state, retry.state) == (TrialState.FAIL, TrialState.RUNNING)
    assert retry.user_attrs == retry.constraints == {}


def test_a_transaction_spans_optunas_tables(service):
    record = service.submit(trials=1)
    with service.database() as database, pytest.raises(ZeroDivisionError), database.transaction():
        database.create_new_trial(record.optuna_id)
        raise ZeroDivisionError
    assert len(service.trials()) == 1


def test_submitting_at_once_makes_one_study_with_one_first_trial(service):
    with quiet_optuna(), ThreadPoolExecutor(4) as pool:
        records = list(pool.map(service.store, [service.prepare(trials=5)] * 4))
    assert len({record.id for record in records}) == len(service.trials()) == 1


def test_data_is_stored_once_in_chunks_and_goes_with_its_last_study(service, monkeypatch):
    monkeypatch.setattr(Backend, "chunk_bytes", 4000)
    first = service.submit("a")
    with service.database() as database:
        catalogue, chunks = Catalogue(database), count(database, tables.blobs)
        second = service.submit("b", cc=500)
        assert count(database, tables.blobs) == chunks > 2
        catalogue.delete("a")
        assert catalogue.fleet(second).digest == first.data
        catalogue.delete("b")
        assert count(database, tables.blobs) == count(database, optuna_trials) == 0


def test_damaged_data_fails_the_study_with_its_reason(service):
    service.submit()
    with service.database() as database, database.transaction() as connection:
        connection.execute(tables.blobs.update().values(content=b"rot"))
    with pytest.raises(pdmopt.StudyError, match="stored data is damaged"):
        pdmopt.tune(study="s", storage=service.url, model=Gated)


def test_a_newer_schema_is_refused(service):
    with service.database() as database, database.transaction() as connection:
        connection.execute(tables.schema.update().values(version=tables.SCHEMA_VERSION + 1))
    with pytest.raises(pdmopt.InputError, match="newer pdmopt"):
        service.database()


def test_someone_elses_optuna_study_is_left_alone(service):
    with service.database() as database:
        optuna.create_study(study_name="s", storage=database, direction="maximize")
    with pytest.raises(pdmopt.InputError, match="did not make"):
        service.submit()


def test_a_study_deleted_in_the_dashboard_can_be_submitted_again(service):
    record = service.submit(trials=2)
    with service.database() as database:
        database.delete_study(record.optuna_id)
        assert scheduler(database).claim(record.id) is None
    assert service.result().state == "failed"
    assert service.submit(trials=2).id != record.id


@pytest.mark.filterwarnings("ignore::pdmopt.PdmoptWarning")
def test_plain_optuna_loops_add_trials_that_count(service):
    service.submit(trials=6)
    objective = pdmopt.objective("s", storage=service.url, models=[Gated])
    objective.study.optimize(objective, n_trials=2)
    stock = optuna.load_study(study_name="s", storage=Address(service.url).with_password)
    stock.optimize(objective, n_trials=2)
    assert all(0 <= trial.params["p_thres"] <= 1 for trial in service.trials())

    def finish():
        return pdmopt.tune(study="s", storage=service.url, model=Gated)

    assert finish().trials.complete == len(service.trials()) == 6
    stock.optimize(objective, n_trials=1)
    assert "first 6 complete trials" in " ".join(service.result().warnings)
    assert "first 6" not in " ".join(finish().warnings)


def test_stop_with_rescore_finishes_the_study_as_it_stands(service):
    service.submit(trials=50)
    objective = pdmopt.objective("s", storage=service.url, models=[Gated])
    objective.study.optimize(objective, n_trials=2)
    with service.database() as database:
        Catalogue(database).stop("s", rescore=True)
    with service.database() as database, quiet_optuna():
        worker = Worker(database, Models([Gated]), publisher=lambda _: lambda _: None)
        worker.run(exit_when_done=True)
    assert (service.result().state, len(service.trials())) == ("finished", 2)
