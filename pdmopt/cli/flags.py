"""Flags that several commands share. The classes in studies.options check them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, NamedTuple

import typer


class Flag(NamedTuple):
    kind: Any
    metavar: str | None
    help: str


Flags = dict[str, Flag]

COSTS: Flags = {
    "cp": Flag(float, "COST", "Cost of a planned replacement."),
    "cc": Flag(float, "COST", "Cost of a replacement after failure."),
    "interval": Flag(str, "TIME", "Time between decisions, such as 10, or 7d for dates."),
    "lead_time": Flag(str, "TIME", "Time for a spare to arrive; selects the ordering setting."),
    "c_unav": Flag(float, "COST", "Cost per unit time of waiting for a spare."),
    "c_inv": Flag(float, "COST", "Cost per unit time of a spare in stock."),
    "tie": Flag(str, "preventive|corrective", "A replacement at the very time of failure."),
}
POLICY: Flags = {
    "policy": Flag(
        list[str],
        "NAME",
        "threshold, renewal, opportunity, lookahead; with --lead-time, order or order-wait. "
        "Repeatable.",
    ),
    "rate_option": Flag(str, "upper|lower|mean", "The cost rate that 'opportunity' assumes."),
    "max_failure_share": Flag(float, "SHARE", "At most this share of units may fail in service."),
    "seed": Flag(int, "N", "Seed of everything random.  [default: 0]"),
}
THRESHOLDS: Flags = {
    "p_thres": Flag(float, "P", "Replace from this probability on.  [default: cp/cc]"),
    "p_order": Flag(float, "P", "With --lead-time: order from this probability on."),
    "p_rep": Flag(float, "P", "With --lead-time: replace from this probability on."),
    "optimize": Flag(bool, None, "Find the best thresholds, and cross-validate that."),
}
STUDY: Flags = {
    "demo": Flag(bool, None, "Use a built-in synthetic fleet and example costs."),
    "study": Flag(str, "NAME", "The study's name.  [default: from the data and the options]"),
    "trials": Flag(int, "N", "Total of complete plus pruned trials.  [default: 30]"),
    "timeout": Flag(float, "SECONDS", "Start no trial after this long."),
    "model": Flag(
        list[str],
        "NAME",
        "kernel, lightgbm, lstm, exp, gnb, tree (the default is all these) or lstm-window. "
        "Repeatable.",
    ),
    "holdout": Flag(float, "FRACTION", "Share of units that only judge.  [default: 0.2]"),
    "holdout_units": Flag(str, "IDS", "Hold out these units instead, such as 81-100."),
    "top": Flag(int, "K", "Re-score this many of the best trials.  [default: 5]"),
    "folds": Flag(int, "N", "Folds for cross-fitting.  [default: 5]"),
    "objective": Flag(str, "cross-fitted|in-sample", "in-sample is the paper's protocol."),
    "thresholds": Flag(str, "solved|sampled", "Solve them in each trial, or let Optuna sample."),
    "workers": Flag(int, "N", "Processes that tune starts on this machine.  [default: 1]"),
}
STORAGE: Flags = {
    "storage": Flag(str, "URL", "The database.  [default: $PDMOPT_STORAGE or sqlite:///pdmopt.db]"),
}
PLUGIN: Flags = {
    "plugin": Flag(list[str], "MODULE:NAME", "A model of your own; or FILE.py:NAME. Repeatable."),
}
THREADS: Flags = {
    "threads": Flag(int, "N", "Threads per worker.  [default: 1, or its cores for large data]"),
}
DATA: Flags = {
    "unit_col": Flag(str, "COL", "The column that names the unit."),
    "time_col": Flag(str, "COL", "The column with the time or date."),
    "event_col": Flag(str, "COL", "The column that says whether a unit failed."),
    "drop": Flag(list[str], "COL", "Leave a column out. Repeatable."),
    "keep": Flag(list[str], "COL", "Use a column although it looks like a leak. Repeatable."),
    "time_origin": Flag(str, "zero|first", "Age counts from time 0, or from the first reading."),
    "date_order": Flag(str, "dmy|mdy", "Whether the day or the month comes first."),
    "decimal": Flag(str, ".|,", "The decimal mark."),
    "encoding": Flag(str, "NAME", "The text encoding, such as cp1252."),
    "sheet": Flag(str, "NAME", "The sheet of a workbook."),
    "duplicates": Flag(str, "first|last|mean", "What counts where rows conflict."),
}

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Name = Annotated[str, typer.Argument(metavar="NAME", help="The study.")]
Given = dict[str, Any]
Command = Callable[..., None]


def with_flags(*groups: Flags) -> Callable[[Command], Command]:
    """Add the flags to a command, which gets those that were used as its argument `given`."""
    flags = {name: flag for group in groups for name, flag in group.items()}

    def parameter(name: str, flag: Flag) -> inspect.Parameter:
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=flag.metavar, help=flag.help)
        kind = inspect.Parameter.KEYWORD_ONLY
        annotation = Annotated[flag.kind | None, option]  # type: ignore[name-defined]
        return inspect.Parameter(name, kind, default=None, annotation=annotation)

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in flags}
            command({k: v for k, v in values.items() if v is not None and v != []}, **arguments)

        own = list(inspect.signature(command).parameters.values())[1:]
        parameters = [*own, *(parameter(name, flag) for name, flag in flags.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
