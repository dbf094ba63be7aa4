"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
import os
import sys
import warnings
from typing import Annotated, NoReturn

import typer

import pdmopt
from pdmopt.cli import deciding, inspecting, managing, scoring, serving, tuning
from pdmopt.cli.output import notify
from pdmopt.errors import InputError, PdmoptWarning, StudyError

app = typer.Typer(
    help="Tune prognostic models and maintenance policies for the lowest long-run cost.",
    epilog="To see it work: pdmopt tune --demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    inspecting.inspect,
    tuning.tune,
    managing.report,
    deciding.export,
    deciding.decide,
    scoring.score,
    scoring.evaluate,
    scoring.sweep,
    scoring.simulate,
    tuning.submit,
    serving.worker,
    managing.status,
    managing.stop,
    managing.delete,
    serving.dashboard,
):
    app.command()(command)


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
    notify(f"{kind}: {message}")


def _fail(error: object, status: int) -> NoReturn:
    notify(f"Error: {error}")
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
