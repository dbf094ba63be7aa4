"""Real MariaDB, MySQL and PgBouncer servers of our own, on loopback ports."""

import os
import shutil
import subprocess
import tempfile
import time
import uuid
from pathlib import Path
from urllib.parse import quote

import pymysql
import pytest

from tests.service.postgres import PASSWORD, free_port
from tests.service.programs import AS_ROOT, find, give_to_nobody


def on(*kinds):
    """Run a test with the `service` fixture on these kinds of database."""
    return pytest.mark.parametrize("service", kinds, indirect=True)


class _Server:
    def __init__(self):
        self.port = free_port()
        self.process = None
        self.folder = Path(tempfile.mkdtemp(prefix="pdmopt-server-"))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def _launch(self, command, is_up):
        log = self.folder / "log"
        with log.open("w") as file:
            self.process = subprocess.Popen(command, stdout=file, stderr=file)
        deadline = time.monotonic() + 90
        while is_up not in log.read_text():
            assert self.process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.05)

    def stop(self):
        """As abruptly as a crash."""
        self.process.kill()
        self.process.wait()


class MariaDb(_Server):
    """With the least helpful defaults: Latin-1, no transactions, and small packets."""

    program = find("mariadbd")
    packet_bytes = 2**20
    # Preparing for TLS would take the driver most of a test's time.
    query = "?ssl_disabled=true"

    def __enter__(self):
        self._options = ["--no-defaults", f"--datadir={self.folder / 'data'}"]
        self._options += ["--user=root"] * AS_ROOT
        # These skip waits for the disk, which only a crash of the machine would need.
        self._options += ["--innodb-flush-log-at-trx-commit=2", "--innodb-file-per-table=0"]
        self._install()
        self.start()
        self.url = f"mysql://pdmopt:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}"
        self.admin(
            f"CREATE USER pdmopt IDENTIFIED BY '{PASSWORD}'",
            "DROP USER IF EXISTS root@'127.0.0.1', root@'::1'",
        )
        return self

    def _install(self):
        self._options += ["--innodb-log-file-size=8M", "--skip-sync-frm"]
        install = [find("mariadb-install-db"), *self._options, "--skip-test-db"]
        install += ["--auth-root-authentication-method=normal", "--skip-name-resolve"]
        subprocess.run(install, check=True, capture_output=True)

    def start(self):
        options = [f"--socket={self.folder / 'socket'}", f"--port={self.port}"]
        options += ["--bind-address=127.0.0.1", "--skip-name-resolve", "--max-connections=200"]
        options += ["--character-set-server=latin1", "--default-storage-engine=MyISAM"]
        options += [f"--max-allowed-packet={self.packet_bytes}", "--default-time-zone=+09:00"]
        self._launch([self.program, *self._options, *options], "ready for connections")

    def admin(self, *statements, database=None):
        """Run as the superuser, and give the last statement's rows."""
        where = {"unix_socket": str(self.folder / "socket"), "database": database}
        with pymysql.connect(user="root", autocommit=True, **where) as connection:
            cursor = connection.cursor()
            for statement in statements:
                cursor.execute(statement)
            return list(cursor.fetchall())

    def set_read_only(self, on):
        self.admin(f"SET GLOBAL read_only = {on}")

    def new_database(self):
        name = f"db{uuid.uuid4().hex}"
        self.admin(f"CREATE DATABASE {name}", f"GRANT ALL ON {name}.* TO pdmopt")
        return f"{self.url}/{name}{self.query}"


class MySql(MariaDb):
    """Named by a variable, because MariaDB also installs a `mysqld`."""

    program = os.environ.get("PDMOPT_TEST_MYSQLD")
    # With TLS, which MySQL's default authentication uses after each restart.
    query = ""

    def _install(self):
        self._options += ["--innodb-redo-log-capacity=8M", "--innodb-doublewrite=OFF"]
        self._options += ["--skip-log-bin", "--performance-schema=OFF", "--loose-mysqlx=OFF"]
        install = [self.program, *self._options, "--initialize-insecure"]
        subprocess.run(install, check=True, capture_output=True)


class PgBouncer(_Server):
    """In front of a PostgreSQL. Transactions share a few sessions, and get them in turn."""

    program = find("pgbouncer")

    def __init__(self, postgres, mode, pool_size=None):
        super().__init__()
        self.postgres = postgres
        (self.folder / "users").write_text(f'"pdmopt" "{PASSWORD}"\n')
        settings = {
            "listen_addr": "127.0.0.1",
            "listen_port": self.port,
            "unix_socket_dir": "",
            "auth_type": "scram-sha-256",
            "auth_file": self.folder / "users",
            "pool_mode": mode,
            "default_pool_size": pool_size or (3 if mode == "transaction" else 20),
            "server_round_robin": 1,
            "server_login_retry": 1,
            "server_idle_timeout": 5,
        }
        lines = ["[databases]", f"* = host=127.0.0.1 port={postgres.port}", "[pgbouncer]"]
        lines += [f"{key} = {value}" for key, value in settings.items()]
        (self.folder / "settings").write_text("\n".join(lines))
        if AS_ROOT:  # which PgBouncer refuses to run as
            give_to_nobody(self.folder)

    def start(self):
        user = ["--user", "nobody"] * AS_ROOT
        self._launch([self.program, *user, self.folder / "settings"], "process up")

    def new_database(self):
        return self.postgres.new_database().replace(f":{self.postgres.port}/", f":{self.port}/")
