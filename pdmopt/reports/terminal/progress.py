"""A running study's progress on stderr: a bar on a terminal, plain lines anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from pdmopt.reports.text import printable
from pdmopt.reports.wording import best_value_text
from pdmopt.studies.results import Progress


def _done(progress: Progress) -> int:
    return progress.trials.complete + progress.trials.pruned


def _line(progress: Progress) -> str:
    done = _done(progress)
    parts = [f"{done}/{progress.budget} trials" if progress.budget else f"{done} trials"]
    if progress.trials.failed:
        parts.append(f"{progress.trials.failed} failed")
    if progress.best_value is not None:
        parts.append(f"best score {best_value_text(progress)}")
    if progress.budget and done >= progress.budget:
        parts.append("re-scoring")
    return ", ".join(parts)


@contextmanager
def progress_display(*, named: bool = False) -> Iterator[Callable[[Progress], None]]:
    """With `named`, each line begins with its study."""
    console = Console(stderr=True, markup=False, highlight=False)
    columns = (
        bars.BarColumn(24),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    bar = bars.Progress(*columns, console=console, transient=True)
    task = bar.add_task("starting", total=None)
    last = ""

    def show(progress: Progress) -> None:
        nonlocal last
        line = f"{printable(progress.study)}: " * named + _line(progress)
        if console.is_terminal:
            bar.update(task, completed=_done(progress), total=progress.budget, description=line)
        elif line != last:
            console.print(line, soft_wrap=True)
        last = line

    if console.is_terminal:
        with bar:
            yield show
    else:
        yield show
