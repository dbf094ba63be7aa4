"""Age replacement, which needs no sensor. An infinite age means running to failure."""

import numpy as np

from pdmopt.arrays import FloatArray
from pdmopt.fleet.fleet import Fleet
from pdmopt.models.plain import PlainModel


class AgeRule(PlainModel):
    """The log-odds of failure are linear in the log of the age, much as Weibull's hazard is."""

    name = "age"

    def fit(self, fleet: Fleet) -> None:
        timeline = fleet.timeline
        aged = timeline.age_known[timeline.unit_of_row]
        if not (timeline.failed & timeline.age_known).any():
            raise ValueError("the age model needs failed lives of known age")
        values = self.measure(fleet)[aged]
        self.fit_risk(fleet, aged, values.min(), values.max())

    def measure(self, fleet: Fleet) -> FloatArray:
        return np.log(fleet.timeline.time + self.task.horizons[0] / 2)

    def condition(self, limit: float, unit: str) -> str:
        age = max(np.exp(limit) - self.task.horizons[0] / 2, 1e-9)
        # Rounded up, so that an age just below the limit is also below the printed one.
        place = 10.0 ** (np.floor(np.log10(age)) - 2)
        return f"its age reaches {np.ceil(age / place) * place:.12g}{unit}"
