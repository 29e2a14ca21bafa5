"""Fixed yards for choosing the best weights. No suite and no training seed meets them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rstormr_baselines import BaseR, ImpR, ImpRPlus, Policy
from rstormr_env._envs import Player, Settings, finish, new_batch


class Validation:
    """The same episodes every time, spread evenly over the training mix.

    Its rules are retrieval's, and the other tasks have subclasses.
    """

    rules: tuple[Policy, ...] = BaseR(), ImpR(), ImpRPlus()

    def __init__(self, mix: list[Settings], episodes: int) -> None:
        self._starts = []
        for number, settings in enumerate(mix):
            batch = new_batch(settings, size := math.ceil(episodes / len(mix)))
            batch.seed(range(size), (f"{number}/{index}" for index in range(size)), "validation")
            batch.reset_many(np.arange(size))
            self._starts.append((batch, batch.episodes.copy()))

    def _mean(self, policy_for: Callable[[Any], Any]) -> float:
        costs = []
        for batch, episodes in self._starts:
            batch.episodes[:] = episodes
            costs.append(finish(batch, Player(policy_for(batch)))["cost"])
        return float(np.concatenate(costs).mean())

    def mean_cost(self, policy: Policy) -> float:
        """Minus the policy's mean return, penalties included."""
        return self._mean(lambda batch: policy)

    def margin(self, cost: float) -> float:
        """How much more than this later weights may cost, and still be taken for the better."""
        return 0.0

    def baselines(self) -> dict[str, float]:
        """Their costs by name. The second is the one to beat."""
        return {repr(rule): self.mean_cost(rule) for rule in self.rules}
