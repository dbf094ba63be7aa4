"""What differs between SQLite, PostgreSQL and MySQL. Nothing here imports Optuna or NumPy."""

from pdmopt.service.address import Address
from pdmopt.service.backends.base import Backend
from pdmopt.service.backends.mysql import MySql
from pdmopt.service.backends.postgres import Postgres
from pdmopt.service.backends.sqlite import Sqlite


def backend_of(address: Address, *, write: bool = True) -> Backend:
    kinds: dict[str, type[Backend]] = {"sqlite": Sqlite, "postgresql": Postgres, "mysql": MySql}
    return kinds[address.url.get_backend_name()](address, write=write)
