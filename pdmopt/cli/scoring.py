"""score, evaluate, sweep and simulate."""

from pathlib import Path
from typing import Annotated

import typer

from pdmopt.cli.flags import Given, Json, with_flags
from pdmopt.cli.output import emit, print_stderr
from pdmopt.options.commands import EvaluateOptions, ReplayOptions, ScoreOptions
from pdmopt.options.costs import CostOptions, PolicyOptions
from pdmopt.options.reading import TableOptions
from pdmopt.options.service import StorageOptions


@with_flags(ScoreOptions)
def score(
    given: Given,
    decisions: Annotated[
        Path,
        typer.Argument(
            metavar="DECISIONS",
            help="Columns unit, failure_time, replace_time [, order_time]; empty means never.",
        ),
    ],
    as_json: Json = False,
) -> None:
    """Compute the cost and M of decisions that were already made."""
    from pdmopt.api.scoring import score_decisions
    from pdmopt.reports.terminal.scores import show_score

    emit(score_decisions(decisions, ScoreOptions.check(given)), as_json, show_score)


@with_flags(EvaluateOptions)
def evaluate(
    given: Given,
    predictions: Annotated[
        list[Path],
        typer.Argument(
            metavar="PREDICTIONS...",
            help="Columns unit, time, failure_time, and p_fail [, p_fail_lead], or log_mu and "
            "log_sigma, or samples rul_1, rul_2, ..., or rul.",
        ),
    ],
    as_json: Json = False,
) -> None:
    """Score another tool's predictions by what they cost.

    Several files, or several policies, are compared in pairs.
    """
    from pdmopt.api.scoring import evaluate_sources
    from pdmopt.reports.terminal.scores import show_evaluations

    results = evaluate_sources(predictions, EvaluateOptions.check(given))
    printed = results if results.pairs else results.evaluations[0]
    emit(printed, as_json, lambda _: show_evaluations(results))


@with_flags(CostOptions, PolicyOptions, StorageOptions, TableOptions)
def sweep(
    given: Given,
    source: Annotated[
        str, typer.Argument(metavar="STUDY | PREDICTIONS", help="A study's name, or a file.")
    ],
    ratio: Annotated[
        list[float] | None,
        typer.Option(metavar="R", help="A ratio cp/cc. Repeatable.  [default: 0.01 to 0.8]"),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a plot.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show M and the best thresholds over cost ratios.

    The cost of a planned replacement (cp) stays and that of a failure (cc) varies. Uses stored
    forecasts. A study has its own costs and data: the flags for those apply to a file only.
    """
    from pdmopt.api.sweeping import sweep_source
    from pdmopt.reports.terminal.scores import show_sweep

    result = sweep_source(source, given, ratio)
    if plot is not None:
        from pdmopt.archive import write_atomically
        from pdmopt.reports.html.sweep import render_sweep

        write_atomically(plot, render_sweep(result).encode(), inputs=[source])
        print_stderr(f"Wrote {plot}")
    emit(result, as_json, show_sweep)


@with_flags(CostOptions, PolicyOptions)
def simulate(
    given: Given,
    units: Annotated[int, typer.Option(metavar="N", help="Lives to simulate.")] = 2000,
    sigma: Annotated[
        float, typer.Option(metavar="S", help="Standard deviation of the forecast error in ln RUL.")
    ] = 0.4,
    mean_life: Annotated[float, typer.Option(metavar="TIME", help="Mean life.")] = 225.0,
    life_sd: Annotated[
        float, typer.Option(metavar="TIME", help="Standard deviation of life.")
    ] = 40.0,
    correlation_length: Annotated[
        float, typer.Option(metavar="TIME", help="How long a forecast error persists.")
    ] = 50.0,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the predictions as CSV or Parquet.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Compare the policies on the paper's virtual RUL simulator.

    The costs default to --cp 100 --cc 1000 --interval 10.
    """
    from pdmopt.api.simulation import compare_policies, predictions_file
    from pdmopt.archive import write_atomically
    from pdmopt.forecasts.simulator import simulate_forecasts
    from pdmopt.reports.terminal.scores import show_scores
    from pdmopt.studies.costs import setting_of

    options = ReplayOptions.check({"cp": 100, "cc": 1000, "interval": 10} | given)
    timeline, forecast = simulate_forecasts(
        units,
        sigma=sigma,
        seed=options.seed,
        interval=setting_of(options).interval,
        mean_life=mean_life,
        life_sd=life_sd,
        correlation_length=correlation_length,
    )
    results = compare_policies(timeline, forecast, options)
    if out is not None:
        write_atomically(out, predictions_file(timeline, forecast, out.name))
        print_stderr(f"Wrote {out}")
    emit(results, as_json, lambda each: show_scores(each.evaluations))
