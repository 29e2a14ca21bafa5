"""PPO on rollouts of a fixed length, with a critic that has a value for each cell."""

import functools
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor

from rstormr_env._support import Array

from .._models import precision, sample
from .ppo import Learner, Losses, clipped_loss, log_probs_of, mean_entropy, stacked


class RolloutLearner(Learner):
    """Episodes go on from one rollout to the next. A task's subclass says how costs are shared."""

    def __init__(self, recipe: Any, mixes: Any, logger: Any, updates_done: int) -> None:
        super().__init__(recipe, mixes, logger, updates_done)
        for batch in (batch for turn in self._turns for batch in turn):
            batch.reset_many(np.arange(len(batch.episodes)))
        self._rng = np.random.default_rng([recipe.seed, updates_done])
        self._generator.manual_seed(int(self._rng.integers(2**32)))

    @abstractmethod
    def _look(self, observations: Array, batches: list[Any]) -> Sequence[Tensor]:
        """Give all that `_evaluate` and `_credit` need to know of the yards."""

    @abstractmethod
    def _evaluate(self, *seen: Tensor) -> tuple[Tensor, Tensor]:
        """Compute the actions' log-probabilities and the cells' values."""

    @abstractmethod
    def _step(self, batch: Any, actions: Array) -> Sequence[Array]:
        """Step a batch, reset the yards that have ended, and say what happened in each."""

    @abstractmethod
    def _credit(
        self, batches: list[Any], values: Tensor, seen: list[Tensor], outcome: list[Tensor]
    ) -> Sequence[Tensor]:
        """Compute the advantages, and then what `_value_loss` takes beside the values.

        All are by step and yard. `values` and `seen` have one more step, for where the last led.
        """

    @abstractmethod
    def _value_loss(self, values: Tensor, *targets: Tensor) -> Tensor:
        """Compute the critic's loss on a minibatch."""

    def _batch_sizes(self, mix: list[Any]) -> list[int]:
        return [len(share) for share in np.array_split(range(self._recipe.envs), len(mix))]

    def _in_precision(self, seen: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        with precision(seen[0].device, self._recipe.bfloat16):
            return self._evaluate(*seen)

    def _collect(self, batches: list[Any]) -> tuple[int, Losses]:
        cuts = np.cumsum([len(batch.yards) for batch in batches])[:-1]
        looks, steps = [], []
        for step in range(self._recipe.rollout_steps + 1):
            with self._in_environment:
                planes = np.concatenate([one.planes(one.show().observations) for one in batches])
            shown = self._look(planes, batches)
            log_probs, values = self._in_precision(shown)
            looks.append((values, *shown))
            if step < self._recipe.rollout_steps:
                cells = sample(log_probs.exp(), self._generator)
                with self._in_environment:
                    outcomes = list(map(self._step, batches, np.split(cells.cpu().numpy(), cuts)))
                parts = map(self._tensor, zip(*outcomes, strict=True))
                steps.append((cells, log_probs_of(log_probs, cells), *parts))
        (values, *seen), (cells, chosen, *outcome) = stacked(looks), stacked(steps)
        inputs = [part[:-1].flatten(0, 1) for part in seen]
        columns = cells, chosen, *self._credit(batches, values, seen, outcome)
        rollout = [column.flatten(0, 1) for column in columns]
        return cells.numel(), functools.partial(self._losses, inputs, rollout)

    def _losses(
        self, inputs: list[Tensor], rollout: list[Tensor], picked: Tensor
    ) -> tuple[Tensor, ...]:
        cells, before, advantages, *targets = (part[picked] for part in rollout)
        log_probs, values = self._in_precision([part[picked] for part in inputs])
        value = self._value_loss(values, *targets)
        log_ratios = log_probs_of(log_probs, cells) - before
        policy = clipped_loss(log_ratios, advantages, self._recipe.clip_range)
        return policy, value, mean_entropy(log_probs)
