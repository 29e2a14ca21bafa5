"""Crediting costs to actions. Tensors are by step and yard, and perhaps by cell."""

from typing import NamedTuple

import torch
from torch import Tensor

from .._models import Named
from .hyperparameters import Hyperparameters

_VALUE_LAMBDA = 0.92
_WHOLE_WEIGHT = 0.6  # of the error in the values' sum, beside those in each
_LEAST_SCALE = 0.1  # of the values' squared errors


class Rollout(NamedTuple):
    """`inputs` and `outputs` are the network's, and have one more step, for where the last led."""

    inputs: Named
    outputs: Named
    actions: Tensor
    outcomes: Named  # what `Yards.step` returned
    shape: tuple[int, int]  # of a plane


def discounted(errors: Tensor, factors: Tensor) -> Tensor:
    """Sum the errors from each step on. A step's factor discounts all that comes after it."""
    sums = errors.clone()
    for step in range(len(errors) - 2, -1, -1):
        sums[step] += factors[step] * sums[step + 1]
    return sums


def td_errors(costs: Tensor, values: Tensor, going_on: Tensor) -> Tensor:
    """Find how much more each cell cost than the critic expected. `going_on` is the discount."""
    return costs + going_on[..., None] * values[1:] - values[:-1]


def advantages_of(excess: Tensor) -> Tensor:
    """Turn each action's cost above the critic's into an advantage, of mean 0 and spread 1."""
    return (excess.mean() - excess) / (excess.std(correction=0) + 1e-8)


def credit_errors(errors: Tensor, values: Tensor, going_on: Tensor, gae_lambda: float) -> Named:
    """Use GAE on the errors' sum for the advantages, and TD(λ) on each cell's for its value."""
    excess = discounted(errors.sum(2), gae_lambda * going_on)
    corrections = discounted(errors, _VALUE_LAMBDA * going_on[..., None])
    scale = (corrections**2).sum(2).mean().clamp(min=_LEAST_SCALE).expand_as(excess)
    return {"advantages": advantages_of(excess), "values": values + corrections, "scale": scale}


def credit_cells(rollout: Rollout, settings: Hyperparameters) -> Named:
    """Credit costs by cell in the plain way, with time counted in steps."""
    values, outcomes = rollout.outputs["values"], rollout.outcomes
    going_on = settings.gamma * (~outcomes["ended"]).float()
    errors = td_errors(outcomes["costs"], values, going_on)
    errors[outcomes["truncated"]] = 0  # the penalty would swamp all else, and stalling costs anyway
    return credit_errors(errors, values[:-1], going_on, settings.gae_lambda)


def squared_error(outputs: Named, targets: Named) -> Tensor:
    """Compute the critic's loss, on each cell's value and on their sum."""
    errors = outputs["values"] - targets["values"]
    return torch.mean(((errors**2).sum(1) + _WHOLE_WEIGHT * errors.sum(1) ** 2) / targets["scale"])
