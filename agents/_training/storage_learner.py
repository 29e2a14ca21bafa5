"""PPO on whole storage episodes.

MaskablePPO has one value for a state, and `credit.py` needs one for each cell, so the loop is ours.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET
from rstormr_env._support import Array
from rstormr_env._tasks.storage import StorageBatch

from .._models import Inputs, Judgement, StorageNetwork, sample
from .credit import assign_credit
from .muon import Muon
from .ppo import Descent, Stopwatch, clipped_loss, fresh_seeds, log_probs_of, mean_entropy, stacked
from .recipe import Recipe, yard_mixes

_LEAST_COST = 0.5  # of an episode, as the scale of the losses


class _Rollout(NamedTuple):
    inputs: Inputs
    cells: Tensor
    log_probs: Tensor
    advantages: Tensor
    prices: Tensor
    surprises: Tensor


class StorageLearner:
    """Sizes and numbers of loads take turns, an update each."""

    def __init__(self, recipe: Recipe, logger: Logger, updates_done: int) -> None:
        self._recipe, self._logger, self._in_environment = recipe, logger, Stopwatch()
        torch.manual_seed(recipe.seed)
        self.network = StorageNetwork(recipe.width, recipe.depth, recipe.lookahead)
        self.network.to(recipe.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.optimizer = Muon(self.network)
        self._descent = Descent(self.optimizer, recipe, logger)
        names = fresh_seeds(recipe, updates_done)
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

    @property
    def env_seconds(self) -> float:
        """The time spent stepping, resetting and emptying yards."""
        return self._in_environment.seconds

    def _tensor(self, parts: list[Array]) -> Tensor:
        return torch.as_tensor(
            np.concatenate(parts), dtype=torch.float32, device=self._recipe.device
        )

    @torch.no_grad()
    def _collect(self, batches: list[StorageBatch]) -> tuple[_Rollout, float]:
        """One episode of every yard, and their mean cost."""
        recipe, settings = self._recipe, batches[0].settings
        dtype = torch.bfloat16 if recipe.bfloat16 else torch.float32
        with self._in_environment:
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
            with self._in_environment:
                lengths = [
                    batch.route_lengths(own) for batch, own in zip(batches, actions, strict=True)
                ]
                views = [
                    batch.step(own, NO_RESET)[1]
                    for batch, own in zip(batches, actions, strict=True)
                ]
            steps.append((cells, settings.distance_cost * self._tensor(lengths)))
        with self._in_environment:
            retrieval = [
                batch.costs_by_cell(recipe.orders)[:, settings.cols :] for batch in batches
            ]
        judged, (cells, storing) = Judgement(*stacked(judgements)), stacked(steps)
        costs = torch.zeros_like(judged.cell_costs).scatter_(
            2, cells[..., None], storing[..., None]
        )
        costs[-1] += self._tensor(retrieval)
        chosen = log_probs_of(judged.log_probs, cells)
        columns = cells, chosen, *assign_credit(judged, cells, costs, settings.cols, recipe)
        inputs = Inputs(*(torch.cat(parts) for parts in zip(*seen, strict=True)))
        rollout = _Rollout(inputs, *(column.flatten(0, 1) for column in columns))
        return rollout, float(costs.sum()) / cells.shape[1]

    def _losses(self, rollout: _Rollout, scale: float, picked: Tensor) -> tuple[Tensor, ...]:
        """The policy's, the value's and the entropy. `scale` is the mean cost, which falls far."""
        judged = self.network(Inputs(*(part[picked] for part in rollout.inputs)))
        cells, before, advantages, prices, surprises = (part[picked] for part in rollout[1:])
        log_ratios = log_probs_of(judged.log_probs, cells) - before
        policy = clipped_loss(log_ratios, advantages, self._recipe.clip_range)
        # A cell's cost is a count, so its loss is Poisson's.
        value = (judged.cell_costs - prices * judged.cell_costs.log()).sum(1).mean() / scale
        value += (((judged.cell_costs - prices).sum(1) / scale) ** 2).mean()
        value += 0.5 * nn.functional.smooth_l1_loss(judged.luck, surprises) / max(1, scale / 10)
        return policy, value, mean_entropy(judged.log_probs)

    def update(self, number: int, progress: float) -> int:
        """Collect one rollout and learn from it. Returns the steps that it took."""
        batches = self._turns[number % len(self._turns)]
        rollout, cost = self._collect(batches)
        steps = len(rollout.cells)
        losses = functools.partial(self._losses, rollout, max(cost, _LEAST_COST))
        self._descent.run(losses, steps, number, progress)
        yard = batches[0].settings
        self._logger.record(f"rollout/cost {yard.rows}x{yard.cols} n={yard.loads}", cost)
        return steps
