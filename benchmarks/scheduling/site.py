"""A site in closed loop, and the policies to compare with. Nothing here imports pdmopt.

Time runs in cycles, with a decision every 10. A failed part is renewed at once, without the crew.
"""

from dataclasses import dataclass

import numpy as np

CP, CC, INTERVAL = 100.0, 1000.0, 10
WARM_UP = 24


@dataclass(frozen=True)
class Site:
    machines: int = 60
    components: int = 1
    crew: int | None = None
    setup_cost: float = 0.0
    shutdown_every: int | None = None
    outage_cost: float = 0.0

    def is_shutdown(self, period):
        return bool(self.shutdown_every) and period % self.shutdown_every == 0


def cost_rate(site, lives, policy, periods, seed):
    """The cost per machine and cycle. The same seed gives each position the same parts.

    Args:
        lives: The length of each life that a part may have.
        policy: Takes the period, and each part's life and age in the shape (machines,
            components). Gives which to replace.
    """
    rng = np.random.default_rng(seed)
    shape = (site.machines, site.components)
    queue = rng.integers(len(lives), size=(*shape, 4 * (periods + WARM_UP)))
    used = np.zeros((*shape, 1), dtype=int)

    def current():
        return np.take_along_axis(queue, used, axis=2)[..., 0]

    age = (rng.random(shape) * 0.8 * lives[current()]).astype(int)
    total = 0.0
    for period in range(-WARM_UP, periods):
        jobs = policy(period, current(), age)
        assert site.crew is None or jobs.sum() <= site.crew
        visit = site.setup_cost + (0.0 if site.is_shutdown(period) else site.outage_cost)
        cost = CP * jobs.sum() + visit * jobs.any(axis=1).sum()
        used[jobs] += 1
        age = np.where(jobs, 0, age) + INTERVAL
        while (failed := age > lives[current()]).any():
            cost += (CC + site.setup_cost) * failed.sum()
            age = age - failed * lives[current()]
            used[failed] += 1
        total += cost * (period >= 0)
    return total / (site.machines * periods * INTERVAL)


def _within_crew(site, priority, wanted):
    if site.crew is None or wanted.sum() <= site.crew:
        return wanted
    chosen = np.zeros(wanted.size, dtype=bool)
    chosen[np.argsort(-np.where(wanted, priority, -np.inf), axis=None)[: site.crew]] = True
    return chosen.reshape(wanted.shape)


def the_list(site, score, called):
    """The rule's calls, the riskiest first. `score` and `called` are by life and age."""
    return lambda _, life, age: _within_crew(site, score[life, age], called[life, age])


def two_thresholds(site, score, must, may):
    """Replace above `must`. Above `may`, do so while the machine is open or shut down.

    If only the crew is limited, it does so whenever the crew has time.
    """

    def policy(period, life, age):
        risk = score[life, age]
        urgent = risk >= must
        opened = urgent.any(axis=1, keepdims=True) | site.is_shutdown(period)
        free = not site.setup_cost and not site.outage_cost
        wanted = urgent | (risk >= may) & (opened | free)
        # A machine's parts stay together, behind all urgent ones.
        together = risk.max(axis=1, keepdims=True) if site.setup_cost else risk
        return _within_crew(site, np.where(urgent, 1e6 + risk, together + 1e-6 * risk), wanted)

    return policy
