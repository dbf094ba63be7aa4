"""The table of verdicts, with a row for each kind of fault. $PDMOPT_DRAWS sets the draws."""

import os
import warnings

import numpy as np

from benchmarks import honesty
from benchmarks.faults import hindsight, rest
from benchmarks.faults.plant import Fault
from benchmarks.tools import in_processes, table

FAULTS: dict[str, Fault] = hindsight.FAULTS | rest.FAULTS
HEADER = ["fault", "warned", *honesty.HEADER]


def draw(name: str, seed: int) -> tuple[honesty.Draw, list[str]]:
    """One study beside the truth, and the codes of the warnings in its bundle."""
    fault = FAULTS[name]
    strength = fault.strengths[seed % len(fault.strengths)]
    wear = fault.wears[seed // len(fault.strengths) % len(fault.wears)]
    plant = fault.plant(wear, np.random.default_rng(seed), strength)
    with warnings.catch_warnings(action="ignore"):
        result, advisor = honesty.study(honesty.QUICK | plant.given)
        claims = result.verdict.claim != "unsupported"
        rate, baseline, perfect = plant.truth(advisor) if claims else [np.nan] * 3
    of_result = {each.code for each in result.notices}
    notices = advisor._bundle.provenance.notices
    codes = [n.code for n in notices if n.severity != "assumption" and n.code not in of_result]
    return honesty.Draw(result, rate, 1 - rate / baseline, rate / perfect - 1), codes


def row(name: str, found: list[tuple[honesty.Draw, list[str]]]) -> list[str]:
    draws, codes = zip(*found, strict=True)
    return [name, f"{100 * np.mean(list(map(bool, codes))):.0f}", *honesty.summary(list(draws))]


def faulty_records() -> None:
    """verdicts against the truth, by the fault in the records; the draws take turns in strength"""
    seeds = range(int(os.environ.get("PDMOPT_DRAWS", honesty.DRAWS)))
    found = in_processes(draw, [(name, seed) for name in FAULTS for seed in seeds])
    table(HEADER, (row(name, [next(found) for _ in seeds]) for name in FAULTS))
