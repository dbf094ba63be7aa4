"""monitor and retrain."""

from pathlib import Path
from typing import Annotated

import typer

from pdmopt.cli.flags import Bundles, Data, Given, Json, with_flags
from pdmopt.cli.output import emit, print_stderr, survive_any_console
from pdmopt.errors import StudyError
from pdmopt.options.monitoring import MonitorOptions, RetrainOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.options.service import PluginOptions, WorkerOptions

_EXIT_ON_ALARM = 3


@with_flags(MonitorOptions, PluginOptions, ReadOptions)
def monitor(
    given: Given,
    paths: Bundles,
    data: Data,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write one offline page with plots.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a rule's promise against what has happened since.

    Ends with one status: ok, too_early, drift (the readings changed) or degraded (the outcomes
    did). The last two give the exit status 3. It may be run every week.
    """
    from pdmopt.api import monitoring
    from pdmopt.archive import require_replaceable
    from pdmopt.models.registry import load_plugin, plugin_files
    from pdmopt.reports.terminal.monitoring import show_monitoring

    survive_any_console()
    plugins = given.pop("plugin", ())
    if html:
        require_replaceable(html, plugin_files(plugins))
    models = [load_plugin(each) for each in plugins]
    result = monitoring.monitor(paths, data, html=html, models=models, **given)
    if html:
        print_stderr(f"Wrote {html}")
    emit(result, as_json, show_monitoring)
    if result.status in ("drift", "degraded"):
        raise typer.Exit(_EXIT_ON_ALARM)


@with_flags(RetrainOptions, WorkerOptions, ReadOptions)
def retrain(
    given: Given,
    path: Annotated[Path, typer.Argument(metavar="FILE.pdm", help="The bundle in use.")],
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE.pdm", help="The new bundle to write.")],
    as_json: Json = False,
) -> None:
    """Tune a new rule, and say whether it beats the one in use.

    Repeats the bundle's study on DATA, which should hold the old records and all since. The new
    bundle is written whatever the recommendation, and the old one is left as it is.
    """
    from pdmopt.api.retraining import run_retraining
    from pdmopt.reports.terminal.monitoring import show_retraining
    from pdmopt.reports.terminal.progress import progress_display

    survive_any_console()
    try:
        with progress_display() as on_progress:
            result = run_retraining(path, data, out, given, on_progress=on_progress)
    except KeyboardInterrupt:
        raise StudyError(
            "Interrupted. Finished trials are kept: the same command resumes."
        ) from None
    print_stderr(f"Wrote {out}")
    emit(result, as_json, show_retraining)
