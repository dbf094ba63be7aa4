"""worker and dashboard."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from pdmopt.cli.flags import Given, with_flags
from pdmopt.cli.output import print_stderr
from pdmopt.options.service import StorageOptions, WorkerOptions
from pdmopt.service.workers.interrupts import SIGNALS, exit_with_parent


@contextmanager
def _until_signalled() -> Iterator[None]:
    """Let Ctrl-C or SIGTERM end the block, and the command with it, without an error."""
    # SIGINT too, since a shell starts its background jobs with that ignored.
    for number in SIGNALS:
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield
    # A second signal, as when both the terminal and the parent send one, must not spoil the exit.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@with_flags(WorkerOptions)
def worker(
    given: Given,
    study: Annotated[
        str | None, typer.Option(metavar="NAME", help="Serve only this study.")
    ] = None,
    exit_when_done: Annotated[
        bool, typer.Option("--exit-when-done", help="Exit when no study is open.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Log only warnings.")] = False,
) -> None:
    """Run the trials of submitted studies.

    Serves all open studies in turn and waits for more. Ctrl-C or SIGTERM ends it cleanly.
    """
    with _until_signalled():
        exit_with_parent()
        from pdmopt.models.registry import Models, load_plugin
        from pdmopt.reports.publishing import dashboard_content
        from pdmopt.service.catalogue import Catalogue
        from pdmopt.service.quiet import quiet_optuna
        from pdmopt.service.storage.address import Address
        from pdmopt.service.storage.database import Database
        from pdmopt.service.workers.worker import Worker

        options = WorkerOptions.check(given)
        models = Models(map(load_plugin, options.plugin))
        log = logging.getLogger("pdmopt")
        handler = logging.StreamHandler()
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        log.addHandler(handler)
        log.setLevel(logging.WARNING if quiet else logging.INFO)
        with quiet_optuna(), Database(Address(options.storage)) as database:
            if study is not None and exit_when_done:
                Catalogue(database).get(study)
            log.info("Serving %s", database.address)
            serving = Worker(database, models, publisher=dashboard_content, threads=options.threads)
            serving.run(study=study, exit_when_done=exit_when_done)


@with_flags(StorageOptions)
def dashboard(
    given: Given,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")
    ] = 8080,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
) -> None:
    """Serve optuna-dashboard on the studies.

    Any address but loopback needs a password in $PDMOPT_DASHBOARD_PASSWORD. Ctrl-C or SIGTERM
    ends it cleanly.
    """
    with _until_signalled():
        from pdmopt.reports.dashboard import serve
        from pdmopt.service.quiet import quiet_optuna
        from pdmopt.service.storage.address import Address

        with quiet_optuna():
            serve(Address(given.get("storage")), host, port, announce=print_stderr)
