"""The schedule's long-run cost against other policies, other limits and other thresholds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pdmopt.errors import InputError
from pdmopt.notices import Notice
from pdmopt.scheduling.limits import Limits
from pdmopt.scheduling.penalties import Thresholds
from pdmopt.scheduling.positions import Positions
from pdmopt.scheduling.replay import policies
from pdmopt.scheduling.replay.intervals import Estimate
from pdmopt.scheduling.replay.lives import WholeLives
from pdmopt.scheduling.replay.simulation import Component, Policy, Site, simulate
from pdmopt.scheduling.results import Replay, SiteCost, Tuning, Variant

# A replay lasts for about this many life-cycles, and a trial for a third of them.
_CYCLES = 2400
_PERIODS = (150, 2000)
_MAX_PARTS = 300
# The shares of cycles that may outlast the study's records. Perfect foresight needs their ends.
_MAX_ASSUMED = 0.2
_MAX_ASSUMED_FOR_M = 0.03
_AGE_SHARES = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.25, np.inf)
_RANGES = {"life_value": (0.5, 2.0), "delay_weight": (0.25, 8.0)}


@dataclass(frozen=True, eq=False)
class Replayer:
    """Replays a site that has a `share` of the real one's machines, crew and stock."""

    site: Site
    share: float

    @classmethod
    def of(
        cls, positions: Positions, limits: Limits, lives: Literal["all", "training", "held out"]
    ) -> Replayer | None:
        """None if a bundle has no such lives."""
        n_machines = positions.machine.max() + 1
        count = int(np.ceil(n_machines * min(_MAX_PARTS / len(positions.machine), 1.0)))
        kept = np.isin(positions.machine, np.random.default_rng(0).permutation(n_machines)[:count])
        components = []
        for index, (advice, model) in enumerate(
            zip(positions.lists, positions.models, strict=True)
        ):
            bundle = advice.bundle
            if bundle.paths is None:
                raise InputError(
                    f"The bundle of the study {bundle.provenance.study!r} holds no lives to "
                    "replay, as those of pdmopt 0.1 do not. Tune again, or leave out --replay."
                )
            own = kept & (positions.component == index)
            if not own.any():
                raise InputError(f"Too few machines have a {bundle.name}. Leave out its bundle.")
            wanted = (bundle.paths.held_out == (lives == "held out")) | (lives == "all")
            interval = bundle.setting.interval
            paths = bundle.paths.select(np.flatnonzero(wanted))
            if not (whole := WholeLives.of(paths, model.mean_life / interval)):
                return None
            cp, cc = (each[own] for each in positions.costs)
            pace = positions.duty[own] * positions.period / interval
            components.append(Component(bundle, model, whole, positions.machine[own], cp, cc, pace))
        site = Site(components, limits, positions.period, positions.lookahead(limits))
        return cls(site, count / n_machines).under(limits)

    def under(self, limits: Limits) -> Replayer:
        """With these limits of the real site."""
        stocks = {
            index: replace(
                each,
                arrivals=np.zeros(round(len(each.arrivals) * self.share), dtype=np.int64),
                safety_stock=each.safety_stock and round(each.safety_stock * np.sqrt(self.share)),
            )
            for index, each in limits.stocks.items()
        }
        crews = limits.crew * self.share, limits.shutdown_crew * self.share
        scaled = replace(limits, crew=crews[0], shutdown_crew=crews[1], stocks=stocks)
        return replace(self, site=replace(self.site, limits=scaled))

    @property
    def periods(self) -> int:
        site = self.site
        return int(np.clip(_CYCLES * site.mean_life / site.n_parts, *_PERIODS))

    def estimate(
        self, policy: Policy, *, fitted: bool = True, max_assumed: float = _MAX_ASSUMED
    ) -> Estimate | None:
        outcomes = simulate(self.site, policy, self.periods, 0)
        return Estimate.of(self.site, outcomes, fitted=fitted, max_assumed=max_assumed)

    def trial(self, policy: Policy) -> float:
        """A quick cost, on another sequence of lives than `estimate`'s."""
        return sum(each.cost_rate for each in simulate(self.site, policy, self.periods // 3, 1))

    def site_cost(self, name: str, found: Estimate | None) -> SiteCost:
        if found is None:
            return SiteCost(name=name)
        scale = 1 / (self.share * self.site.period)
        return SiteCost(
            name=name,
            cost_rate=found.cost * scale,
            cost_rate_ci=[end * scale for end in found.interval],
            failure_rate=found.failures * scale,
            failure_rate_ci=[end * scale for end in found.failure_interval] or None,
        )


def replay_site(
    positions: Positions, limits: Limits, thresholds: Thresholds, trials: int
) -> tuple[Replay, list[Notice]]:
    if len(limits.shutdowns) and np.isinf(limits.shutdown_gap):
        raise InputError(
            "--replay repeats the rhythm of the shutdowns, and one shutdown shows none. Add "
            "another to --shutdowns; it may be in the past."
        )
    whole, training = (Replayer.of(positions, limits, each) for each in ("all", "training"))
    assert whole and training
    age = min(map(policies.age_replacement, _AGE_SHARES), key=training.trial)
    planned = whole.estimate(policies.schedule(thresholds))
    perfect = whole.estimate(
        policies.perfect_foresight, fitted=False, max_assumed=_MAX_ASSUMED_FOR_M
    )
    # It would also foresee the failures that the records lack.
    perfect = perfect and replace(perfect, high=perfect.low, failure_interval=[])
    found = {
        "schedule": ("the schedule", planned),
        "list": ("the plain list", whole.estimate(policies.plain_list)),
        "age": ("age replacement", whole.estimate(age, fitted=False)),
        "perfect": ("perfect foresight", perfect),
    }
    costs = {}
    for key, (name, estimate) in found.items():
        more: dict[str, object] = {}
        if estimate and perfect and estimate is not perfect:
            more["m"], more["ci"] = estimate.over(perfect)
        if estimate and planned and key in ("list", "age"):
            excess, (low, high) = planned.over(estimate)
            more |= {"saving": -excess, "saving_ci": [-high, -low]}
        costs[key] = whole.site_cost(name, estimate).model_copy(update=more)
    tuning = None
    if trials and planned and limits.has_any:
        held_out = Replayer.of(positions, limits, "held out")
        tuning = _tune(training, held_out, thresholds, trials)
    replay = Replay(
        lives=sum(len(np.unique(each.lives.paths.life)) for each in whole.site.components),
        periods=whole.periods,
        policies=costs,
        variants=list(_variants(whole, limits, thresholds, planned)) if planned else [],
        tuning=tuning,
    )
    return replay, list(_notices(whole, costs))


def _tune(training: Replayer, held_out: Replayer | None, given: Thresholds, trials: int) -> Tuning:
    """The best trial must also beat the given thresholds in a full replay."""
    import optuna

    names = list(_RANGES) if training.site.limits.is_limited else ["life_value"]

    def objective(trial: optuna.Trial) -> float:
        values = {name: trial.suggest_float(name, *_RANGES[name], log=True) for name in names}
        return training.trial(policies.schedule(replace(given, **values)))

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, n_startup_trials=6))
    study.optimize(objective, n_trials=trials)
    best = replace(given, **{name: round(each, 2) for name, each in study.best_params.items()})
    before, after = (training.estimate(policies.schedule(each)) for each in (given, best))
    saving = 1 - after.cost / before.cost if before and after else 0.0
    best = best if saving > 0 else given
    scores: dict[Thresholds, SiteCost] = {}
    if held_out:
        for each, name in {best: "tuned", given: "as given"}.items():
            scores[each] = held_out.site_cost(name, held_out.estimate(policies.schedule(each)))
    return Tuning(
        trials=trials,
        life_value=best.life_value,
        delay_weight=best.delay_weight,
        saving=saving if saving > 0 else None,
        held_out=scores.get(best),
        held_out_given=scores.get(given),
    )


def _variants(
    whole: Replayer, limits: Limits, thresholds: Thresholds, planned: Estimate
) -> Iterator[Variant]:
    for name, other in _other_limits(whole, limits):
        found = whole.under(other).estimate(policies.schedule(thresholds))
        change, ends = found.over(planned) if found else (None, None)
        cost_rate = whole.site_cost(name, found).cost_rate
        yield Variant(name=name, cost_rate=cost_rate, change=change, change_ci=ends)


def _other_limits(whole: Replayer, limits: Limits) -> Iterator[tuple[str, Limits]]:
    """One limit at a time, a step down and a step up."""
    if np.isfinite(limits.crew):
        step = max(round(limits.crew / 10), 1)
        for crew in (limits.crew - step, limits.crew + step):
            in_shutdown = crew if limits.shutdown_crew == limits.crew else limits.shutdown_crew
            if crew > 0:
                other = replace(limits, crew=crew, shutdown_crew=in_shutdown)
                yield f"a crew of {crew:g} job{'s' * int(crew != 1)} a period", other
    if np.isfinite(gap := limits.shutdown_gap):
        for every in sorted({round(gap * 2 / 3), round(gap * 3 / 2)} - {round(gap), 0}):
            yield (
                f"a shutdown every {every} period{'s' * (every != 1)}",
                replace(limits, shutdown_gap=every),
            )
    for index, stock in limits.stocks.items():
        component = whole.site.components[index]
        demand = (component.pace / component.lives.end.mean()).sum() / whole.share
        spread = max(round(np.sqrt(demand * (stock.lead_time + 1))), 1)
        for count in sorted({0, spread, 2 * spread} - {stock.safety_stock}):
            stocks = limits.stocks | {index: replace(stock, safety_stock=count)}
            name = f"a safety stock of {count} for {component.bundle.name}"
            yield name, replace(limits, stocks=stocks)


def _notices(whole: Replayer, costs: dict[str, SiteCost]) -> Iterator[Notice]:
    if unknown := [each.name for each in costs.values() if each.cost_rate is None]:
        message = (
            f"The replay cannot give the cost of {' or '.join(unknown)}: too many parts would run "
            "for longer than any that the study's records follow."
        )
        yield Notice("replay_beyond_follow_up", message)
    if whole.share < 1:
        message = (
            f"The replay has {100 * whole.share:.0f} % of the machines and of the crew. A larger "
            "site evens out its peaks better, so it may cost a little less."
        )
        yield Notice("replay_scaled", message, "", "assumption", {"share": whole.share})
