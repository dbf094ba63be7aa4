"""A model whose trials all take equally long, so that throughput does not depend on the sampler."""

from typing import Any

from pdmopt.features.space import Space
from pdmopt.models.families.boosting import BoostedTrees


class Steady(BoostedTrees):
    name = "steady"

    @staticmethod
    def suggest(space: Space) -> dict[str, Any]:
        return BoostedTrees.defaults | {"smoothing": space.suggest_float("smoothing", 0.4, 2.5)}
