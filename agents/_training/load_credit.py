"""Advantages and value targets for retrieval with free moves.

Most of a return's variance comes from later requests. So each cost is charged to the load that was
moved, and the critic predicts a cost for each load. An action's advantage uses GAE with a high λ
for its own load, and a low one for the others.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from .ppo import advantages_of, discounted

_OWN_LAMBDA, _VALUE_LAMBDA = 0.95, 0.6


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
