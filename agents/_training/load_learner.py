"""PPO for free moves, with a critic that predicts each load's cost."""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET
from rstormr_env._support import Array
from rstormr_env._tasks.retrieval import RetrievalBatch

from .._models import AdvisedNetwork, sample
from .load_credit import Outcome, credit_loads
from .ppo import Learner, Losses, clipped_loss, log_probs_of, mean_entropy, stacked

_WHOLE_WEIGHT = 0.3  # of the error in the values' sum, beside those in each
_SHOWN = 0.05  # of the requests that need no relocation, and would otherwise be most of a rollout


class _Rollout(NamedTuple):
    inputs: Tensor
    cells: Tensor
    log_probs: Tensor
    advantages: Tensor
    values: Tensor


class LoadLearner(Learner):
    """Its rollouts have a fixed number of steps, and episodes go on from one to the next."""

    def __init__(self, recipe: Any, mixes: Any, logger: Any, updates_done: int) -> None:
        super().__init__(recipe, mixes, logger, updates_done)
        for batch in (batch for turn in self._turns for batch in turn):
            batch.reset_many(np.arange(len(batch.episodes)))
        self._rng = np.random.default_rng([recipe.seed, updates_done])
        torch.manual_seed(self._rng.integers(2**32))

    def _new_network(self) -> AdvisedNetwork:
        return AdvisedNetwork(self._recipe.width, self._recipe.depth)

    def _batch_sizes(self, mix: list[Any]) -> list[int]:
        return [len(share) for share in np.array_split(range(self._recipe.envs), len(mix))]

    def _evaluate(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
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

    def _collect(self, batches: list[RetrievalBatch]) -> tuple[int, Losses]:
        cuts = np.cumsum([len(batch.yards) for batch in batches])[:-1]
        seen, steps = [], []
        for step in range(self._recipe.rollout_steps + 1):
            inputs, grids = self._look(batches)
            log_probs, values = self._evaluate(inputs)
            seen.append((inputs, grids, values))
            if step < self._recipe.rollout_steps:
                cells = sample(log_probs.exp())
                with self._in_environment:
                    outcomes = list(map(self._step, batches, np.split(cells.cpu().numpy(), cuts)))
                parts = map(self._tensor, zip(*outcomes, strict=True))
                steps.append((cells, log_probs_of(log_probs, cells), *parts))
        (inputs, grids, values), (cells, chosen, *outcome) = stacked(seen), stacked(steps)
        credit = credit_loads(grids, values, Outcome(*outcome), self._recipe)
        columns = inputs[:-1], cells, chosen, *credit
        rollout = _Rollout(*(column.flatten(0, 1) for column in columns))
        return len(rollout.cells), functools.partial(self._losses, rollout)

    def _losses(self, rollout: _Rollout, picked: Tensor) -> tuple[Tensor, ...]:
        inputs, cells, before, advantages, targets = (part[picked] for part in rollout)
        log_probs, values = self._evaluate(inputs)
        errors = values - targets
        sums = errors.sum(1)
        value = (errors**2).sum(1).mean()
        value += _WHOLE_WEIGHT * nn.functional.smooth_l1_loss(sums, torch.zeros_like(sums))
        log_ratios = log_probs_of(log_probs, cells) - before
        policy = clipped_loss(log_ratios, advantages, self._recipe.clip_range)
        return policy, value, mean_entropy(log_probs)
