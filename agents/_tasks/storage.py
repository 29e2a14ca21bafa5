"""Learning storage on whole episodes, with a critic that predicts each cell's cost.

A return sums the cost of every cell, so most of it has nothing to do with any one action. Each
request's cost is therefore charged to its target's cell. A store's advantage uses GAE with a high λ
for nearby cells, and a low one for distant cells.
"""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from .._learning import (
    PPO,
    Arguments,
    Hyperparameters,
    Method,
    Parts,
    Rollout,
    Training,
    Yards,
    advantages_of,
    credit_cells,
    discounted,
    squared_error,
    td_errors,
)
from .._models import Named, StorageNetwork
from .._validation import StorageValidation

_NEAR_LAMBDA = 0.98  # also that of the values' targets: with less, they lag behind the policy
_REACH = 1.5  # cells over which that λ's weight falls by a factor of e, beyond the four neighbours
_LEAST_COST = 0.5  # of an episode, as the scale of the losses


def _nearness(cells: Tensor, rows: int, cols: int) -> Tensor:
    every = torch.arange(rows * cols, device=cells.device)
    cells = cells[..., None]
    steps = (cells // cols - every // cols).abs() + (cells % cols - every % cols).abs()
    return (-(steps - 1).clamp(min=0).float() / _REACH).exp()


def _yards(
    mix: list[Arguments], settings: Hyperparameters, rng: np.random.Generator, **more: bool
) -> list[Yards]:
    """A rollout is as long as an episode, so a mix has one size and one number of loads."""
    loads = mix[0]["loads"]
    size = max(1, round(settings.envs * settings.rollout_steps / loads / len(mix)))
    return [Yards("RStoRMR-Storage-v0", one | more, size, loads, rng) for one in mix]


def credit(rollout: Rollout, settings: Hyperparameters) -> Named:
    """Which load arrives is no doing of the action's, so its effect is not in the advantage."""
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


def _value_loss(outputs: Named, targets: Named) -> Tensor:
    values, wanted, scale = outputs["values"], targets["values"], targets["scale"][0]
    each = (values - wanted * values.log()).sum(1).mean() / scale  # a count's loss is Poisson's
    whole = (((values - wanted).sum(1) / scale) ** 2).mean()
    effect = nn.functional.smooth_l1_loss(outputs["arrival_effect"], targets["arrival_effect"])
    return each + whole + 0.5 * effect / (scale / 10).clamp(min=1)


_DEFAULTS = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_DEFAULTS |= {"envs": 32, "rollout_steps": 81, "gae_lambda": 0.8, "validation_episodes": 64}
_DEFAULTS |= {"batch_size": 256, "learning_rate": 2e-3}
_FOR_NETWORKS = Parts(partial(_yards, choices_only=True), credit_cells, squared_error)
_BOLDER = {"learning_rate": 6e-3, "entropy": 0.03}  # a plain network hardly learns with ours
TRAINING = Training(
    "storage",
    {None: Method(partial(PPO, Parts(_yards, credit, _value_loss)), _DEFAULTS, floats=80)},
    Method(partial(PPO, _FOR_NETWORKS), _DEFAULTS | _BOLDER, floats=80, choices_only=True),
    StorageValidation,
    lambda facts: StorageNetwork(facts["width"], facts["depth"], facts.get("lookahead")),
    fields=("orders",),
    facts=("lookahead",),
    whole_episodes=True,
)
