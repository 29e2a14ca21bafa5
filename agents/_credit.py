"""Crediting costs to actions, and the critics' losses. Tensors are by step, yard and perhaps cell.

A return sums the costs of many requests, so most of it has nothing to do with any one action. Each
critic therefore predicts a cost for each cell, or each load.
"""

import torch
from torch import Tensor, nn

from ._learner import Hyperparameters
from ._models import Named
from ._ppo import Trajectories

_VALUE_LAMBDA = 0.92
_WHOLE_WEIGHT = 0.6  # of the error in the values' sum, beside those in each
_LEAST_SCALE = 0.1  # of the values' squared errors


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


def credit_cells(rollout: Trajectories, settings: Hyperparameters) -> Named:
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


# With free moves, each cost is charged to the load that was moved. An action's advantage uses GAE
# with a high λ for its own load, and a low one for the others.
_OWN_LAMBDA, _LOAD_VALUE_LAMBDA = 0.95, 0.6
_WEIGHT_OF_LOADS = 0.3  # of the error in the values' sum, beside those in each


def credit_loads(rollout: Trajectories, settings: Hyperparameters) -> Named:
    """Credit costs by load. A cell's value is what the load on it is yet to cost."""
    grids, values, outcomes = rollout.inputs["grid"], rollout.outputs["values"], rollout.outcomes
    by_load = torch.zeros_like(values).scatter_add_(2, grids, values)
    acted_on = grids[:-1].gather(2, outcomes["charged"][..., None])
    going_on = settings.gamma * (~outcomes["ended"]).float()[..., None]
    errors = going_on * by_load[1:] - by_load[:-1]
    errors.scatter_add_(2, acted_on, outcomes["costs"][..., None])
    errors[outcomes["truncated"]] = 0  # the penalty would swamp all else, and stalling costs anyway
    soon, nearby, for_values = (
        discounted(errors, factor * going_on)
        for factor in (settings.gae_lambda, _OWN_LAMBDA, _LOAD_VALUE_LAMBDA)
    )
    excess = soon.sum(2) + (nearby - soon).gather(2, acted_on)[..., 0]
    wanted = (by_load[:-1] + for_values).gather(2, grids[:-1])
    return {"advantages": advantages_of(excess), "values": wanted}


def load_value_loss(outputs: Named, targets: Named) -> Tensor:
    """Compute the loss of the critic of loads."""
    errors = outputs["values"] - targets["values"]
    sums = errors.sum(1)
    each = (errors**2).sum(1).mean()
    return each + _WEIGHT_OF_LOADS * nn.functional.smooth_l1_loss(sums, torch.zeros_like(sums))


# In storage, each request's cost is charged to its target's cell. A store's advantage uses GAE with
# a high λ for nearby cells, and a low one for distant cells.
_NEAR_LAMBDA = 0.98  # also that of the values' targets: with less, they lag behind the policy
_REACH = 1.5  # cells over which that λ's weight falls by a factor of e, beyond the four neighbours
_LEAST_COST = 0.5  # of an episode, as the scale of the losses


def _nearness(cells: Tensor, rows: int, cols: int) -> Tensor:
    every = torch.arange(rows * cols, device=cells.device)
    cells = cells[..., None]
    steps = (cells // cols - every // cols).abs() + (cells % cols - every % cols).abs()
    return (-(steps - 1).clamp(min=0).float() / _REACH).exp()


def credit_stores(rollout: Trajectories, settings: Hyperparameters) -> Named:
    """Credit costs to stores. Which load arrives is luck, so the advantage leaves it out."""
    values, outcomes = rollout.outputs["values"], rollout.outcomes
    going_on = settings.gamma * (~outcomes["ended"]).float()
    errors = td_errors(outcomes["costs"], values, going_on)
    near = discounted(errors, _NEAR_LAMBDA * going_on[..., None])
    beyond = near - discounted(errors, settings.gae_lambda * going_on[..., None])
    whole = errors.sum(2)
    excess = discounted(
        whole - rollout.outputs["arrival_effect"][:-1], settings.gae_lambda * going_on
    )
    excess += (_nearness(rollout.actions, *rollout.shape) * beyond).sum(2)
    # The losses are divided by an episode's mean cost, which falls far in training.
    scale = (outcomes["costs"].sum() / whole.shape[1]).clamp(min=_LEAST_COST).expand_as(whole)
    targets = {"values": (values[:-1] + near).clamp(min=0), "arrival_effect": whole}
    return targets | {"advantages": advantages_of(excess), "scale": scale}


def store_value_loss(outputs: Named, targets: Named) -> Tensor:
    """Compute the loss of the critic of storage."""
    values, wanted, scale = outputs["values"], targets["values"], targets["scale"][0]
    each = (values - wanted * values.log()).sum(1).mean() / scale  # a count's loss is Poisson's
    whole = (((values - wanted).sum(1) / scale) ** 2).mean()
    effect = nn.functional.smooth_l1_loss(outputs["arrival_effect"], targets["arrival_effect"])
    return each + whole + 0.5 * effect / (scale / 10).clamp(min=1)


def credit_flow(rollout: Trajectories, settings: Hyperparameters) -> Named:
    """Credit costs with time counted in departures, and centred as in average-reward learning.

    Each group is centred and scaled alone, so that the costly settings don't dominate.
    """
    groups, outcomes = [], rollout.outcomes
    for group in outcomes["group"][0].unique():
        members = outcomes["group"][0] == group
        values, ended = rollout.outputs["values"][:, members], outcomes["ended"][:, members]
        turnovers = outcomes["turnovers"][:, members] * ~ended
        going_on = settings.gamma**turnovers * ~ended
        errors = td_errors(outcomes["costs"][:, members], values, going_on)
        errors[ended] = 0  # an episode's end is no doing of a yard's
        # Each departure is credited with the mean error, so values are relative to a usual yard's.
        errors -= (turnovers * errors.mean(2).sum() / turnovers.sum().clamp(min=1e-6))[..., None]
        groups.append(credit_errors(errors, values[:-1], going_on, settings.gae_lambda))
    return {name: torch.cat([group[name] for group in groups], 1) for name in groups[0]}
