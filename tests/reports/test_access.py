"""The dashboard's checks, on the app itself: nothing here opens a connection."""

import base64
import io
import json
import re
import socket
from wsgiref.util import setup_testing_defaults

import optuna_dashboard
import pytest

from pdmopt.reports.access import PASSWORD_VARIABLE, guarded
from pdmopt.reports.dashboard import dashboard_app
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database

PASSWORD = "pä:ss word"
NEW_STUDY = json.dumps({"study_name": "new", "directions": ["minimize"]}).encode()


@pytest.fixture
def database(storage):
    with Database(Address(storage)) as opened:
        yield opened


def basic(credentials):
    return "Basic " + base64.b64encode(credentials.encode()).decode()


def call(app, path, method="GET", body=b"", **headers):
    environ = {"PATH_INFO": path, "REQUEST_METHOD": method, "wsgi.input": io.BytesIO(body)}
    environ |= {"CONTENT_TYPE": "application/json", "CONTENT_LENGTH": str(len(body))}
    environ |= {f"HTTP_{name.upper()}": value for name, value in headers.items()}
    setup_testing_defaults(environ)
    answer = []
    content = app(environ, lambda status, sent, *_: answer.extend((int(status[:3]), dict(sent))))
    getattr(content, "close", lambda: None)()
    return answer


def test_every_route_checks_the_password(database):
    app = dashboard_app(database, PASSWORD)
    routes = [
        (r.method, re.sub("<.*?>", "1", r.rule)) for r in optuna_dashboard.wsgi(database).routes
    ]
    assert {("GET", "/static/1"), ("DELETE", "/api/studies/1")} < set(routes)
    for method, path in [*routes, ("OPTIONS", "/"), ("HEAD", "/"), ("GET", "/no-such-page")]:
        for headers in ({}, {"authorization": basic("user:wrong")}):
            status, sent = call(app, path, method, **headers)
            assert (status, sent["WWW-Authenticate"][:5]) == (401, "Basic"), path


@pytest.mark.parametrize("path", ["/dashboard", "/api/studies", "/static/bundle.js"])
def test_the_password_opens_it_under_any_user_and_host_name(database, path):
    headers = {"authorization": basic(f"anyone:{PASSWORD}"), "host": "plant.example:8080"}
    assert call(dashboard_app(database, PASSWORD), path, **headers)[0] == 200


def test_malformed_or_near_credentials_are_refused(database):
    app, right = dashboard_app(database, PASSWORD), basic(f"u:{PASSWORD}")
    near = map(basic, (PASSWORD, "u:", f"u:{PASSWORD}x", f"u:{PASSWORD[:-1]}"))
    for given in ("", "Basic", "Basic ???", "Basic é", right.replace("Basic", "Bearer"), *near):
        assert call(app, "/api/studies", authorization=given)[0] == 401, given


def test_without_a_password_only_loopback_names_are_served(database):
    app = dashboard_app(database, None)
    for host in ("localhost:8080", "LOCALHOST", "127.0.0.1:1", "[::1]:8080"):
        assert call(app, "/api/studies", host=host)[0] == 200, host
    for host in ("other.example", "localhost.example", "127.0.0.1.example:80", "localhost:1@x", ""):
        assert call(app, "/api/studies", host=host)[0] == 403, host


@pytest.mark.parametrize("password", [None, PASSWORD])
def test_only_its_own_pages_may_change_anything(database, password):
    app = dashboard_app(database, password)

    def create(**headers):
        headers |= {"host": "localhost:8080", "authorization": basic(f"u:{PASSWORD}")}
        return call(app, "/api/studies", "POST", NEW_STUDY, **headers)[0]

    for origin in ("http://other.example", "http://localhost:8081", "null"):
        assert create(origin=origin) == 403
    for site in ("cross-site", "same-site"):
        assert create(sec_fetch_site=site) == 403
    assert database.get_all_studies() == []
    assert create(origin="http://localhost:8080") == 201


def test_the_wildcard_cors_header_is_dropped():
    def permissive(environ, start_response):
        start_response("200 OK", [("Access-Control-Allow-Origin", "*"), ("ETag", "1")])
        return []

    _, sent = call(guarded(permissive, None), "/")
    assert "Access-Control-Allow-Origin" not in sent and "ETag" in sent


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "plant.example"])
@pytest.mark.parametrize("password", [None, ""])
def test_another_address_is_refused_before_any_socket_is_made(
    cli, monkeypatch, tmp_path, host, password
):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would listen"))
    if password is not None:
        monkeypatch.setenv(PASSWORD_VARIABLE, password)
    status, _, errors = cli("dashboard", "--host", host)
    assert status == 2
    assert PASSWORD_VARIABLE in errors
    assert list(tmp_path.iterdir()) == []
