"""What differs between SQLite, PostgreSQL and MySQL. Nothing here imports Optuna or NumPy."""

from pdmopt.service.storage.address import Address
from pdmopt.service.storage.backends.base import Backend
from pdmopt.service.storage.backends.mysql import MySql
from pdmopt.service.storage.backends.postgres import Postgres
from pdmopt.service.storage.backends.sqlite import Sqlite


def backend_of(address: Address, *, write: bool = True) -> Backend:
    kinds: dict[str, type[Backend]] = {"sqlite": Sqlite, "postgresql": Postgres, "mysql": MySql}
    return kinds[address.url.get_backend_name()](address, write=write)
