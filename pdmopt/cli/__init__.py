"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated, NoReturn

import typer

import pdmopt
from pdmopt.cli import (
    deciding,
    inspecting,
    managing,
    monitoring,
    scheduling,
    scoring,
    serving,
    tuning,
)
from pdmopt.cli.flags import Command
from pdmopt.cli.help import GroupedCommands, GroupedFlags
from pdmopt.cli.output import print_stderr
from pdmopt.errors import InputError, PdmoptWarning, StudyError

_RECORDS = "readings.csv --failures orders.csv"
_COSTS = "--cp 100 --cc 1000 --interval"
# For each task, its commands, each with the arguments of an example.
_COMMANDS: dict[str, dict[Command, str]] = {
    "From records to decisions, in this order": {
        inspecting.inspect: f"{_RECORDS} --html records.html",
        tuning.tune: f"{_RECORDS} {_COSTS} 7d --study pumps",
        managing.report: "pumps --html report.html",
        deciding.export: "pumps --out pumps.pdm",
        deciding.decide: f"pumps.pdm {_RECORDS} --html today.html",
        scheduling.schedule: f"pumps.pdm {_RECORDS} --crew 3 --html plan.html",
    },
    "Watch a rule in service": {
        monitoring.monitor: f"pumps.pdm {_RECORDS} --html monitor.html",
        monitoring.retrain: f"pumps.pdm {_RECORDS} --out pumps-2.pdm",
    },
    "Score and compare": {
        tuning.models: "kernel",
        scoring.score: f"decisions.csv {_COSTS} 10",
        scoring.evaluate: f"predictions.csv {_COSTS} 10 --optimize",
        scoring.sweep: "pumps --plot sweep.html",
        scoring.simulate: "--units 500 --sigma 0.15 --out predictions.csv",
    },
    "Manage studies and workers": {
        tuning.submit: f"{_RECORDS} {_COSTS} 7d --study pumps",
        serving.worker: "--exit-when-done",
        managing.status: "pumps",
        managing.stop: "pumps --rescore",
        managing.delete: "pumps",
        serving.dashboard: "--port 8080",
    },
}

app = typer.Typer(
    cls=GroupedCommands,
    help="Tune prognostic models and maintenance policies for the lowest long-run cost.",
    epilog="To see it work: pdmopt tune --demo\n\nFor a command's flags: pdmopt COMMAND --help",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for task, examples in _COMMANDS.items():
    for command, example in examples.items():
        app.command(cls=GroupedFlags, epilog=example, rich_help_panel=task)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pdmopt {pdmopt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _show_warning(
    message: Warning | str, category: type[Warning], *_: object, **__: object
) -> None:
    kind = "Warning" if issubclass(category, PdmoptWarning) else category.__name__
    print_stderr(f"{kind}: {message}")


def _fail(error: object, status: int) -> NoReturn:
    print_stderr(f"Error: {error}", *"\n".join(getattr(error, "__notes__", ())).splitlines())
    sys.exit(status)


def main() -> None:
    # Collecting garbage among the libraries' objects, on import and at exit, would take a quarter
    # of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    warnings.showwarning = _show_warning
    try:
        app(prog_name="pdmopt")
    except InputError as error:
        _fail(error, 2)
    except StudyError as error:
        _fail(error, 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
