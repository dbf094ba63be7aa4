"""Ask about a column such as `status` whose codes may say how each unit ended."""

import numpy as np

from pdmopt.arrays import IntArray
from pdmopt.errors import InputError
from pdmopt.records.events.vocabulary import FAILED, mark_of_word, typed
from pdmopt.records.layouts import columns
from pdmopt.records.layouts.roles import Roles
from pdmopt.records.sensors.quality_codes import is_opc_word
from pdmopt.tables import Table
from pdmopt.tables.names import RUNNING_NAMES, bare, listing, natural_key

_NAME_ENDS = ("status", "outcome", "ending")
_NAMES = frozenset({"state", "dead", "cens", "observed", "fustat"})
_MOST_CODES = 4


def ask_if_status_gives_endings(table: Table, roles: Roles) -> None:
    """Raise if nothing else says which units failed, and such a column may.

    The codes are not guessed: 1 is a failure in lifelines, and in R it may be a survivor.
    """
    options = table.options
    if roles.has_endings or options.failures or options.replacements or options.fails_at:
        return
    kept = (*options.keep, options.running or "")
    free = table.available({*roles.taken, *map(table.find, kept)})
    for name in free:
        is_named = bare(name).endswith(_NAME_ENDS) or bare(name) in _NAMES
        if not is_named or bare(name) in RUNNING_NAMES or table.holds_lists(name):
            continue
        if code := _failure_code(table, roles, name, is_alone=len(free) == 1):
            raise _question(table, name, code, f", or use it as a sensor with --keep {typed(name)}")


def ask_about_coded_status(table: Table, column: str) -> None:
    """For a table of results without an event column: raise if `column` has a few digits."""
    codes = _codes(table, column)
    if 2 <= len(codes) <= _MOST_CODES and all(code.isdigit() for code in codes):
        raise _question(table, column, _usual_code(table, codes), "")


def _question(table: Table, column: str, code: str, alternative: str) -> InputError:
    return InputError(
        f"Column {column!r} of {table.name} has {listing(_codes(table, column))}, and may say how "
        f"each unit ended. If {code[:60]!r} marks a failure, give --event-col {typed(column)} "
        f"--failure-value {typed(code)}. If another code does, name that one. If every unit "
        f"failed, leave the column out with --drop {typed(column)}{alternative}."
    )


def _codes(table: Table, column: str) -> list[str]:
    return sorted(filter(None, table.labels(column)[0]), key=natural_key)


def _usual_code(table: Table, codes: list[str]) -> str:
    """A word for a failure; else 1 beside 0, as in lifelines; else the highest code, as in R."""
    words = [code for code in codes if mark_of_word(code, table.options) == FAILED]
    return words[0] if words else "1" if codes[:2] == ["0", "1"] else codes[-1]


def _failure_code(table: Table, roles: Roles, column: str, *, is_alone: bool) -> str | None:
    """The likeliest code for a failure; None if the column does not behave like an outcome."""
    cells, of_row = table.labels(column)
    codes = _codes(table, column)
    if not codes or not 2 <= len(cells) <= _MOST_CODES or any(c.startswith("-") for c in codes):
        return None
    if any(map(is_opc_word, codes)):
        return None
    if bare(column) == "state" and not all(code.isdigit() for code in codes):
        return None
    counts = _rows_by_unit_and_code(table, roles, of_row, len(cells))
    usual = _usual_code(table, codes)
    is_constant = ((counts > 0).sum(axis=1) == 1).all()
    if is_constant or roles.stop or is_alone:
        return usual
    once = [code for code in codes if counts[:, cells.index(code)].max() == 1]
    return usual if usual in once else next(iter(once), None)


def _rows_by_unit_and_code(table: Table, roles: Roles, codes: IntArray, n_codes: int) -> IntArray:
    units = columns.read_units(table, roles.unit)
    counts = np.bincount(units.of_row * n_codes + codes, minlength=len(units.ids) * n_codes)
    return counts.reshape(-1, n_codes)
