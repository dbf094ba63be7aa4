"""`pdmopt dashboard` as a process on a loopback port."""

import base64
import http.client
import json
import signal
import socket
import sys
import time
from contextlib import closing
from pathlib import Path

import optuna
import pytest

from pdmopt.reports.access import PASSWORD_VARIABLE
from pdmopt.reports.wording import percent
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from tests.reports.studies import MARKED_UP_COLUMN, MARKED_UP_FILE, MARKED_UP_MODEL
from tests.service.postgres import Postgres, free_port
from tests.support import PDMOPT


def dashboard(url):
    return [*PDMOPT, "dashboard", "--port", "0", "--storage", url]


def get(server, path, **headers):
    with closing(http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=60)) as to:
        to.request("GET", path, headers=headers)
        response = to.getresponse()
        return response.status, response.read().decode()


def eventually(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.2)
    return condition()


def add_trial(url):
    with Database(Address(url)) as database:
        study = optuna.create_study(study_name="s", storage=database, load_if_exists=True)
        study.add_trial(optuna.trial.create_trial(value=1.0))


def trials_shown(server):
    return len(json.loads(get(server, "/api/studies/1")[1]).get("trials", []))


def open_study(page, server, name):
    page.goto(server.url)
    page.get_by_text(name).first.click()
    page.wait_for_selector('[id="user-defined-plot:pdmopt-comparison"] .annotation')
    page.wait_for_selector('[id="user-defined-plot:pdmopt-timeline"] .trace')


def open_note(page):
    page.get_by_role("link", name="Note").click()
    page.get_by_role("heading", name="Held-out results").wait_for()
    return page.inner_text("main").replace("\u2060", "")


@pytest.mark.parametrize("stock", [False, True])
def test_a_browser_finds_the_study_its_thresholds_and_the_note(
    studies, new_page, start_server, stock
):
    evidence, marked_up = studies.get("ordering"), studies.get("marked-up")
    if stock:
        program = Path(sys.executable).with_name("optuna-dashboard")
        server = start_server([program, studies.url, "--port", str(free_port())])
        assert eventually(lambda: listens(server))
    else:
        server = start_server(dashboard(studies.url), **{PASSWORD_VARIABLE: "open sesame"})
    login = {"username": "anyone", "password": "open sesame"}
    with closing(new_page(http_credentials=login)) as page:
        open_study(page, server, evidence.name)
        for name, value in evidence.rule.thresholds.items():
            assert f"{name}: {str(value)[:5]}" in page.inner_text("main")
        note = open_note(page)
        assert evidence.outcome.rule in note
        assert f"Held-out M: {percent(evidence.outcome.best.holdout.m)}" in note
        assert page.get_by_role("cell", name="run to failure").is_visible()
        if not stock:
            open_study(page, server, marked_up.name)
            note = open_note(page)
            assert all(each in note for each in (MARKED_UP_FILE, MARKED_UP_COLUMN))
            cell = page.locator("main td").get_by_text("trial 0")
            assert cell.text_content().replace("\u2060", "") == f"{MARKED_UP_MODEL}, trial 0"
            assert page.locator("main :is(img, em, u, i, td a, li a)").count() == 0


def listens(server):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(server.url.rsplit(":", 1)[1]))) == 0


def test_it_starts_on_nothing_shows_new_trials_and_ends_on_sigterm(start_server, storage):
    server = start_server(dashboard(storage))
    assert json.loads(get(server, "/api/studies")[1]) == {"study_summaries": []}
    for count in (1, 2):
        add_trial(storage)
        assert eventually(lambda count=count: trials_shown(server) == count)
    server.send_signal(signal.SIGTERM)
    assert server.wait(30) == 0
    assert len(server.log.read_text().splitlines()) == 1


def test_a_password_applies_on_loopback_too_and_ctrl_c_ends_it(start_server, storage):
    # As a shell starts a job in the background.
    ignoring_ctrl_c = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *dashboard(storage)]
    server = start_server(ignoring_ctrl_c, **{PASSWORD_VARIABLE: "open sesame"})
    assert get(server, "/api/studies")[0] == 401
    token = base64.b64encode(b"me:open sesame").decode()
    assert get(server, "/api/studies", Authorization=f"Basic {token}")[0] == 200
    server.send_signal(signal.SIGINT)
    assert server.wait(30) == 0
    assert len(server.log.read_text().splitlines()) == 1
    assert "sesame" not in server.log.read_text()


def test_a_port_in_use_is_an_input_error(cli, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, errors = cli("dashboard", "--port", port)
    assert (status, errors) == (2, f"Error: Port {port} is in use. Choose another with --port.\n")


def test_it_outlasts_an_outage_and_never_shows_the_databases_password(start_server):
    with Postgres() as postgres:
        url = postgres.new_database()
        server = start_server(dashboard(url))
        add_trial(url)
        assert trials_shown(server) == 1
        postgres.stop()
        during = [get(server, path) for path in ("/dashboard", "/api/studies")]
        postgres.start()
        add_trial(url)
        assert eventually(lambda: trials_shown(server) == 2)
        assert get(server, "/dashboard")[0] == 200
    assert [status for status, _ in during] == [503, 500]
    log = server.log.read_text()
    assert "s3cr" not in log + str(during)
    assert "Traceback" not in log and len(log.splitlines()) == 3
