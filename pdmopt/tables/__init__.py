"""One reader for every table that pdmopt takes: any format, encoding and layout."""

from pdmopt.tables.sources import Source, read_table
from pdmopt.tables.table import Table

__all__ = ["Source", "Table", "read_table"]
