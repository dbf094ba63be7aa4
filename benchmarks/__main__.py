"""Run all benchmarks, or the named ones, one after another, and print Markdown tables."""

import argparse
import os
import platform

# Single threads make CPU times comparable, and let quality runs share the cores.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from benchmarks import (
    costs,
    deciding,
    hard_fleets,
    honesty,
    intervals,
    objectives,
    quality,
    records,
    searching,
    service,
    snapshots,
    soak,
    speed,
)
from benchmarks.faults import rest, verdicts
from benchmarks.faults import service as in_service
from benchmarks.monitoring import closed_loop, public
from benchmarks.scheduling import closed_loop as sites

BENCHMARKS = {
    "search": speed.threshold_search,
    "policies": speed.distribution_policies,
    "scaling": speed.scaling,
    "records": records.long_records,
    "snapshots": snapshots.snapshots,
    "startup": speed.startup,
    "workers": service.two_workers,
    "storage": service.storage_cost,
    "soak": soak.soak,
    "quality": searching.public_fleets,
    "release": searching.the_release,
    "kinds": searching.other_kinds,
    "derived": hard_fleets.derived_sensors,
    "few": hard_fleets.few_units,
    "bearings": hard_fleets.bearings,
    "trials": searching.more_trials,
    "objectives": objectives.m_against_rmse,
    "plants": honesty.plant_records,
    "verdicts": honesty.whole_lives,
    "faults": verdicts.faulty_records,
    "rest": rest.cost_of_rest,
    "sensors": in_service.faulty_sensors,
    "drives": in_service.drives,
    "public": honesty.public_fleets,
    "nested": honesty.nesting,
    "intervals": intervals.estimates_against_truth,
    "costs": costs.own_calls,
    "cost-intervals": costs.interval_coverage,
    "site": sites.true_costs,
    "site-short-cut": sites.short_cut,
    "site-replay": sites.replay_coverage,
    "site-speed": sites.speed,
    "rivals": quality.against_rivals,
    "cpu": quality.cpu_time,
    "cores": quality.two_cores,
    "ablation": quality.ablation,
    "windows": deciding.recent_windows,
    "life": deciding.remaining_life,
    "outlook": deciding.fleet_outlook,
    "decide": deciding.list_speed,
    "closed-loop": closed_loop.closed_loop,
    "short-cuts": closed_loop.short_cuts,
    "later-records": public.later_records,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n## {name}: {BENCHMARKS[name].__doc__}\n", flush=True)
        BENCHMARKS[name]()
