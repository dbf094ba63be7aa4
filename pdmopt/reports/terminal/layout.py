"""Lines and tables in which users' own text never acts as markup or an escape code."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pdmopt.reports.text import printable


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 110
    return console


def say(text: str = "", style: str = "") -> None:
    console = _console()
    console.print(Text(printable(text), style), soft_wrap=not console.is_terminal)


def _print(table: Table) -> None:
    console = _console()
    if not console.is_terminal:
        console.width = 10_000
    for line in console.render_lines(table, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text, soft_wrap=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """The first `left` columns hold words; the others, numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _print(table)


def show_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Labels beside their texts. A fact without text is left out."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold", max_width=86)
    for label, text in facts:
        if text:
            table.add_row(Text(label), Text(printable(text)))
    _print(table)
