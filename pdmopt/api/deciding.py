"""Using an exported bundle from Python."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from pdmopt.api.keywords import DataKeywords
from pdmopt.archive import require_replaceable, write_atomically
from pdmopt.deciding.advice import Advice, advise
from pdmopt.deciding.bundle import Bundle, unpack_bundle
from pdmopt.deciding.bundle_set import split_bundle_set
from pdmopt.deciding.ordered_spares import spares_by_bundle
from pdmopt.deciding.own_costs import with_costs
from pdmopt.deciding.signals import signals_table
from pdmopt.deciding.work_requests import work_request_table
from pdmopt.deciding.worklist import Worklist
from pdmopt.errors import InputError
from pdmopt.models.base import Model
from pdmopt.models.registry import Models
from pdmopt.monitoring.review import Review
from pdmopt.notices import Notice, notify
from pdmopt.options.deciding import DecideOptions
from pdmopt.options.reading import ReadOptions
from pdmopt.records.reader import LoadedFleet, Source, read_like
from pdmopt.records.results.cost_table import read_cost_table
from pdmopt.reports.text import spreadsheet_text

Ordered = Mapping[str, object] | Iterable[str]
OptionalPath = str | os.PathLike[str] | None


class Advisor:
    """A tuned model with its rule, as `load` returns it; or those of several components.

    With several components, the lists cover all of them, and the attributes describe the first.

    Attributes:
        study: The name of the study that tuned it.
        date: The day on which that study ended; None in a bundle of format version 1.
        verdict: What the rule saves, according to the study; None in such a bundle too.
        policy: The name of the rule's policy.
        thresholds: The policy's tuned thresholds, by name.
        rule: The rule, in words.
        components: An advisor for each component alone, by the component's name.

    Example:
        >>> import pdmopt
        >>> study = {"cp": 100, "cc": 1000, "interval": 10, "model": "kernel", "trials": 1}
        >>> fleet = pdmopt.synthetic_fleet(42, seed=0)
        >>> _ = pdmopt.tune(fleet.query("unit <= 40"), study="pumps", **study)
        >>> _ = pdmopt.export("pumps", "pumps.pdm")
        >>> advisor = pdmopt.load("pumps.pdm")
        >>> in_service = fleet.query("unit > 40 and time <= 20")
        >>> advisor.decide(in_service)["action"].tolist()
        ['keep running', 'keep running']
        >>> len(advisor.plan(in_service, periods=3)["outlook"])
        3
    """

    def __init__(
        self,
        bundles: Bundle | Sequence[Bundle],
        path: str | None = None,
        models: Sequence[type[Model]] = (),
    ) -> None:
        self._bundles = [bundles] if isinstance(bundles, Bundle) else list(bundles)
        bundle = self._bundles[0]
        self._models = Models(models)
        self._path = path
        self.study = bundle.provenance.study
        self.date = bundle.provenance.date
        self.verdict = bundle.provenance.verdict
        self.policy = bundle.rule.policy.name
        self.thresholds = bundle.rule.thresholds
        self.rule = bundle.words

    @property
    def components(self) -> dict[str, Advisor]:
        models = list(self._models.own.values())
        return {each.name: Advisor(each, self._path, models) for each in self._bundles}

    def decide(
        self,
        data: Source,
        *,
        all_rows: bool = False,
        ordered: Ordered = (),
        now: object = None,
        last_run: object = None,
        costs: Source | None = None,
        **reading: Unpack[DataKeywords],
    ) -> pd.DataFrame:
        """What to do with each unit in service, the most urgent first.

        Args:
            data: Each unit's history so far, with the columns that the study had.
            all_rows: Return unit, time, p_fail and the 0/1 signals replace and order for every
                reading, in place of the list.
            ordered: The units whose spares are already ordered, or a dict from each such unit
                to the time of its order. With several components, write "COMPONENT:UNIT".
            now: The time of the decision: a date, by default the newest in the data, or an age.
            last_run: The time of the previous decision. You get a warning if that was not about
                one decision interval ago.
            costs: A table of machine, cp and cc, for machines that are new or whose costs have
                changed since the study.
            **reading: How to read the data, with the keywords of `tune`, such as `failures`.

        Returns:
            The columns unit, time, action ("replace", "order", "check" or "keep running"),
            p_fail, p_fail_lead (with a lead time), note, status ("ok", "stale" or
            "too_little_history"), age, rul, rul_low, rul_high, due_in, due and why. With
            several components, the column component follows unit. If machines have their own
            costs, cp and cc come last.
        """
        options = _options(now, last_run, costs=costs)
        if all_rows:
            with self._models.running():
                return signals_of(self._bundles, data, options, ReadOptions.check(reading))[0]
        return self._advise(data, ordered, options, reading).table

    def plan(
        self,
        data: Source,
        *,
        ordered: Ordered = (),
        now: object = None,
        last_run: object = None,
        costs: Source | None = None,
        periods: int = DecideOptions.periods,
        html: OptionalPath = None,
        work_requests: OptionalPath = None,
        **reading: Unpack[DataKeywords],
    ) -> dict[str, Any]:
        """The list and the fleet's outlook, as `pdmopt decide --json` prints them.

        The other arguments are those of `decide`.

        Args:
            periods: How many decision intervals the outlook covers.
            html: Also write the list as a page to this file.
            work_requests: Also write the work as a CSV for the maintenance system to this file.
        """
        options = _options(now, last_run, periods=periods, costs=costs)
        inputs = [data, costs, self._path, *files_in(reading)]
        require_outputs((html, work_requests), inputs)
        worklist = self._advise(data, ordered, options, reading)
        write_outputs(worklist, html, work_requests, inputs)
        return worklist.to_dict()

    def _advise(
        self, data: Source, ordered: Ordered, options: DecideOptions, reading: Mapping[str, Any]
    ) -> Worklist:
        spares = spares_by_bundle(self._bundles, order_times(ordered))
        with self._models.running():
            worklist = worklist_of(self._bundles, data, spares, options, ReadOptions.check(reading))
        notify(*worklist.warnings)
        return worklist


def load(path: str | os.PathLike[str], *, models: Sequence[type[Model]] = ()) -> Advisor:
    """Open a bundle that `pdmopt export` wrote.

    Args:
        path: The bundle's file.
        models: The model's class, if it is one of your own.

    Example:
        >>> import pdmopt
        >>> study = {"cp": 100, "cc": 1000, "interval": 10, "model": "kernel", "trials": 1}
        >>> _ = pdmopt.tune(pdmopt.synthetic_fleet(40, seed=0), study="fans", **study)
        >>> _ = pdmopt.export("fans", "fans.pdm")
        >>> pdmopt.load("fans.pdm").study
        'fans'
    """
    with Models(models).running():
        return Advisor(open_bundles([path], models), os.fspath(path), models)


def order_times(ordered: Ordered) -> dict[str, str]:
    """Each unit's time of order as text, which is empty if it is not known."""
    if not isinstance(ordered, Mapping):
        ordered = dict.fromkeys([ordered] if isinstance(ordered, str) else ordered)
    return {str(unit): "" if when is None else str(when) for unit, when in ordered.items()}


def open_bundles(
    paths: Iterable[str | os.PathLike[str]], models: Sequence[type[Model]]
) -> list[Bundle]:
    """One bundle for each component in these files, which may each hold one or several."""
    bundles = [
        unpack_bundle(data, Models(models), os.fspath(path))
        for path in paths
        for data in split_bundle_set(_read_file(path), os.fspath(path))
    ]
    names = [bundle.name for bundle in bundles]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two of the bundles are for {twice[0]!r}. Give one for each component.")
    return bundles


def _read_file(path: str | os.PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Give a file that pdmopt export wrote."
        ) from None


def advice_of(
    bundle: Bundle,
    data: Source,
    orders: Mapping[str, str],
    options: DecideOptions,
    reading: ReadOptions,
) -> Advice:
    read = read_like(data, bundle.layout, bundle.sensors, reading)
    advice = advise(*_with_costs(bundle, read, options, reading), orders, options)
    return replace(advice, alarms=Review.of(bundle, read, now=options.now).alarms)


def _with_costs(
    bundle: Bundle, read: LoadedFleet, options: DecideOptions, reading: ReadOptions
) -> tuple[Bundle, LoadedFleet]:
    table = None if options.costs is None else read_cost_table(options.costs, reading)
    return with_costs(bundle, read, table)


def worklist_of(
    bundles: Sequence[Bundle],
    data: Source,
    spares: Mapping[str, Mapping[str, str]],
    options: DecideOptions,
    reading: ReadOptions,
) -> Worklist:
    """`spares` is what `spares_by_bundle` gives."""
    return Worklist([advice_of(b, data, spares[b.name], options, reading) for b in bundles])


def signals_of(
    bundles: Sequence[Bundle], data: Source, options: DecideOptions, reading: ReadOptions
) -> tuple[pd.DataFrame, list[Notice]]:
    bundle, *others = bundles
    if others:
        raise InputError(
            "--all-rows gives the signals of one rule. Run it once for each component's bundle, "
            f"such as that of the study {bundle.provenance.study!r}."
        )
    read = read_like(data, bundle.layout, bundle.sensors, reading)
    table, notices = signals_table(*_with_costs(bundle, read, options, reading), options.now)
    notify(*bundle.provenance.warnings, *notices)
    return table, notices


def require_outputs(paths: Sequence[OptionalPath], inputs: Sequence[object]) -> None:
    """Refuse an output before the work is done, if it would destroy an input or another one."""
    given = [path for path in paths if path is not None]
    if len({Path(path).resolve() for path in given}) < len(given):
        raise InputError(f"Two outputs would both be {given[0]}. Give each a name of its own.")
    for path in given:
        require_replaceable(path, inputs)


def write_outputs(
    worklist: Worklist, html: OptionalPath, requests: OptionalPath, inputs: Sequence[object]
) -> None:
    if requests is not None:
        table = work_request_table(worklist).map(lambda cell: spreadsheet_text(str(cell)))
        text = table.to_csv(index=False, lineterminator="\n")
        write_atomically(requests, text.encode(errors="backslashreplace"), inputs=inputs)
    if html is not None:
        from pdmopt.reports.html.worklist import render_worklist

        write_atomically(html, render_worklist(worklist).encode(), inputs=inputs)


def files_in(options: Mapping[str, object]) -> list[object]:
    """Every value that may name a file which is read, such as a log."""
    values = (each if isinstance(each, list | tuple) else [each] for each in options.values())
    return [value for each in values for value in each]


def _options(now: object, last_run: object, **others: object) -> DecideOptions:
    times = {"now": now, "last_run": last_run}
    return DecideOptions.check({k: str(v) for k, v in times.items() if v is not None} | others)
