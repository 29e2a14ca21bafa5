"""PPO that prices each load apart, for free moves."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET
from rstormr_env._support import Array
from rstormr_env._tasks.retrieval import RetrievalBatch

from .._models import AdvisedNetwork, sample
from .load_credit import Outcome, credit_loads
from .muon import Muon
from .ppo import Descent, Stopwatch, clipped_loss, fresh_seeds, log_probs_of, mean_entropy, stacked
from .recipe import Recipe, yard_mixes

_WHOLE_WEIGHT = 0.3  # of the error in the prices' sum, beside those in each
_SHOWN = 0.05  # of the requests that need no relocation, and would otherwise be most of a rollout


class _Rollout(NamedTuple):
    inputs: Tensor
    cells: Tensor
    log_probs: Tensor
    advantages: Tensor
    prices: Tensor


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
        sizes = [len(share) for share in np.array_split(range(self._recipe.envs), len(mix))]
        batches = list(map(RetrievalBatch, mix, sizes))
        for batch, size in zip(batches, sizes, strict=True):
            batch.seed(range(size), itertools.islice(names, size), "training")
            batch.reset_many(np.arange(size))
        return batches

    def _tensor(self, parts: Sequence[Array]) -> Tensor:
        return torch.as_tensor(np.concatenate(parts), device=self._recipe.device)

    def _judge(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        with torch.autocast(inputs.device.type, torch.bfloat16, enabled=self._recipe.bfloat16):
            return self.network(inputs)

    def _look(self, batches: list[RetrievalBatch]) -> tuple[Tensor, Tensor]:
        """The network's inputs, and the load on each cell."""
        with self._in_environment:
            observations = np.concatenate([one.planes(one.show().observations) for one in batches])
            grids = [one.yards["grid"][:, : one.settings.cells] for one in batches]
        return self.network.inputs(observations), self._tensor(grids).long()

    def _step(self, batch: RetrievalBatch, actions: Array) -> Outcome:
        yards = batch.yards
        charged = np.where(yards["lifted"] >= 0, yards["lifted"], actions)
        left, outcomes = yards["left"].copy(), batch.step(actions, NO_RESET)[0]
        unshown = (self._rng.geometric(_SHOWN, len(yards)) - 1) * (yards["left"] < left)
        costs = np.minimum(-outcomes.rewards, self._recipe.reward_clip or np.inf)
        costs += batch.retrieve_open_targets(unshown)
        batch.reset_many(np.flatnonzero(batch.over()))
        return Outcome(charged, costs.astype(np.float32), outcomes.terminated, outcomes.truncated)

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
                parts = map(self._tensor, zip(*outcomes, strict=True))
                steps.append((cells, log_probs_of(log_probs, cells), *parts))
        (inputs, grids, prices), (cells, chosen, *outcome) = stacked(seen), stacked(steps)
        credit = credit_loads(grids, prices, Outcome(*outcome), self._recipe)
        columns = inputs[:-1], cells, chosen, *credit
        return _Rollout(*(column.flatten(0, 1) for column in columns))

    def _losses(self, rollout: _Rollout, picked: Tensor) -> tuple[Tensor, ...]:
        """The policy's, the value's and the entropy."""
        inputs, cells, before, advantages, targets = (part[picked] for part in rollout)
        log_probs, prices = self._judge(inputs)
        errors = prices - targets
        sums = errors.sum(1)
        value = (errors**2).sum(1).mean()
        value += _WHOLE_WEIGHT * nn.functional.smooth_l1_loss(sums, torch.zeros_like(sums))
        log_ratios = log_probs_of(log_probs, cells) - before
        policy = clipped_loss(log_ratios, advantages, self._recipe.clip_range)
        return policy, value, mean_entropy(log_probs)

    def update(self, number: int, progress: float) -> int:
        """Collect one rollout and learn from it. Returns the steps that it took."""
        rollout = self._collect(self._turns[number % len(self._turns)])
        steps = len(rollout.cells)
        self._descent.run(functools.partial(self._losses, rollout), steps, number, progress)
        return steps
