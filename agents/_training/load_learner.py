"""PPO that prices each load apart, for free moves.

A return is mostly the luck of later requests. So each cost is charged to the load that was moved,
and an action answers at length for its own load, and only briefly for the others.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET, RetrievalBatch
from rstormr_env._support import Array

from .._models import AdvisedNetwork, sample
from .muon import Muon
from .ppo import Descent, Stopwatch, clipped_loss, fresh_seeds, log_probs_of, mean_entropy, stacked
from .recipe import Recipe, yard_mixes

_OWN_LAMBDA, _PRICE_LAMBDA = 0.95, 0.6
_SHOWN = 0.05  # of the requests that need no relocation, and would otherwise be most of a rollout


class _Outcome(NamedTuple):
    """A step of each yard."""

    charged: Any  # the cell of the load that was acted on
    costs: Any
    finished: Any
    truncated: Any


class _Rollout(NamedTuple):
    inputs: Tensor
    cells: Tensor
    log_probs: Tensor
    advantages: Tensor
    prices: Tensor


def _assign_credit(
    grids: Tensor, prices: Tensor, outcome: _Outcome, recipe: Recipe
) -> tuple[Tensor, Tensor]:
    """The advantages, and the prices' targets. All are by step and yard, with one more look."""
    by_load = torch.zeros_like(prices).scatter_add_(2, grids, prices)
    acted_on = grids[:-1].gather(2, outcome.charged[..., None])
    going_on = recipe.gamma * ~(outcome.finished | outcome.truncated)[..., None]
    errors = going_on * by_load[1:] - by_load[:-1]
    errors.scatter_add_(2, acted_on, outcome.costs[..., None])
    errors[outcome.truncated] = 0  # the penalty would swamp all else, and stalling costs anyway

    def discounted(factor: float) -> Tensor:
        sums = errors.clone()
        for step in range(len(sums) - 2, -1, -1):
            sums[step] += factor * going_on[step] * sums[step + 1]
        return sums

    soon = discounted(recipe.gae_lambda)
    blame = soon.sum(2) + (discounted(_OWN_LAMBDA) - soon).gather(2, acted_on)[..., 0]
    targets = (by_load[:-1] + discounted(_PRICE_LAMBDA)).gather(2, grids[:-1])
    return (blame.mean() - blame) / (blame.std(correction=0) + 1e-8), targets


class LoadLearner:
    """Sizes take turns, an update each."""

    def __init__(self, recipe: Recipe, logger: Logger, updates_done: int) -> None:
        self._recipe, self._in_environment = recipe, Stopwatch()
        torch.manual_seed(recipe.seed)
        self.network = AdvisedNetwork(recipe.width, recipe.depth)
        self.network.to(recipe.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.optimizer = Muon(self.network)
        self._descent = Descent(self.optimizer, recipe, logger)
        names = fresh_seeds(recipe, updates_done)
        self._turns = [self._make_batches(mix, names) for mix in yard_mixes(recipe)]
        self._rng = np.random.default_rng([recipe.seed, updates_done])
        torch.manual_seed(self._rng.integers(2**32))

    @property
    def env_seconds(self) -> float:
        """The time spent stepping and resetting yards."""
        return self._in_environment.seconds

    def _make_batches(self, mix: list[Any], names: Iterator[str]) -> list[RetrievalBatch]:
        batches = []
        for settings, share in zip(
            mix, np.array_split(range(self._recipe.envs), len(mix)), strict=True
        ):
            batches.append(batch := RetrievalBatch(settings, size := len(share)))
            batch.seed(range(size), itertools.islice(names, size), "training")
            batch.reset_many(np.arange(size))
        return batches

    def _judge(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        with torch.autocast(inputs.device.type, torch.bfloat16, enabled=self._recipe.bfloat16):
            return self.network(inputs)

    def _look(self, batches: list[RetrievalBatch]) -> tuple[Tensor, Tensor]:
        """The network's inputs, and the load on each cell."""
        with self._in_environment:
            observations = np.concatenate([one.planes(one.show().observations) for one in batches])
            grids = np.concatenate([one.yards["grid"][:, : one.settings.cells] for one in batches])
        return self.network.inputs(observations), torch.tensor(
            grids, device=self._recipe.device
        ).long()

    def _step(self, batch: RetrievalBatch, actions: Array) -> _Outcome:
        yards = batch.yards
        charged = np.where(yards["lifted"] >= 0, yards["lifted"], actions)
        left, outcomes = yards["left"].copy(), batch.step(actions, NO_RESET)[0]
        unshown = (self._rng.geometric(_SHOWN, len(yards)) - 1) * (yards["left"] < left)
        costs = np.minimum(-outcomes.rewards, self._recipe.reward_clip or np.inf)
        costs += batch.retrieve_open_targets(unshown)
        batch.reset_many(np.flatnonzero(batch.over()))
        return _Outcome(charged, costs.astype(np.float32), outcomes.terminated, outcomes.truncated)

    @torch.no_grad()
    def _collect(self, batches: list[RetrievalBatch]) -> _Rollout:
        cuts = np.cumsum([len(batch.yards) for batch in batches])[:-1]
        seen, steps = [], []
        for step in range(self._recipe.rollout_steps + 1):
            inputs, grids = self._look(batches)
            log_probs, prices = self._judge(inputs)
            seen.append((inputs, grids, prices))
            if step < self._recipe.rollout_steps:
                cells = sample(log_probs.exp())
                with self._in_environment:
                    outcomes = list(map(self._step, batches, np.split(cells.cpu().numpy(), cuts)))
                parts = (
                    torch.tensor(np.concatenate(part), device=cells.device)
                    for part in zip(*outcomes, strict=True)
                )
                steps.append((cells, log_probs_of(log_probs, cells), *parts))
        (inputs, grids, prices), (cells, chosen, *outcome) = stacked(seen), stacked(steps)
        columns = (
            inputs[:-1],
            cells,
            chosen,
            *_assign_credit(grids, prices, _Outcome(*outcome), self._recipe),
        )
        return _Rollout(*(column.flatten(0, 1) for column in columns))

    def _losses(self, rollout: _Rollout, picked: Tensor) -> tuple[Tensor, ...]:
        """The policy's, the value's and the entropy."""
        inputs, cells, before, advantages, targets = (part[picked] for part in rollout)
        log_probs, prices = self._judge(inputs)
        errors = prices - targets
        whole = errors.sum(1)
        value = (errors**2).sum(1).mean() + 0.3 * nn.functional.smooth_l1_loss(
            whole, torch.zeros_like(whole)
        )
        policy = clipped_loss(
            log_probs_of(log_probs, cells) - before, advantages, self._recipe.clip_range
        )
        return policy, value, mean_entropy(log_probs)

    def update(self, number: int, progress: float) -> int:
        """Collect one rollout and learn from it. Returns the steps that it took."""
        rollout = self._collect(self._turns[number % len(self._turns)])
        steps = len(rollout.cells)
        self._descent.run(functools.partial(self._losses, rollout), steps, number, progress)
        return steps
