"""PPO with a critic of several values, which MaskablePPO can't have: the loop and the losses."""

import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from rstormr_env._envs import new_batch
from rstormr_env._support import Array

from .._models import seeded
from .muon import Muon

Losses = Callable[
    [Tensor], Sequence[Tensor]
]  # for some steps: the policy's, the value's, the entropy
_WARM_UP = 5  # updates
_STEADY = 1 / 3  # the share of the budget before the learning rate starts to fall
_LOSSES = ("policy_loss", "value_loss", "entropy")


class Stopwatch:
    """Adds up the time spent inside `with` blocks."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._began = time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._began


def stacked(steps: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    """Join each step's tensors into one of each kind with the steps in front."""
    return [torch.stack(parts) for parts in zip(*steps, strict=True)]


def discounted(errors: Tensor, factors: float | Tensor) -> Tensor:
    """Sum the errors from each step on, discounted by one factor, or by each step's own."""
    sums = errors.clone()
    for step in range(len(errors) - 2, -1, -1):
        sums[step] += (factors[step] if isinstance(factors, Tensor) else factors) * sums[step + 1]
    return sums


def advantages_of(excess: Tensor) -> Tensor:
    """Turn each action's cost above the critic's into an advantage, of mean 0 and spread 1."""
    return (excess.mean() - excess) / (excess.std(correction=0) + 1e-8)


def log_probs_of(log_probs: Tensor, cells: Tensor) -> Tensor:
    """Pick out the log-probabilities of the chosen cells."""
    return log_probs.gather(-1, cells[..., None])[..., 0]


def clipped_loss(log_ratios: Tensor, advantages: Tensor, clip_range: float) -> Tensor:
    """Compute PPO's loss for the policy."""
    ratios = log_ratios.exp()
    clipped = ratios.clamp(1 - clip_range, 1 + clip_range)
    return -torch.min(ratios * advantages, clipped * advantages).mean()


def mean_entropy(log_probs: Tensor) -> Tensor:
    """Compute the mean entropy of a batch of distributions."""
    return -(log_probs.exp() * log_probs).sum(1).mean()


class Learner(ABC):
    """An update plays a rollout on one or more mixes of yards, and learns from minibatches."""

    def __init__(
        self, recipe: Any, mixes: list[list[Any]], logger: Logger, updates_done: int
    ) -> None:
        self._recipe, self._logger, self._in_environment = recipe, logger, Stopwatch()
        network, self._generator = seeded(self._new_network, recipe.seed), torch.Generator()
        self.network = network.to(recipe.device, memory_format=torch.channels_last)
        self.optimizer = Muon(self.network)
        # A resumed run must not meet the yards that it began with again.
        seeds = (f"{recipe.seed}/{updates_done}/{number}" for number in itertools.count())
        self._turns = [list(map(new_batch, mix, self._batch_sizes(mix))) for mix in mixes]
        for batch in itertools.chain(*self._turns):
            batch.seed(slice(None), itertools.islice(seeds, len(batch.episodes)), "training")

    @abstractmethod
    def _new_network(self) -> Any: ...

    @abstractmethod
    def _batch_sizes(self, mix: list[Any]) -> list[int]:
        """Say how many yards each of the settings gets."""

    @abstractmethod
    def _collect(self, batches: list[Any]) -> tuple[int, Losses]:
        """Play a rollout, and return its number of steps and its losses."""

    @property
    def env_seconds(self) -> float:
        """The time spent stepping and resetting yards."""
        return self._in_environment.seconds

    def _tensor(self, parts: Sequence[Array], dtype: torch.dtype | None = None) -> Tensor:
        return torch.as_tensor(np.concatenate(parts), dtype=dtype, device=self._recipe.device)

    def _turns_in(self, number: int) -> list[list[Any]]:
        """Say which mixes are played in this update."""
        return [self._turns[number % len(self._turns)]]

    def _minibatches(self, rollouts: list[tuple[int, Losses]]) -> Iterator[Sequence[Tensor]]:
        """Give the losses of a pass over rollouts of one length, a minibatch of each in turn."""
        steps = rollouts[0][0]
        count = max(1, round(steps / self._recipe.batch_size))
        orders = [torch.randperm(steps, generator=self._generator) for _ in rollouts]
        for picks in zip(*(order.chunk(count) for order in orders), strict=True):
            for picked, (_, losses) in zip(picks, rollouts, strict=True):
                yield losses(picked)

    def update(self, number: int, progress: float) -> int:
        """Collect rollouts and learn from them. Returns the steps that they took."""
        with torch.no_grad():
            rollouts = list(map(self._collect, self._turns_in(number)))
        recipe, group = self._recipe, self.optimizer.param_groups[0]
        share = min(1, (1 - progress) / (1 - _STEADY), (number + 1) / _WARM_UP)
        group["lr"] = share * recipe.learning_rate
        for _ in range(recipe.epochs):
            for policy, value, entropy in self._minibatches(rollouts):
                bonus = recipe.entropy * (1 - progress) * entropy
                self.optimizer.zero_grad()
                (policy + recipe.value_weight * value - bonus).backward()
                nn.utils.clip_grad_norm_(group["params"], 1.0)
                self.optimizer.step()
        for name, loss in zip(_LOSSES, (policy, value, entropy), strict=True):
            self._logger.record(f"train/{name}", loss.item())
        return sum(steps for steps, _ in rollouts)
