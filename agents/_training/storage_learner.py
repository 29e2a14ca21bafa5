"""PPO on whole storage episodes.

MaskablePPO has one value for a state, and `credit.py` needs one for each cell, so the loop is ours.
"""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET, StorageBatch
from rstormr_env._support import Array

from .._models import Inputs, Judgement, StorageNetwork, sample
from .credit import assign_credit
from .muon import Muon
from .recipe import Recipe, yard_mixes

_WARM_UP = 5  # updates
_STEADY = 1 / 3  # the share of the budget before the learning rate starts to fall
_LEAST_COST = 0.5  # of an episode, as the scale of the losses


class _Rollout(NamedTuple):
    inputs: Inputs
    cells: Tensor
    log_probs: Tensor
    advantages: Tensor
    prices: Tensor
    surprises: Tensor


def _stacked(steps: Sequence[Sequence[Tensor]]) -> list[Tensor]:
    return [torch.stack(parts) for parts in zip(*steps, strict=True)]


class StorageLearner:
    """Sizes and numbers of loads take turns, an update each."""

    def __init__(self, recipe: Recipe, logger: Logger, updates_done: int) -> None:
        self._recipe, self._logger, self.env_seconds = recipe, logger, 0.0
        torch.manual_seed(recipe.seed)
        self.network = StorageNetwork(recipe.width, recipe.depth, recipe.lookahead)
        self.network.to(recipe.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.optimizer = Muon(self.network)
        # A resumed run must not meet the yards that it began with again.
        names = (f"{recipe.seed}/{updates_done}/{number}" for number in itertools.count())
        self._turns = [self._make_batches(mix, names) for mix in yard_mixes(recipe)]
        np.random.default_rng(recipe.seed).shuffle(self._turns)  # or one size has many in a row
        torch.manual_seed(np.random.SeedSequence([recipe.seed, updates_done]).generate_state(1)[0])

    def _make_batches(self, mix: list[Any], names: Iterator[str]) -> list[StorageBatch]:
        steps = self._recipe.envs * self._recipe.rollout_steps
        size, batches = max(1, round(steps / mix[0].loads / len(mix))), []
        for settings in mix:
            batches.append(StorageBatch(settings, size))
            batches[-1].seed(range(size), itertools.islice(names, size), "training")
        return batches

    @contextlib.contextmanager
    def _in_environment(self) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.env_seconds += time.perf_counter() - began

    def _tensor(self, parts: list[Array]) -> Tensor:
        return torch.as_tensor(
            np.concatenate(parts), dtype=torch.float32, device=self._recipe.device
        )

    @torch.no_grad()
    def _collect(self, batches: list[StorageBatch]) -> tuple[_Rollout, float]:
        """One episode of every yard, and their mean cost."""
        recipe, settings = self._recipe, batches[0].settings
        dtype = torch.bfloat16 if recipe.bfloat16 else torch.float32
        with self._in_environment():
            for batch in batches:
                batch.reset_many(np.arange(len(batch.yards)))
            views = [batch.show() for batch in batches]
        seen, judgements, steps = [], [], []
        for _ in range(settings.loads):
            observations = self._tensor([batches[0].planes(one.observations) for one in views])
            seen.append(self.network.inputs(observations, dtype))
            judgements.append(self.network(seen[-1]))
            cells = sample(judgements[-1].log_probs.exp())
            actions = np.split(cells.cpu().numpy() + settings.cols, len(batches))
            with self._in_environment():
                lengths = [
                    batch.route_lengths(own) for batch, own in zip(batches, actions, strict=True)
                ]
                views = [
                    batch.step(own, NO_RESET)[1]
                    for batch, own in zip(batches, actions, strict=True)
                ]
            steps.append((cells, settings.distance_cost * self._tensor(lengths)))
        with self._in_environment():
            retrieval = [
                batch.costs_by_cell(recipe.orders)[:, settings.cols :] for batch in batches
            ]
        judged, (cells, storing) = Judgement(*_stacked(judgements)), _stacked(steps)
        costs = torch.zeros_like(judged.cell_costs).scatter_(
            2, cells[..., None], storing[..., None]
        )
        costs[-1] += self._tensor(retrieval)
        chosen = judged.log_probs.gather(2, cells[..., None])[..., 0]
        columns = cells, chosen, *assign_credit(judged, cells, costs, settings.cols, recipe)
        inputs = Inputs(*(torch.cat(parts) for parts in zip(*seen, strict=True)))
        rollout = _Rollout(inputs, *(column.flatten(0, 1) for column in columns))
        return rollout, float(costs.sum()) / cells.shape[1]

    def _losses(self, rollout: _Rollout, picked: Tensor, scale: float) -> tuple[Tensor, ...]:
        """The policy's, the value's and the entropy. `scale` is the mean cost, which falls far."""
        judged = self.network(Inputs(*(part[picked] for part in rollout.inputs)))
        cells, before, advantages, prices, surprises = (part[picked] for part in rollout[1:])
        ratio = (judged.log_probs.gather(1, cells[:, None])[:, 0] - before).exp()
        clipped = ratio.clamp(1 - self._recipe.clip_range, 1 + self._recipe.clip_range)
        policy = -torch.min(ratio * advantages, clipped * advantages).mean()
        # A cell's cost is a count, so its loss is Poisson's.
        value = (judged.cell_costs - prices * judged.cell_costs.log()).sum(1).mean() / scale
        value += (((judged.cell_costs - prices).sum(1) / scale) ** 2).mean()
        value += 0.5 * nn.functional.smooth_l1_loss(judged.luck, surprises) / max(1, scale / 10)
        return policy, value, -(judged.log_probs.exp() * judged.log_probs).sum(1).mean()

    def update(self, number: int, progress: float) -> int:
        """Collect one rollout and learn from it. Returns the steps that it took."""
        recipe, batches = self._recipe, self._turns[number % len(self._turns)]
        rollout, cost = self._collect(batches)
        share = min(1, (1 - progress) / (1 - _STEADY), (number + 1) / _WARM_UP)
        self.optimizer.param_groups[0]["lr"] = share * recipe.learning_rate
        steps = len(rollout.cells)
        for _ in range(recipe.epochs):
            for picked in torch.randperm(steps).chunk(max(1, round(steps / recipe.batch_size))):
                policy, value, entropy = self._losses(rollout, picked, max(cost, _LEAST_COST))
                bonus = recipe.entropy * (1 - progress) * entropy
                self.optimizer.zero_grad()
                (policy + recipe.value_weight * value - bonus).backward()
                nn.utils.clip_grad_norm_(self.network.parameters(), 1.0)
                self.optimizer.step()
        for name, loss in (("policy_loss", policy), ("value_loss", value), ("entropy", entropy)):
            self._logger.record(f"train/{name}", loss.item())
        yard = batches[0].settings
        self._logger.record(f"rollout/cost {yard.rows}x{yard.cols} n={yard.loads}", cost)
        return steps
