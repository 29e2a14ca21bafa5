"""PPO on whole storage episodes, with a critic that predicts each cell's cost."""

import functools
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from rstormr_env._envs import NO_RESET
from rstormr_env._tasks.storage import StorageBatch

from .._models import Inputs, Outputs, StorageNetwork, sample
from .credit import assign_credit
from .ppo import Learner, Losses, clipped_loss, log_probs_of, mean_entropy, stacked

_LEAST_COST = 0.5  # of an episode, as the scale of the losses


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
