"""The program against brute force, with the limits and the cost written out anew."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdmopt.scheduling.assignment import LATER, Problem, assign, first_plan
from pdmopt.scheduling.limits import Limits, Stock
from pdmopt.scheduling.penalties import Penalties


def random_problem(seed, machines, periods):
    rng = np.random.default_rng(seed)
    components = rng.integers(1, 4 if machines > 2 else 3)
    machine, component = np.divmod(np.arange(machines * components), components)
    stocks = {
        each: Stock(rng.integers(3, size=rng.integers(machines)), rng.integers(1, 4))
        for each in range(components)
        if rng.random() < 0.4
    }
    crews = rng.choice([0, 1, 2, machines // 2 + 1, np.inf], 2)
    shutdowns = np.unique(rng.choice([0, 1, 1.5], rng.integers(3)))
    limits = Limits(periods, *crews, shutdowns=shutdowns, stocks=stocks)
    shape = (len(machine), len(limits.slots))
    visit = rng.choice([0, 40], len(limits.slots)) + rng.choice([0, 25])
    penalties = Penalties(rng.normal(0, 40, shape), 1.0 * visit, rng.normal(50, 40, len(machine)))
    allowed = rng.random(shape) < 0.9
    pinned = np.full(len(machine), LATER)
    pinned[0] = rng.integers(-1, shape[1])
    problem = Problem(penalties, limits, machine, component, allowed, pinned)
    if not keeps_limits(problem, pinned):
        pinned[0] = LATER
    return problem


def keeps_limits(problem, slots):
    limits = problem.limits
    jobs = [(part, slot) for part, slot in enumerate(slots) if slot != LATER]
    if any(not problem.allowed[job] for job in jobs) or problem.pinned[0] not in (LATER, slots[0]):
        return False
    for period, count in Counter(int(limits.slots[slot]) for _, slot in jobs).items():
        stands_still = any(int(each) == period for each in limits.shutdowns)
        if count > (limits.shutdown_crew if stands_still else limits.crew):
            return False
    for component, stock in limits.stocks.items():
        own = [
            int(limits.slots[slot]) for part, slot in jobs if problem.component[part] == component
        ]
        for period in range(stock.lead_time):
            if sum(each <= period for each in own) > sum(each <= period for each in stock.arrivals):
                return False
    return True


def cost_of(problem, slots):
    costs = problem.penalties
    own = [costs.later[i] if s == LATER else costs.in_slot[i, s] for i, s in enumerate(slots)]
    visits = {(machine, s) for machine, s in zip(problem.machine, slots, strict=True) if s != LATER}
    return sum(own) + sum(costs.visit[slot] for _, slot in visits)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_small_cases_equal_brute_force(seed):
    problem = random_problem(seed, machines=2, periods=3)
    plans = product(range(-1, len(problem.limits.slots)), repeat=len(problem.machine))
    best = min(cost_of(problem, each) for each in plans if keeps_limits(problem, each))
    found = assign(problem, 60)
    assert keeps_limits(problem, found.slot)
    assert found.cost == pytest.approx(cost_of(problem, found.slot)) == pytest.approx(best)
    assert found.bound <= best + 1e-3


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), machines=st.integers(1, 12))
def test_no_plan_breaks_a_limit_even_without_time_to_search(seed, machines):
    problem = random_problem(seed, machines, periods=5)
    found = assign(problem, 0)
    assert keeps_limits(problem, found.slot)
    now = first_plan(problem)[:, 0]
    assert set(now) <= {0, 1} and keeps_limits(problem, np.where(now, 0, problem.pinned))


def test_a_search_improves_on_a_first_plan_that_says_it_ran_out_of_time():
    problems = (random_problem(seed, machines=8, periods=4) for seed in range(200))
    pairs = ((assign(each, 0), each) for each in problems)
    first, problem = next((found, each) for found, each in pairs if found.cost > found.bound + 30)
    best = assign(problem, 60)
    assert first.timed_out and not best.timed_out
    assert first.bound - 1e-3 <= best.cost <= first.cost


def test_one_more_job_is_worth_what_the_next_part_would_gain():
    penalties = Penalties(np.zeros((3, 1)), np.zeros(1), later=np.array([500.0, 90.0, 20.0]))
    found = assign(Problem(penalties, Limits(1, 1, 1), np.arange(3), np.zeros(3, int)), 1)
    assert found.slot.tolist() == [0, LATER, LATER]
    assert found.extra_job_value == pytest.approx(90)
