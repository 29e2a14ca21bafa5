"""PPO for flow, with a critic that predicts the cost of the requests for each cell."""

import itertools
import math
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from rstormr_baselines import Aisles, FewestBlockers, MinMax, Policy
from rstormr_env._envs import new_batch
from rstormr_env._requests import traffic_of
from rstormr_env._support import Array
from rstormr_env._tasks.flow import FlowBatch, coming_fill, step_to_next_choice

from .._learning import (
    Losses,
    Method,
    RolloutLearner,
    Training,
    Validation,
    advantages_of,
    discounted,
)
from .._models import FlowInputs, FlowNetwork

_BATCHES = 4  # the most settings in a rollout. Each needs several yards, to be scaled by itself
_STAY = 10  # how long a batch keeps its settings on average, in steps for each cell: an episode
_VALUE_LAMBDA = 0.92
_WHOLE_WEIGHT = 0.6  # of the error in the values' sum, beside those in each
_LEAST_SCALE = 0.1  # of the values' squared errors


class FlowLearner(RolloutLearner):
    """Time is counted in departures. A large mix is played a few settings at a time."""

    def __init__(self, recipe: Any, mixes: Any, logger: Any, updates_done: int) -> None:
        mixes = [[settings.for_training() for settings in mix] for mix in mixes]
        super().__init__(recipe, mixes, logger, updates_done)
        self._mix_of = {
            batch: mix
            for mix, turn in zip(mixes, self._turns, strict=True)
            for batch in turn
            if len(mix) > len(turn)
        }
        for batch in (batch for turn in self._turns for batch in turn):
            self._begin_anew(batch)

    def _new_network(self) -> FlowNetwork:
        return FlowNetwork(self._recipe.width, self._recipe.depth)

    def _batch_sizes(self, mix: list[Any]) -> list[int]:
        return super()._batch_sizes(mix[: min(_BATCHES, self._recipe.envs)])

    def _turns_in(self, number: int) -> list[list[FlowBatch]]:
        """Play every size. An update on one size alone undoes some of what the others taught."""
        return self._turns

    def _begin_anew(self, batch: FlowBatch) -> None:
        if mix := self._mix_of.get(batch):
            batch.change(mix[self._rng.integers(len(mix))])
            batch.reset_many(np.arange(len(batch.episodes)))
        else:  # the first episodes are cut short, or the yards would all begin and end together
            batch.episodes["to_store"] = self._rng.integers(batch.episodes["to_store"] + 1)

    def _collect(self, batches: list[FlowBatch]) -> tuple[int, Losses]:
        for batch in filter(self._mix_of.__contains__, batches):
            stay = _STAY * batch.settings.cells
            if self._rng.random() < self._recipe.rollout_steps / stay:
                self._begin_anew(batch)
        return super()._collect(batches)

    def _look(self, observations: Array, batches: list[FlowBatch]) -> tuple[Tensor, ...]:
        return *self.network.inputs(observations), self._tensor(list(map(coming_fill, batches)))

    def _evaluate(self, *seen: Tensor) -> tuple[Tensor, Tensor]:
        return self.network(FlowInputs(*seen[:-1]), seen[-1])

    def _step(self, batch: FlowBatch, actions: Array) -> tuple[Array, ...]:
        before = batch.episodes["departures"].copy()
        costs = step_to_next_choice(batch, actions)
        departures, over = batch.episodes["departures"] - before, batch.over()
        batch.reset_many(np.flatnonzero(over))
        return costs, departures, over

    def _credit(
        self, batches: list[FlowBatch], values: Tensor, seen: list[Tensor], outcome: list[Tensor]
    ) -> list[Tensor]:
        sizes = [len(batch.episodes) for batch in batches]
        by_batch = (part.split(sizes, 1) for part in (values, *outcome))
        columns = map(self._credit_batch, batches, *by_batch)
        return [torch.cat(parts, 1) for parts in zip(*columns, strict=True)]

    def _credit_batch(
        self, batch: FlowBatch, values: Tensor, costs: Tensor, departures: Tensor, over: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Each batch is centred and scaled alone, so that the costly settings don't dominate."""
        turnovers = departures.float() / batch.settings.loads
        going_on = (self._recipe.gamma**turnovers * ~over)[..., None]
        errors = costs + going_on * values[1:] - values[:-1]
        errors[over], departures = 0, departures * ~over  # an episode's end is no doing of a yard's
        # Each departure is credited with the mean error, so values are relative to a usual yard's.
        errors -= (departures * errors.mean(2).sum() / departures.sum().clamp(min=1))[..., None]
        excess = discounted(errors.sum(2), self._recipe.gae_lambda * going_on[..., 0])
        corrections = discounted(errors, _VALUE_LAMBDA * going_on)
        scale = (corrections**2).sum(2).mean().clamp(min=_LEAST_SCALE)
        return advantages_of(excess), values[:-1] + corrections, scale.expand_as(excess)

    def _value_loss(self, values: Tensor, *targets: Tensor) -> Tensor:
        errors, scale = values - targets[0], targets[1]
        return (((errors**2).sum(1) + _WHOLE_WEIGHT * errors.sum(1) ** 2) / scale).mean()


def _warn_if_short(settings: Any) -> None:
    log = settings.log
    if log is not None and len(traffic_of(log, settings.loads).load_of) < settings.horizon:
        warnings.warn(
            f"the end of the log, which is kept for validation as {log.__name__!r}, is shorter "
            "than one episode, so the choice of the best weights is partly chance; "
            "latest.safetensors has the last ones",
            stacklevel=1,
        )


class FlowValidation(Validation):
    """The cost is for each departure. On a log, the episodes are from its held-out end.

    Episodes are long, so they are played at half their horizon, with one batch for each size.
    """

    rules = MinMax(), Aisles(), FewestBlockers()

    def __init__(self, mix: list[Any], episodes: int) -> None:
        self._starts, rng = [], np.random.default_rng(0)
        shapes = dict.fromkeys(settings.shape for settings in mix)
        for number, shape in enumerate(shapes):
            own = [settings for settings in mix if settings.shape == shape]
            batch = new_batch(
                own[0].for_training(held_out=True), size := math.ceil(episodes / len(shapes))
            )
            batch.seed(range(size), (f"{number}/{index}" for index in range(size)), "validation")
            for index, at in zip(range(size), itertools.cycle(rng.permutation(len(own)))):
                chosen = own[at].for_training(held_out=True)
                batch.change(chosen.with_setting("horizon", max(chosen.loads, chosen.horizon // 2)))
                batch.reset(index)
                _warn_if_short(batch.settings)
            self._starts.append((batch, batch.episodes.copy()))

    def mean_cost(self, policy: Policy) -> float:
        """The total cost over the total departures."""
        cost = super().mean_cost(policy)
        departures = np.concatenate([batch.episodes["departures"] for batch, _ in self._starts])
        return cost / max(float(departures.mean()), 1.0)


_DEFAULTS = {"width": 24, "depth": 2, "gamma": 0.5, "entropy": 0.15, "value_weight": 5.0}
_DEFAULTS |= {"envs": 32, "rollout_steps": 64, "gae_lambda": 0.4, "validation_episodes": 32}
_DEFAULTS |= {"batch_size": 128, "learning_rate": 3e-3}
TRAINING = Training(
    "flow",
    {None: Method(FlowLearner, _DEFAULTS, floats=100)},
    FlowValidation,
    lambda width, depth, facts: FlowNetwork(width, depth),
    takes_turns=True,
)
