"""Fixed yards for choosing the best weights. No suite and no training seed meets them."""

import math

from rstormr_baselines import Policy
from rstormr_env._envs import RetrievalBatch, RetrievalSettings


class Validation:
    """The same episodes every time, spread evenly over the training mix."""

    def __init__(self, mix: list[RetrievalSettings], episodes: int) -> None:
        self._starts = []
        for number, settings in enumerate(mix):
            batch = RetrievalBatch(settings, math.ceil(episodes / len(mix)))
            for index in range(len(batch.yards)):
                batch.seed([index], [f"{number}/{index}"], "validation")
                batch.reset(index)
            self._starts.append((batch, batch.yards.copy()))

    def mean_cost(self, policy: Policy) -> float:
        """Minus the policy's mean return, penalties included."""
        total, episodes = 0.0, 0
        for batch, start in self._starts:
            batch.yards[:] = start
            total += float(batch.finish(policy).sum())
            episodes += len(start)
        return total / episodes
