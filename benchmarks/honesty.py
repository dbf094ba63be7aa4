"""Whether verdicts are true, on simulated fleets recorded as plants record them."""

import time
import warnings
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import pdmopt
from benchmarks import plants
from benchmarks.plants import Recording, Wear
from benchmarks.protocol import PUBLIC, Case, frame_of
from benchmarks.tools import in_processes, table
from pdmopt.deciding.bundle import unpack_bundle
from pdmopt.optimizer.search import search
from pdmopt.service.quiet import quiet_optuna
from pdmopt.studies.conclusion import conclude
from pdmopt.studies.submission import prepare
from pdmopt.validation import holdout
from pdmopt.validation.outcome import Outcome

DRAWS = 100
SEARCH = {"model": ("blend", "age", "alarm", "kernel"), "trials": 20}
QUICK = {"model": "kernel", "trials": 1}
WITH_AGE = {"model": ("kernel", "age"), "trials": 2}
RECORDINGS = {
    "from new": Recording(100),
    "in a window": Recording(500, window=True),
    "young": Recording(200, young=True),
    "under a schedule": Recording(150, schedule=True),
    "under an alarm": Recording(200, alarm=True),
    "repeated lives": Recording(30, repeated=True),
    "stopped": Recording(100, stopped=True),
    "young, alarm marked only as not failed": Recording(300, young=True, alarm=True, unmarked=True),
    "repeated, alarm, stopped": Recording(40, repeated=True, alarm=True, stopped=True),
    "window, schedule, stopped": Recording(700, window=True, schedule=True, stopped=True),
}
WEARS = [Wear(*each) for each in product(("exponential", "gamma"), (0.0, 0.1))]


class Draw(NamedTuple):
    """A study's result beside the truth about its exported rule."""

    result: Outcome
    cost_rate: float
    saving: float
    m: float

    def covers(self, name: str) -> bool:
        interval = getattr(self.result.verdict, "ci" if name == "m" else f"{name}_ci")
        return interval[0] <= getattr(self, name) <= interval[1]


def study(given: dict) -> tuple[Outcome, pdmopt.Advisor]:
    """What `tune` and `export` give, without the database, which would double the time."""
    submission = prepare(given.pop("data"), given)
    plan, (train, held_out) = submission.plan, submission.plan.split(submission.fleet)
    problem = plan.problem(train, submission.models, 1)
    with quiet_optuna():
        trials = search(problem, given.get("trials"))
        found = conclude("simulated", plan, problem, held_out, trials, top=1)
    bundle = unpack_bundle(found.parts["bundle"], submission.models, "The bundle")
    return found.study.outcome, pdmopt.Advisor(bundle)


def draw(recording: Recording, wear: Wear, seed: int, options=QUICK, new_units=500) -> Draw | None:
    """None if there are too few failures for a study."""
    rng = np.random.default_rng([recording.count, seed])
    interval = f"{plants.INTERVAL}{'d' * recording.repeated}"
    life, readings = wear.draw(new_units, rng, sudden=False)
    # The decision at the very age of failure has only the reading before it.
    readings[np.arange(new_units), life - 1] = readings[np.arange(new_units), (life - 2).clip(0)]
    new = plants.table(readings, 1, life)
    ages, reading = new["time"].to_numpy(), {}
    if recording.repeated:
        new = new.rename(columns={"unit": "machine"})
        new["date"] = plants.START + pd.to_timedelta(new.pop("time"), unit="D")
        installed = pd.DataFrame({"machine": new["machine"].unique(), "date": plants.START})
        reading = {"replacements": installed, "failures": installed[:0]}
    given = recording.record(wear, rng) | {"cp": plants.CP, "cc": plants.CC, "interval": interval}
    with warnings.catch_warnings(action="ignore"):
        try:
            result, advisor = study(given | options)
        except pdmopt.InputError as error:
            if "Too few units" in str(error):
                return None
            raise
        rows = advisor.decide(new, all_rows=True, **reading)
    replace_age = plants.first_signal(rows.assign(age=ages), new_units)
    beside = any("beside the rule" in each for each in result.verdict.assumptions)
    if beside:
        replace_age = np.minimum(replace_age, recording.planned_age(wear, readings))
    rate = wear.cost_rate(life, replace_age)
    without = plants.cheapest_without_a_rule(wear, recording, beside)
    return Draw(result, rate, 1 - rate / without, rate / plants.perfect_rate(wear) - 1)


def run(jobs: list[tuple]) -> list[Draw | None]:
    return list(in_processes(draw, jobs))


def _share(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):.0f}" if flags else "-"


HEADER = ["no claim", "saving_ci covers", "cost_rate_ci covers", "ci covers", "true saving"]
HEADER += ["median error", "median width", "saves", "false saves"]


def summary(draws: list[Draw | None]) -> list[str]:
    """All in %, or in points of the saving."""
    told = [each for each in draws if each and each.result.verdict.claim != "unsupported"]
    verdicts = [each.result.verdict for each in told]
    saves = [each for each in told if each.result.verdict.claim == "saves"]
    errors = [each.result.verdict.saving - each.saving for each in told]
    if not told:
        return ["100", *"-" * 6, "0", "0"]
    return [
        f"{100 * (1 - len(told) / len(draws)):.0f}",
        _share([each.covers("saving") for each in told]),
        _share([each.covers("cost_rate") for each in told]),
        _share([each.covers("m") for each in told if each.result.verdict.ci]),
        f"{100 * np.median([each.saving for each in told]):.0f}",
        f"{100 * np.median(errors):+.1f}",
        f"{100 * np.median([np.ptp(each.saving_ci) for each in verdicts]):.0f}",
        f"{100 * len(saves) / len(draws):.0f}",
        f"{100 * sum(each.saving <= 0 for each in saves) / len(draws):.0f}",
    ]


def plant_records() -> None:
    """verdicts against the truth, by how the fleet was recorded; the draws take turns in wear"""

    def row(name: str, recording: Recording, wears: list[Wear], options=QUICK) -> list[str]:
        jobs = [(recording, wears[seed % len(wears)], seed, options) for seed in range(DRAWS)]
        return [name, *summary(run(jobs))]

    useless = [Wear(each.process, each.sudden, useless=True) for each in WEARS]
    cases = [(name, recording, WEARS) for name, recording in RECORDINGS.items()]
    stopped = RECORDINGS["stopped"]
    cases.append(("stopped, useless sensors", stopped, useless, WITH_AGE))
    table(["recorded", *HEADER], (row(*case) for case in cases))


def whole_lives() -> None:
    """verdicts against the truth on fleets that ran from new to failure, by size"""

    def row(count: int, sudden: float, options=QUICK, *, useless: bool = False) -> list[object]:
        wear, trials = Wear(sudden=sudden, useless=useless), options["trials"]
        draws = run([(Recording(count), wear, seed, options) for seed in range(DRAWS)])
        held_out = [each.result.baselines["age_replacement"].best_versus for each in draws]
        width = np.median([np.ptp(each.saving_ci) for each in held_out])
        name = f"{count}, useless sensors" if useless else count
        return [name, f"{100 * sudden:.0f}", trials, *summary(draws)[1:], f"{100 * width:.0f}"]

    def rows() -> Iterator[list[object]]:
        yield from (row(*each) for each in product((100, 30, 300), (0.0, 0.03, 0.3)))
        yield from (row(count, 0.03, SEARCH) for count in (30, 100))
        yield row(30, 0.03, SEARCH, useless=True)

    table(["units", "sudden", "trials", *HEADER[1:], "held-out width"], rows())


def public_fleets() -> None:
    """the verdict of a default study on each public fleet, and the CPU time that it adds"""

    def row(name: str) -> list[object]:
        spent, real = [], (holdout.give_verdict, holdout.outer_folds)

        def timed(function):
            def call(*arguments):
                start, found = time.process_time(), function(*arguments)
                spent.append(time.process_time() - start)
                return found

            return call

        frame, start = frame_of(name), time.process_time()
        with (
            patch.multiple(holdout, **{each.__name__: timed(each) for each in real}),
            warnings.catch_warnings(action="ignore"),
        ):
            verdict = study({"data": frame} | Case(name).costs)[0].verdict
        whole = time.process_time() - start
        saving = "{:.0%} ({:.0%} to {:.0%})".format(verdict.saving, *verdict.saving_ci)
        m = "{:.1%} ({:.1%} to {:.1%})".format(verdict.m, *verdict.ci)
        return [name, verdict.claim, saving, m, f"{whole / (whole - sum(spent)):.2f}"]

    table(["fleet", "claim", "saving", "M", "time with / without"], map(row, PUBLIC))


def nesting() -> None:
    """repeating only the choice against repeating the whole search, on the same small fleets"""
    wear = Wear(sudden=0.03)

    def row(nested: bool) -> list[object]:
        options = SEARCH | {"nested": nested}
        return [nested, *summary(run([(Recording(30), wear, seed, options) for seed in range(16)]))]

    table(["--nested", *HEADER], map(row, (False, True)))
