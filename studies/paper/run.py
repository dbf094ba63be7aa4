"""The paper's experiments: writes the figures of docs/paper.md and prints its numbers.

Run `make paper`, with PDMOPT_DATA_DIR set. The fitted studies stay in results/paper.db.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pdmopt
from pdmopt.forecasts.simulator import simulate_forecasts
from pdmopt.objectives.estimand import Estimand
from pdmopt.objectives.replay import Replay
from pdmopt.objectives.setting import Setting
from pdmopt.optimizer.method import Method
from pdmopt.optimizer.thresholds.search import ThresholdSearch
from pdmopt.policies.registry import find_policy
from pdmopt.service.catalogue import Catalogue
from pdmopt.service.queries import finished_study
from pdmopt.service.storage.address import Address
from pdmopt.service.storage.database import Database
from pdmopt.studies.results import FinishedStudy
from pdmopt.validation.sweep import Sweep, sweep_costs

HERE = Path(__file__).resolve().parent
IMAGES, RESULTS = HERE.parents[1] / "docs" / "images", HERE.parents[1] / "results"
MODELS = ("lstm-window", "gnb", "tree", "exp")
RATIOS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
CORRECTIVE_COSTS = (120, 200, 350, 500, 1000, 2000, 3500, 5000)
RATIO_LABEL = "$c_p / c_c$"


def fitted(study_file: str, model: str) -> FinishedStudy:
    name, storage = f"{study_file}-{model}", str(RESULTS / "paper.db")
    pdmopt.tune(HERE / f"{study_file}.toml", model=model, trials=1, study=name, storage=storage)
    with Database(Address(storage)) as database:
        return finished_study(database, Catalogue(database).get(name))


def swept(found: FinishedStudy, ratios: tuple[float, ...] = RATIOS) -> Sweep:
    plan, policy = found.plan, found.rule.policy
    return sweep_costs(
        "", found.train, found.holdout, plan.setting, plan.estimand, policy, plan.method, ratios
    )


def draw(axes: plt.Axes, sweep: Sweep, column: str, label: str, *, x: str = "ratio") -> None:
    """M over the sweep, with the paper's interval as a band."""
    at, scores = [getattr(r, x) for r in sweep.rows], [getattr(r, column) for r in sweep.rows]
    (line,) = axes.plot(at, [100 * score.m for score in scores], marker=".", label=label)
    low, high = 100 * np.array([score.ci_paper for score in scores]).T
    axes.fill_between(at, low, high, color=line.get_color(), alpha=0.05, linewidth=0)
    axes.set(xlabel=RATIO_LABEL if x == "ratio" else "$c_c$", ylabel="M, %")
    row = next(row for row in sweep.rows if row.ratio == 0.1)
    score = getattr(row, column)
    thresholds = {k: round(v, 3) for k, v in row.thresholds.items()} if column == "tuned" else ""
    print(
        f"{axes.get_title()}, {label}: M {100 * score.m:.2f} %, {score.n_failures} failed",
        thresholds,
    )


def draw_thresholds(axes: plt.Axes, sweeps: dict[str, Sweep]) -> None:
    for label, sweep in sweeps.items():
        axes.plot(
            RATIOS, [row.thresholds["p_thres"] for row in sweep.rows], marker=".", label=label
        )
    axes.plot(RATIOS, RATIOS, "k:", label=RATIO_LABEL)
    axes.set(title="Optimized threshold", xlabel=RATIO_LABEL, ylabel="$p_{thres}$")


def panels(*titles: str) -> list[plt.Axes]:
    _, row = plt.subplots(1, len(titles), figsize=(3.8 * len(titles), 3.8), layout="constrained")
    for axes, title in zip(row, titles, strict=True):
        axes.set_title(title)
    return list(row)


def save(name: str) -> None:
    for axes in plt.gcf().axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.2))
    plt.savefig(IMAGES / f"paper-{name}.png", dpi=90)
    plt.close()


def simulator() -> None:
    *row, last = panels("Simulator, sigma 0.4", "Simulator, sigma 0.15", "")
    setting = Setting(preventive_cost=100, corrective_cost=1000, interval=10)
    estimand = Estimand(metric="m", credits_failure_row=True)
    raw, optimized = Method(phase_averaged=False, smoothed=False), {}
    for axes, sigma in zip(row, (0.4, 0.15), strict=True):
        forecasts = simulate_forecasts(2000, sigma=sigma, seed=0)
        first, second, third = (
            sweep_costs(
                "", forecasts, None, setting, estimand, find_policy(name, setting), raw, RATIOS
            )
            for name in ("threshold", "renewal", "opportunity")
        )
        draw(axes, first, "untuned", "policy 1")
        draw(axes, second, "tuned", "policy 2")
        draw(axes, third, "tuned", "policy 3")
        draw(axes, first, "tuned", "policy 1 optimized")
        optimized[f"sigma {sigma}"] = first
    draw_thresholds(last, optimized)
    save("simulator")


def replacement() -> None:
    first = {model: swept(fitted("policy-1", model)) for model in MODELS}
    left, right = panels("Policy 1", "Policy 3")
    for model in MODELS:
        draw(left, first[model], "untuned", model)
        draw(right, swept(fitted("policy-3", model)), "tuned", model)
    for axes in (left, right):
        axes.set_ylim(0, 30)
    save("models")

    left, right = panels("Policy 1 optimized", "")
    for model in MODELS:
        draw(left, first[model], "tuned", model)
    left.set_ylim(0, 16)
    draw_thresholds(right, first)
    save("optimized")


def threshold_risk() -> None:
    found, thresholds = fitted("policy-1", MODELS[0]), np.linspace(0.01, 0.99, 99)
    timeline, forecast = found.train
    row = panels(f"{RATIO_LABEL} = 0.01", f"{RATIO_LABEL} = 0.5")
    for axes, ratio in zip(row, (0.01, 0.5), strict=True):
        replay = Replay(
            timeline, replace(found.plan.setting, corrective_cost=100 / ratio), found.plan.estimand
        )
        totals = ThresholdSearch(found.rule.policy, forecast, replay).totals([thresholds])
        m = 100 * (totals.cost / totals.length / replay.ledger.perfect.cost_rate - 1)
        axes.semilogy(thresholds, m)
        axes.set(xlabel="$p_{thres}$", ylabel="M on the training units, %")
        print(f"Risk at {ratio}: M {m.min():.2f} % at {thresholds[m.argmin()]:.2f}")
    cliff = np.argmax(totals.failures > 0.5)
    print(f"The first training unit fails from {thresholds[cliff]:.2f}")
    save("risk")


def ordering() -> None:
    left, right = panels("Ordering, thresholds $c_p / c_c$", "Ordering, optimized")
    ratios = tuple(100 / cost for cost in CORRECTIVE_COSTS)
    for model in MODELS:
        sweep = swept(fitted("ordering", model), ratios)
        draw(left, sweep, "untuned", model, x="cc")
        draw(right, sweep, "tuned", model, x="cc")
    for axes in (left, right):
        axes.set(xscale="log", ylim=(0, 110))
    save("ordering")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pdmopt.PdmoptWarning)
    RESULTS.mkdir(exist_ok=True)
    for experiment in (simulator, replacement, threshold_risk, ordering):
        experiment()
