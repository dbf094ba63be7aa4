"""Size limits. They are far above real use, and stop a wrong file before it fills the memory."""

from pdmopt.errors import InputError

MEGABYTE = 1 << 20

MAX_BYTES = 4096 * MEGABYTE
MAX_LINE_BYTES = 4 * MEGABYTE
MAX_ROWS = 50_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 500_000_000
MAX_FILES = 100_000
# No number, date or name is longer. The cap keeps quadratic regular expressions fast.
LONGEST_VALUE = 400
MAX_WORKBOOK_BYTES = 1024 * MEGABYTE
MAX_SHEET_CELLS = 30_000_000

# Sensor data compresses by a factor of 3 to 50. The first 64 MB are exempt from this limit.
MAX_EXPANSION = 200
FREE_EXPANSION_BYTES = 64 * MEGABYTE

_FIX = "Keep fewer columns or readings, or split the fleet."


def check_bytes(name: str, size: int, *, packed: int | None = None) -> None:
    """Refuse `size` bytes of content, which may have come from `packed` compressed bytes."""
    if size > MAX_BYTES:
        raise InputError(f"{name} holds more than the limit of {MAX_BYTES // MEGABYTE} MB. {_FIX}")
    if packed is not None and size > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_EXPANSION} times its size. "
            "If it really is data, unpack it yourself and give the unpacked file, or save a "
            "workbook as CSV."
        )


def check_shape(name: str, rows: int, columns: int, *, cells: int = 0) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{name} has {count:,} {what}; the limit is {limit:,}. {_FIX}")
