"""PPO for retrieval with free moves, with a critic that predicts each load's cost.

Most of a return's variance comes from later requests. So each cost is charged to the load that was
moved. An action's advantage uses GAE with a high λ for its own load, and a low one for the others.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET
from rstormr_env._support import Array
from rstormr_env._tasks.retrieval import RetrievalBatch

from .._learning import RolloutLearner, advantages_of, discounted
from .._models import AdvisedNetwork

_OWN_LAMBDA, _VALUE_LAMBDA = 0.95, 0.6
_WHOLE_WEIGHT = 0.3  # of the error in the values' sum, beside those in each
_SHOWN = 0.05  # of the requests that need no relocation, and would otherwise be most of a rollout


class Outcome(NamedTuple):
    """A step of each yard."""

    charged: Any  # the cell of the load that was acted on
    costs: Any
    finished: Any
    truncated: Any


def credit_loads(
    grids: Tensor, values: Tensor, outcome: Outcome, recipe: Any
) -> tuple[Tensor, Tensor]:
    """Compute the advantages, and the values' targets.

    All are by step and yard. `grids` and `values` have one more step, for where the last one led.
    """
    by_load = torch.zeros_like(values).scatter_add_(2, grids, values)
    acted_on = grids[:-1].gather(2, outcome.charged[..., None])
    going_on = recipe.gamma * (~(outcome.finished | outcome.truncated)).float()[..., None]
    errors = going_on * by_load[1:] - by_load[:-1]
    errors.scatter_add_(2, acted_on, outcome.costs[..., None])
    errors[outcome.truncated] = 0  # the penalty would swamp all else, and stalling costs anyway
    soon, own, for_values = (
        discounted(errors, factor * going_on)
        for factor in (recipe.gae_lambda, _OWN_LAMBDA, _VALUE_LAMBDA)
    )
    excess = soon.sum(2) + (own - soon).gather(2, acted_on)[..., 0]
    return advantages_of(excess), (by_load[:-1] + for_values).gather(2, grids[:-1])


class LoadLearner(RolloutLearner):
    """A cell's value is what the load on it is yet to cost."""

    def _new_network(self) -> AdvisedNetwork:
        return AdvisedNetwork(self._recipe.width, self._recipe.depth)

    def _look(self, observations: Array, batches: list[RetrievalBatch]) -> tuple[Tensor, Tensor]:
        """The network's inputs, and the load on each cell."""
        grids = [one.yards["grid"][:, : one.settings.cells] for one in batches]
        return self.network.inputs(observations), self._tensor(grids).long()

    def _evaluate(self, *seen: Tensor) -> tuple[Tensor, Tensor]:
        return self.network(seen[0])

    def _step(self, batch: RetrievalBatch, actions: Array) -> Outcome:
        yards = batch.yards
        charged = np.where(yards["lifted"] >= 0, yards["lifted"], actions)
        left, outcomes = yards["left"].copy(), batch.step(actions, NO_RESET)[0]
        unshown = (self._rng.geometric(_SHOWN, len(yards)) - 1) * (yards["left"] < left)
        costs = np.minimum(-outcomes.rewards, self._recipe.reward_clip or np.inf)
        costs += batch.retrieve_open_targets(unshown)
        batch.reset_many(np.flatnonzero(batch.over()))
        return Outcome(charged, costs.astype(np.float32), outcomes.terminated, outcomes.truncated)

    def _credit(
        self,
        batches: list[RetrievalBatch],
        values: Tensor,
        seen: list[Tensor],
        outcome: list[Tensor],
    ) -> tuple[Tensor, Tensor]:
        return credit_loads(seen[1], values, Outcome(*outcome), self._recipe)

    def _value_loss(self, values: Tensor, *targets: Tensor) -> Tensor:
        errors = values - targets[0]
        sums = errors.sum(1)
        each = (errors**2).sum(1).mean()
        return each + _WHOLE_WEIGHT * nn.functional.smooth_l1_loss(sums, torch.zeros_like(sums))
