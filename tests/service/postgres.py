"""A real PostgreSQL of our own, from the system's packages, on a loopback port."""

import pwd
import shutil
import socket
import subprocess
import tempfile
import uuid
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest

from tests.service.programs import AS_ROOT, find, give_to_nobody

PASSWORD = "s3cr{et}@/%x"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Postgres:
    def __init__(self):
        if not (initdb := find("initdb")):
            pytest.skip("needs PostgreSQL: apt-get install postgresql")
        self._binaries = Path(initdb).resolve().parent
        self.port = free_port()
        self.url = f"postgres://pdmopt:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="pdmopt-postgres-"))
        self._user = {}
        (self.folder / "password").write_text(PASSWORD)
        if AS_ROOT:  # which PostgreSQL refuses to run as
            nobody = pwd.getpwnam("nobody")
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            give_to_nobody(self.folder)

    def __enter__(self):
        options = ["--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--no-locale"]
        self.run("initdb", "-D", "data", "-U", "pdmopt", "--no-sync", *options)
        self.start()
        return self

    def __exit__(self, *_):
        if (self.folder / "data" / "postmaster.pid").exists():
            self.stop()
        shutil.rmtree(self.folder)

    def start(self, options=("-c", "max_connections=200")):
        # A time zone far from UTC would show any reliance on the server's.
        settings = f"-h 127.0.0.1 -p {self.port} -k '' -c timezone=UTC-9 {' '.join(options)}"
        # Only a crash of the machine needs fsync, and with it each restart syncs every database.
        settings += " -c fsync=off"
        self.run("pg_ctl", "start", "-D", "data", "-w", "-l", "log", "-o", settings)

    def stop(self):
        """As abruptly as a crash."""
        self.run("pg_ctl", "stop", "-D", "data", "-w", "-m", "immediate")

    def admin(self, *statements, database="postgres"):
        """Run as the superuser, and give the last statement's rows."""
        with psycopg.connect(f"{self.url}/{database}", autocommit=True) as connection:
            for statement in statements:
                cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def set_read_only(self, on):
        setting = f"ALTER SYSTEM SET default_transaction_read_only = {on}"
        self.admin(setting, "SELECT pg_reload_conf()")

    def new_database(self):
        name = f"db_{uuid.uuid4().hex}"
        self.admin(f"CREATE DATABASE {name}")
        return f"{self.url}/{name}"

    def run(self, program, *arguments):
        command = [self._binaries / program, *arguments]
        subprocess.run(
            command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **self._user
        )
