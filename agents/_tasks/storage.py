"""PPO on whole storage episodes, with a critic that predicts each cell's cost.

A return sums the cost of every cell, so most of it has nothing to do with any one action. Each
request's cost is therefore charged to its target's cell. A store's advantage uses GAE with a high λ
for nearby cells, and a low one for distant cells.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_baselines import Greedy, Policy
from rstormr_env import store
from rstormr_env._envs import NO_RESET, Settings
from rstormr_env._support import Array
from rstormr_env._tasks.storage import StorageBatch

from .._learning import (
    Learner,
    Losses,
    Method,
    Training,
    Validation,
    advantages_of,
    clipped_loss,
    discounted,
    log_probs_of,
    mean_entropy,
    stacked,
)
from .._models import Inputs, Outputs, StorageNetwork, sample

_NEAR_LAMBDA = 0.98  # also that of the values' targets: with less, they lag behind the policy
_REACH = 1.5  # cells over which that λ's weight falls by a factor of e, beyond the four neighbours
_ORDERS = 16  # on which validation empties each filled yard
_LEAST_COST = 0.5  # of an episode, as the scale of the losses


def _nearness(cells: Tensor, rows: int, cols: int) -> Tensor:
    every = torch.arange(rows * cols, device=cells.device)
    cells = cells[..., None]
    steps = (cells // cols - every // cols).abs() + (cells % cols - every % cols).abs()
    return (-(steps - 1).clamp(min=0).float() / _REACH).exp()


def assign_credit(
    outputs: Outputs, cells: Tensor, costs: Tensor, cols: int, recipe: Any
) -> tuple[Tensor, Tensor, Tensor]:
    """Compute the advantages, and the targets of the cells' values and of the arrival's effect.

    All are by step and yard, over whole episodes. `costs` is what each step charged to each cell.
    """
    values = outputs.cell_costs
    errors = costs - values
    errors[:-1] += recipe.gamma * values[1:]
    near = discounted(errors, recipe.gamma * _NEAR_LAMBDA)
    beyond = near - discounted(errors, recipe.gamma * recipe.gae_lambda)
    td_error = errors.sum(2)
    excess = discounted(td_error - outputs.arrival_effect, recipe.gamma * recipe.gae_lambda)
    excess += (_nearness(cells, values.shape[2] // cols, cols) * beyond).sum(2)
    return advantages_of(excess), (values + near).clamp(min=0), td_error


class _Rollout(NamedTuple):
    inputs: Inputs
    cells: Tensor
    log_probs: Tensor
    advantages: Tensor
    values: Tensor
    td_errors: Tensor


class StorageLearner(Learner):
    """A rollout is one episode of every yard, so a mix has one size and one number of loads."""

    def __init__(self, recipe: Any, mixes: Any, logger: Any, updates_done: int) -> None:
        super().__init__(recipe, mixes, logger, updates_done)
        np.random.default_rng(recipe.seed).shuffle(self._turns)  # or one size has many in a row
        seeds = np.random.SeedSequence([recipe.seed, updates_done])
        self._generator.manual_seed(int(seeds.generate_state(1)[0]))

    def _new_network(self) -> StorageNetwork:
        return StorageNetwork(self._recipe.width, self._recipe.depth, self._recipe.lookahead)

    def _batch_sizes(self, mix: list[Any]) -> list[int]:
        steps = self._recipe.envs * self._recipe.rollout_steps
        return [max(1, round(steps / mix[0].loads / len(mix)))] * len(mix)

    def _collect(self, batches: list[StorageBatch]) -> tuple[int, Losses]:
        recipe, settings = self._recipe, batches[0].settings
        dtype = torch.bfloat16 if recipe.bfloat16 else torch.float32
        with self._in_environment:
            for batch in batches:
                batch.reset_many(np.arange(len(batch.yards)))
            views = [batch.show() for batch in batches]
        seen, each_step, steps = [], [], []
        for _ in range(settings.loads):
            observations = self._tensor([batches[0].planes(one.observations) for one in views])
            seen.append(self.network.inputs(observations, dtype))
            each_step.append(self.network(seen[-1]))
            cells = sample(each_step[-1].log_probs.exp(), self._generator)
            actions = np.split(cells.cpu().numpy() + settings.cols, len(batches))
            with self._in_environment:
                lengths = list(map(StorageBatch.route_lengths, batches, actions))
                views = [one.step(actions[at], NO_RESET)[1] for at, one in enumerate(batches)]
            steps.append((cells, settings.distance_cost * self._tensor(lengths, torch.float32)))
        with self._in_environment:
            retrieval = [one.costs_by_cell(recipe.orders)[:, settings.cols :] for one in batches]
        outputs, (cells, storing) = Outputs(*stacked(each_step)), stacked(steps)
        costs = torch.zeros_like(outputs.cell_costs)
        costs.scatter_(2, cells[..., None], storing[..., None])
        costs[-1] += self._tensor(retrieval, torch.float32)
        chosen = log_probs_of(outputs.log_probs, cells)
        columns = cells, chosen, *assign_credit(outputs, cells, costs, settings.cols, recipe)
        inputs = Inputs(*(torch.cat(parts) for parts in zip(*seen, strict=True)))
        rollout = _Rollout(inputs, *(column.flatten(0, 1) for column in columns))
        cost = float(costs.sum()) / cells.shape[1]
        self._logger.record(
            f"rollout/cost {settings.rows}x{settings.cols} n={settings.loads}", cost
        )
        return len(rollout.cells), functools.partial(self._losses, rollout, max(cost, _LEAST_COST))

    def _losses(self, rollout: _Rollout, scale: float, picked: Tensor) -> tuple[Tensor, ...]:
        """The value's loss is divided by `scale`, the mean cost, which falls far in training."""
        outputs = self.network(Inputs(*(part[picked] for part in rollout.inputs)))
        cells, before, advantages, values, td_errors = (part[picked] for part in rollout[1:])
        log_ratios = log_probs_of(outputs.log_probs, cells) - before
        policy = clipped_loss(log_ratios, advantages, self._recipe.clip_range)
        # A cell's cost is a count, so its loss is Poisson's.
        value = (outputs.cell_costs - values * outputs.cell_costs.log()).sum(1).mean() / scale
        value += (((outputs.cell_costs - values).sum(1) / scale) ** 2).mean()
        value += (
            0.5
            * nn.functional.smooth_l1_loss(outputs.arrival_effect, td_errors)
            / max(1, scale / 10)
        )
        return policy, value, mean_entropy(outputs.log_probs)


class StorageValidation(Validation):
    """A filled yard's cost is its mean over several orders, which are the same every time."""

    def __init__(self, mix: list[Settings], episodes: int) -> None:
        # Episodes are long, so a few large batches are much quicker than many small ones.
        super().__init__([one for at, one in enumerate(mix) if one not in mix[:at]], episodes)

    def _mean_filled_by(self, chooser: Callable[[StorageBatch], Callable[[int], Array]]) -> float:
        def fill(batch: StorageBatch) -> Array:
            choose, distance = chooser(batch), 0
            for arrival in range(batch.settings.loads):
                cells = choose(arrival)
                distance += batch.route_lengths(cells).astype(int)
                batch.step(cells, NO_RESET)
            return batch.settings.distance_cost * distance + batch.costs_by_cell(_ORDERS).sum(1)

        return self._mean(fill)

    def mean_cost(self, policy: Policy) -> float:
        """Minus the policy's mean return."""
        return self._mean_filled_by(
            lambda batch: lambda _: policy.predict(batch.planes(batch.show().observations))[0]
        )

    def _method_cost(self, method: str) -> float:
        """The same for a storage method, which sees every arrival."""

        def follow_plans(batch: StorageBatch) -> Callable[[int], Array]:
            settings, cells = batch.settings, []
            for arrivals in batch.drawn["arrivals"][:, : settings.loads]:
                grid = store(arrivals, *settings.shape, settings.k, method).grid
                cells.append(
                    settings.cols + np.argsort(grid, None)[-settings.loads :][arrivals - 1]
                )
            return np.transpose(cells).__getitem__

        return self._mean_filled_by(follow_plans)

    def baselines(self) -> dict[str, float]:
        """Their mean costs by name. The second is the one to beat."""
        methods = {"BaseS": self._method_cost("bases"), "RobustS": self._method_cost("robusts")}
        return methods | {"Greedy": self.mean_cost(Greedy())}


_DEFAULTS = {"width": 32, "depth": 4, "gamma": 1.0, "entropy": 0.1, "value_weight": 1.0}
_DEFAULTS |= {"envs": 32, "rollout_steps": 81, "gae_lambda": 0.8, "validation_episodes": 64}
_DEFAULTS |= {"batch_size": 256, "learning_rate": 2e-3}
TRAINING = Training(
    "storage",
    {None: Method(StorageLearner, _DEFAULTS, floats=80)},
    StorageValidation,
    lambda width, depth, facts: StorageNetwork(width, depth, facts.get("lookahead")),
    fields=("orders",),
    facts=("lookahead",),
    whole_episodes=True,
)
