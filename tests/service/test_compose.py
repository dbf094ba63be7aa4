"""No container is built here: the file is validated, and its commands run as plain processes."""

import base64
import json
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest
import yaml

from tests.service.postgres import PASSWORD, free_port

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def test_the_file_follows_the_compose_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*check, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_ports_stay_on_loopback_secrets_in_the_environment_and_no_one_is_root():
    for service in SERVICES.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        secrets = [value for key, value in service["environment"].items() if "PASSWORD" in key]
        assert secrets and all(value.startswith("${") and ":?" in value for value in secrets)
    assert SERVICES["postgres"]["user"] == "postgres"
    assert "\nUSER pdmopt\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.parametrize("service", ["postgres"], indirect=True)
def test_each_services_command_runs(service, postgres):
    port = str(free_port())
    database = service.url.rsplit("/", 1)[1]
    here = ("postgres:5432/pdmopt", f"127.0.0.1:{postgres.port}/{database}")

    def start(name):
        environment = {
            key: PASSWORD if "PASSWORD" in key else value.replace(*here)
            for key, value in SERVICES[name]["environment"].items()
        }
        command = [port if word == "8080" else word for word in SERVICES[name]["command"]]
        return service.start(*command, **environment)

    postgres.stop()
    postgres.start(SERVICES["postgres"]["command"][1:])
    _, program, *arguments = SERVICES["postgres"]["healthcheck"]["test"]
    postgres.run(program, *(str(postgres.port) if word == "5432" else word for word in arguments))

    worker, dashboard = start("worker"), start("dashboard")
    service.submit(model="kernel", trials=2)
    assert service.finished().best.holdout.n_units == 3

    service.until(lambda: port in dashboard.log.read_text())
    request = urllib.request.Request(f"http://127.0.0.1:{port}/api/studies")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with pytest.raises(urllib.error.HTTPError, match="401"):
        direct.open(request)
    request.add_header(
        "Authorization", "Basic " + base64.b64encode(f"a:{PASSWORD}".encode()).decode()
    )
    assert [s["study_name"] for s in json.load(direct.open(request))["study_summaries"]] == ["s"]
    for process in (worker, dashboard):
        process.terminate()
        assert process.wait(60) == 0
