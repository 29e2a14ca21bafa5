"""Which action of a retrieval is to blame for a cost.

A return is mostly the luck of later requests. So each cost is charged to the load that was moved,
and an action answers at length for its own load, and only briefly for the others.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

from .ppo import advantages_of, discounted

_OWN_LAMBDA, _PRICE_LAMBDA = 0.95, 0.6


class Outcome(NamedTuple):
    """A step of each yard."""

    charged: Any  # the cell of the load that was acted on
    costs: Any
    finished: Any
    truncated: Any


def credit_loads(
    grids: Tensor, prices: Tensor, outcome: Outcome, recipe: Any
) -> tuple[Tensor, Tensor]:
    """The advantages, and the prices' targets.

    All are by step and yard. `grids` and `prices` have one more step, for where the last one led.
    """
    by_load = torch.zeros_like(prices).scatter_add_(2, grids, prices)
    acted_on = grids[:-1].gather(2, outcome.charged[..., None])
    going_on = recipe.gamma * ~(outcome.finished | outcome.truncated)[..., None]
    errors = going_on * by_load[1:] - by_load[:-1]
    errors.scatter_add_(2, acted_on, outcome.costs[..., None])
    errors[outcome.truncated] = 0  # the penalty would swamp all else, and stalling costs anyway
    soon, own, priced = (
        discounted(errors, factor * going_on)
        for factor in (recipe.gae_lambda, _OWN_LAMBDA, _PRICE_LAMBDA)
    )
    blame = soon.sum(2) + (own - soon).gather(2, acted_on)[..., 0]
    return advantages_of(blame), (by_load[:-1] + priced).gather(2, grids[:-1])
