"""PPO for retrieval with free moves, with a critic that predicts each load's cost.

Most of a return's variance comes from later requests. So each cost is charged to the load that was
moved. An action's advantage uses GAE with a high λ for its own load, and a low one for the others.
"""

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET
from rstormr_env._support import Array

from .._learning import (
    Arguments,
    Hyperparameters,
    Parts,
    Rollout,
    Yards,
    advantages_of,
    discounted,
    shares,
)
from .._models import Named

_OWN_LAMBDA, _VALUE_LAMBDA = 0.95, 0.6
_WHOLE_WEIGHT = 0.3  # of the error in the values' sum, beside those in each
_SHOWN = 0.05  # of the requests that need no relocation, and would otherwise be most of a rollout


class _LoadYards(Yards):
    most_cost = np.inf

    def for_critic(self) -> dict[str, Array]:
        """Give the load on each cell."""
        return {"grid": self._envs._batch.yards["grid"][:, : self.planes[0, 0].size].astype(int)}

    def step(self, actions: Array) -> dict[str, Array]:
        """Step every yard. `charged` is the cell of the load that was acted on."""
        batch = self._envs._batch
        yards = batch.yards
        charged = np.where(yards["lifted"] >= 0, yards["lifted"], actions)
        left, outcomes = yards["left"].copy(), batch.step(actions, NO_RESET)[0]
        unshown = (self._rng.geometric(_SHOWN, len(yards)) - 1) * (yards["left"] < left)
        costs = np.minimum(-outcomes.rewards, self.most_cost) + batch.retrieve_open_targets(unshown)
        batch.reset_many(np.flatnonzero(ended := batch.over()))
        self.planes = batch.planes(batch.show().observations)
        flags = {"ended": ended, "truncated": outcomes.truncated}
        return flags | {"charged": charged, "costs": costs.astype(np.float32)}


def _yards(
    mix: list[Arguments], settings: Hyperparameters, rng: np.random.Generator
) -> list[Yards]:
    made = list[Yards]()
    for one, size in zip(mix, shares(settings.envs, len(mix)), strict=True):
        plain = one | {"cell_costs": False}
        made.append(yards := _LoadYards("RStoRMR-v0", plain, size, settings.rollout_steps, rng))
        yards.most_cost = settings.reward_clip or np.inf
    return made


def credit(rollout: Rollout, settings: Hyperparameters) -> Named:
    """A cell's value is what the load on it is yet to cost."""
    grids, values, outcomes = rollout.inputs["grid"], rollout.outputs["values"], rollout.outcomes
    by_load = torch.zeros_like(values).scatter_add_(2, grids, values)
    acted_on = grids[:-1].gather(2, outcomes["charged"][..., None])
    going_on = settings.gamma * (~outcomes["ended"]).float()[..., None]
    errors = going_on * by_load[1:] - by_load[:-1]
    errors.scatter_add_(2, acted_on, outcomes["costs"][..., None])
    errors[outcomes["truncated"]] = 0  # the penalty would swamp all else, and stalling costs anyway
    soon, own, for_values = (
        discounted(errors, factor * going_on)
        for factor in (settings.gae_lambda, _OWN_LAMBDA, _VALUE_LAMBDA)
    )
    excess = soon.sum(2) + (own - soon).gather(2, acted_on)[..., 0]
    wanted = (by_load[:-1] + for_values).gather(2, grids[:-1])
    return {"advantages": advantages_of(excess), "values": wanted}


def _value_loss(outputs: Named, targets: Named) -> Tensor:
    errors = outputs["values"] - targets["values"]
    sums = errors.sum(1)
    each = (errors**2).sum(1).mean()
    return each + _WHOLE_WEIGHT * nn.functional.smooth_l1_loss(sums, torch.zeros_like(sums))


PER_LOAD = Parts(_yards, credit, _value_loss)
