"""What our own PPO loops share."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence

import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from .recipe import Recipe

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


def fresh_seeds(recipe: Recipe, updates_done: int) -> Iterator[str]:
    """One for each yard. A resumed run must not meet the yards that it began with again."""
    return (f"{recipe.seed}/{updates_done}/{number}" for number in itertools.count())


def stacked(steps: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    """Each step's tensors, joined into one of each kind with the steps in front."""
    return [torch.stack(parts) for parts in zip(*steps, strict=True)]


def discounted(errors: Tensor, factors: float | Tensor) -> Tensor:
    """Each step's error, plus the next step's sum times one factor, or that step's own."""
    sums = errors.clone()
    for step in range(len(errors) - 2, -1, -1):
        sums[step] += (factors[step] if isinstance(factors, Tensor) else factors) * sums[step + 1]
    return sums


def advantages_of(blame: Tensor) -> Tensor:
    """Less blame is better. They have mean 0 and spread 1."""
    return (blame.mean() - blame) / (blame.std(correction=0) + 1e-8)


def log_probs_of(log_probs: Tensor, cells: Tensor) -> Tensor:
    """Those of the chosen cells."""
    return log_probs.gather(-1, cells[..., None])[..., 0]


def clipped_loss(log_ratios: Tensor, advantages: Tensor, clip_range: float) -> Tensor:
    """PPO's loss for the policy."""
    ratios = log_ratios.exp()
    clipped = ratios.clamp(1 - clip_range, 1 + clip_range)
    return -torch.min(ratios * advantages, clipped * advantages).mean()


def mean_entropy(log_probs: Tensor) -> Tensor:
    """Over a batch of distributions."""
    return -(log_probs.exp() * log_probs).sum(1).mean()


class Descent:
    """Passes over a rollout in minibatches, as the learning rate and the entropy bonus fall."""

    def __init__(self, optimizer: torch.optim.Optimizer, recipe: Recipe, logger: Logger) -> None:
        self._optimizer, self._recipe, self._logger = optimizer, recipe, logger

    def run(
        self, losses: Callable[[Tensor], Sequence[Tensor]], steps: int, number: int, progress: float
    ) -> None:
        """`losses` gives the policy's, the value's and the entropy, for some of the steps."""
        recipe, group = self._recipe, self._optimizer.param_groups[0]
        share = min(1, (1 - progress) / (1 - _STEADY), (number + 1) / _WARM_UP)
        group["lr"] = share * recipe.learning_rate
        for _ in range(recipe.epochs):
            for picked in torch.randperm(steps).chunk(max(1, round(steps / recipe.batch_size))):
                policy, value, entropy = losses(picked)
                bonus = recipe.entropy * (1 - progress) * entropy
                self._optimizer.zero_grad()
                (policy + recipe.value_weight * value - bonus).backward()
                nn.utils.clip_grad_norm_(group["params"], 1.0)
                self._optimizer.step()
        for name, loss in zip(_LOSSES, (policy, value, entropy), strict=True):
            self._logger.record(f"train/{name}", loss.item())
