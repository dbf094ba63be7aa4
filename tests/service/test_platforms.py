"""Other systems' conventions, imitated here."""

import subprocess
import sys
from pathlib import Path, PureWindowsPath
from unittest.mock import Mock

import pytest

import pdmopt
from pdmopt.parallel.pool import ProcessPool
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from tests.service.servers import on

pytestmark = on("sqlite")


def test_a_sqlite_file_on_a_unc_path_is_read(service, monkeypatch):
    service.submit()
    # Windows writes \\tmp\a\b.db as file://tmp/a/b.db. Linux opens //tmp/a/b.db as /tmp/a/b.db.
    monkeypatch.setattr(Path, "as_uri", lambda path: PureWindowsPath(f"/{path}").as_uri())
    with Database(Address(service.url), create=False) as database:
        assert [record.name for record in Catalogue(database).all()] == ["s"]


@pytest.mark.parametrize("program", ["/usr/bin/uwsgi", "", None])
def test_a_program_that_embeds_python_is_not_started_as_python(service, monkeypatch, program):
    service.submit(trials=1)
    started = Mock(side_effect=OSError)
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.setattr(subprocess.Popen, "__init__", started)
    with ProcessPool() as pool:
        pool.resize(1)
    with pytest.raises(pdmopt.InputError, match="Use workers=1"):
        service.tune(model=None, plugin=service.plugin.removeprefix("--plugin="), workers=2)
    assert service.tune().state == "finished"
    assert [call for call in started.call_args_list if call.args[0][0] == program] == []
