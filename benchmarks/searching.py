"""Whether the search earns its trials: against its own first trial, an alarm, and the release."""

import io
import json
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from optuna.trial import FrozenTrial

from benchmarks import kinds
from benchmarks.protocol import FOLDS, PUBLIC, SEEDS, Case, frame_of, judge, pool
from benchmarks.tools import in_processes, measure, release_command, table
from pdmopt.forecasts.task import REVISION
from pdmopt.objectives.ledger import Cycles
from pdmopt.objectives.replay import Signals
from pdmopt.optimizer.search import search
from pdmopt.optimizer.trials import configuration_of, ranked
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import read_fleet
from pdmopt.service.quiet import quiet_optuna
from pdmopt.studies.submission import prepare

Pick = Callable[[list[FrozenTrial]], FrozenTrial]


def winner(trials: list[FrozenTrial]) -> FrozenTrial:
    return ranked(trials)[0]


def first_trial(trials: list[FrozenTrial]) -> FrozenTrial:
    return trials[0]


def alarm(trials: list[FrozenTrial]) -> FrozenTrial:
    return next(trial for trial in trials if trial.params["model"] == "alarm")


def winner_of_30(trials: list[FrozenTrial]) -> FrozenTrial:
    return winner(trials[:30])


PICKS = {"defaults": winner, "first trial alone": first_trial, "alarm": alarm}


def searched(
    case: Case,
    split: Sequence[pd.DataFrame],
    seed: int,
    budget: int | None,
    picks: Sequence[Pick],
    revision: int = REVISION,
) -> list[Cycles]:
    """The test units under some of the trials of one search, which are those that `tune` runs."""
    with warnings.catch_warnings(action="ignore"), quiet_optuna():
        found = prepare(split[0], case.costs | {"holdout": 0, "seed": seed})
        plan = found.plan.model_copy(update={"revision": revision})
        problem = plan.problem(plan.split(found.fleet)[0], found.models, 1)
        trials = search(problem, budget)
    test, replay = read_fleet(split[1], ReadOptions()).fleet, case.replay(split[1])
    chosen, cycles = [pick(trials) for pick in picks], {}
    for trial in {each.number: each for each in chosen}.values():
        fit = problem.fitted(configuration_of(problem, trial))
        rule = problem.rule(trial.params.get("policy"), trial.params, fit.forecast())
        forecast = fit.predictor().predict(test.keep(found.plan.sensors))
        cycles[trial.number] = rule.cycles(forecast, replay)
    return [cycles[trial.number] for trial in chosen]


def _on_fold(case: Case, seed: int, fold: int) -> list[Cycles]:
    return searched(case, case.split(fold), seed, None, list(PICKS.values()))


def on_new_units(case: Case, split: Sequence[pd.DataFrame], *search: object) -> list[float]:
    ledger = case.replay(split[1]).ledger
    return [ledger.objective(each.cost_rate) for each in searched(case, split, *search)]


def by_seed(values: Sequence[float]) -> str:
    return f"{100 * np.mean(values):.2f} ({' / '.join(f'{100 * m:.1f}' for m in values)})"


def geometric(values: np.ndarray) -> str:
    return f"{100 * np.exp(np.log(values).mean()):.2f}"


def public_fleets() -> None:
    """held-out M in % of the defaults, as the mean (and each) of three seeds"""
    for ordering in (False, True):
        cases = [Case(name, ordering) for name in PUBLIC]
        found = in_processes(_on_fold, list(product(cases, SEEDS, range(FOLDS))))
        m = np.empty((len(PICKS), len(cases), len(SEEDS)))
        for index, seed in product(range(len(cases)), range(len(SEEDS))):
            by_pick = zip(*(next(found) for _ in range(FOLDS)), strict=True)
            m[:, index, seed] = [pool(cases[index], list(folds)).m for folds in by_pick]
        rows = (
            [name, *map(by_seed, each), geometric(each.mean(axis=1))]
            for name, each in zip(PICKS, m, strict=True)
        )
        table(["ordering" if ordering else "replacement", *PUBLIC, "geometric mean"], rows)


def _released(seed: int, case: Case, train: pd.DataFrame, test: pd.DataFrame) -> Cycles:
    with tempfile.TemporaryDirectory() as name:
        folder, program = Path(name), release_command()
        train.to_parquet(folder / "train.parquet")
        test.to_parquet(folder / "test.parquet")
        options = case.costs | {"seed": seed}
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        storage, bundle = ("--storage", folder / "s.db"), folder / "s.pdm"
        tune = ["tune", folder / "train.parquet", *flags, "--holdout=0", "--study=s", "--json"]
        best = json.loads(measure([*program, *tune, *storage]).output)["best"]
        measure([*program, "export", "s", "--out", bundle, *storage])
        decide = ["decide", bundle, folder / "test.parquet", "--all-rows", "--csv"]
        rows = pd.read_csv(io.StringIO(measure([*program, *decide]).output))
    order = rows["order"].to_numpy(bool) if case.ordering else None
    signals = Signals(rows["replace"].to_numpy(bool), order, best["policy"] == "order-wait")
    return case.replay(test).cycles(signals)


def the_release() -> None:
    """the same for the release in $PDMOPT_RELEASE"""
    for ordering in (True, False):
        cases = [Case(name, ordering) for name in PUBLIC]
        scores = judge([(partial(_released, seed), case) for case in cases for seed in SEEDS])
        m = np.reshape([score.m for score, _ in scores], (len(cases), len(SEEDS)))
        row = ["release", *map(by_seed, m), geometric(m.mean(axis=1))]
        table(["ordering" if ordering else "replacement", *PUBLIC, "geometric mean"], [row])


def _on_kind(case: Case, seed: int) -> list[float]:
    split = [kinds.fleet_of(case.data, count, 10 + seed) for count in (50, 200)]
    return on_new_units(case, split, seed, None, list(PICKS.values()))


def other_kinds() -> None:
    """M in % on 200 new units after a default study on 50, for three simulated fleets of a kind"""

    def rows(cases: list[Case]) -> Iterator[list[str]]:
        found = in_processes(_on_kind, list(product(cases, SEEDS)))
        for case in cases:
            m = np.array([next(found) for _ in SEEDS]).T
            yield [case.data, *map(by_seed, m), f"{m[0].mean() / m[1:].mean(axis=1).min():.2f}"]

    for ordering in (False, True):
        header = ["ordering" if ordering else "replacement", *PICKS, "defaults / the better"]
        table(header, rows([Case(kind, ordering) for kind in kinds.KINDS]))


def _on_sample(count: int, name: str, seed: int) -> list[float]:
    frame = frame_of(name)
    own = frame.unit.isin(np.random.default_rng(seed).permutation(frame.unit.unique())[:count])
    split = [frame[own], frame[~own]]
    return on_new_units(Case(name), split, seed, 100, [first_trial, winner_of_30, winner])


def more_trials() -> None:
    """M in % on the other units of FD001 and mit, as the geometric mean of three samples of each"""
    counts, samples = (15, 30, 60), list(product(("FD001", "mit"), SEEDS))
    found = in_processes(_on_sample, [(count, *each) for count in counts for each in samples])
    rows = ([n, *map(geometric, np.array([next(found) for _ in samples]).T)] for n in counts)
    table(["units", "1 trial", "30 trials", "100 trials"], rows)
