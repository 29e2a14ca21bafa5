"""Learning flow, with a critic that predicts the cost of the requests for each cell.

Time is counted in departures, and costs are centred as in average-reward learning. On a list of
events the critic is told how full the yard is about to be. That adds no bias, since the traffic
doesn't depend on the policy (Mao and others, 2019).
"""

from functools import partial
from typing import Any

import numpy as np
import torch

from rstormr_env._support import Array

from .._learning import (
    PPO,
    Arguments,
    Hyperparameters,
    Method,
    Parts,
    Rollout,
    Training,
    Yards,
    credit_errors,
    shares,
    squared_error,
    td_errors,
)
from .._models import FUTURE_FEATURES, FlowNetwork, Named
from .._validation import FlowValidation

_SPANS = (1 / 6, 1 / 2, 3 / 2)  # where three spans of coming events end, in multiples of `loads`


def coming_fill(envs: Any) -> Array:
    """For each yard: 1, and how much fuller it will be in three spans of coming events."""
    ends = [0]
    for span in _SPANS:
        ends.append(max(ends[-1] + 1, int(span * envs.loads)))
    changes = np.sign(envs.upcoming(ends[-1])).cumsum(1)
    means = np.add.reduceat(changes, ends[:-1], 1) / np.diff(ends)
    return np.column_stack([np.ones(len(means)), 5 * means / envs.loads]).astype(np.float32)


class FlowYards(Yards):
    """A group of yards. Given several settings, it moves to another of them now and then."""

    name = "RStoRMR-Flow-v0"
    groups = 4  # the most in a rollout. Each needs several yards, to be scaled by itself
    stay = 10  # how long a group keeps its settings on average, in steps for each cell: an episode

    def __init__(
        self, group: int, mix: list[Arguments], size: int, steps: int, rng: np.random.Generator
    ) -> None:
        self._group, self._mix = group, mix
        super().__init__(self.name, mix[rng.integers(len(mix))], size, steps, rng)
        envs, horizon = self._envs, self._envs.horizon
        for one in np.eye(size, dtype=bool):  # or the yards would all begin and end together
            envs.set_attr("horizon", rng.integers(envs.loads, horizon + 1))
            self.planes = envs.reset(options={"reset_mask": one})[0]
        envs.set_attr("horizon", horizon)

    def _open(self, arguments: Arguments) -> None:
        super()._open(arguments | {"choices_only": True})
        self._departures = np.zeros(self.size, np.int64)

    def begin_rollout(self) -> None:
        """Perhaps begin anew, with other settings."""
        stay = self.stay * self.planes[0, 0].size
        if len(self._mix) > 1 and self._rng.random() < self.steps / stay:
            self._open(self._mix[self._rng.integers(len(self._mix))])

    def for_critic(self) -> dict[str, Array]:
        """Give the coming fill. Under waves the planes tell as much, so it is all 0."""
        if self._envs.traffic == "waves":
            return {"future": np.zeros((self.size, FUTURE_FEATURES), np.float32)}
        return {"future": coming_fill(self._envs)}

    def _counts(self, info: dict[str, Any]) -> dict[str, Array]:
        gone, self._departures = info["departures"] - self._departures, info["departures"]
        turnovers = (gone.clip(0) / self._envs.loads).astype(np.float32)
        return {"turnovers": turnovers, "group": np.full(self.size, self._group)}


def groups_of(
    mix: list[Arguments],
    settings: Hyperparameters,
    rng: np.random.Generator,
    kind: type[FlowYards] = FlowYards,
) -> list[Yards]:
    """Divide the yards of a rollout into groups."""
    sizes = shares(settings.envs, min(len(mix), kind.groups, settings.envs))
    own = [mix] * len(sizes) if len(mix) > len(sizes) else [[one] for one in mix]
    steps = settings.rollout_steps
    return [kind(at, own[at], size, steps, rng) for at, size in enumerate(sizes)]


def credit(rollout: Rollout, settings: Hyperparameters) -> Named:
    """Each group is centred and scaled alone, so that the costly settings don't dominate."""
    groups, outcomes = [], rollout.outcomes
    for group in outcomes["group"][0].unique():
        own = outcomes["group"][0] == group
        values, ended = rollout.outputs["values"][:, own], outcomes["ended"][:, own]
        turnovers = outcomes["turnovers"][:, own] * ~ended
        going_on = settings.gamma**turnovers * ~ended
        errors = td_errors(outcomes["costs"][:, own], values, going_on)
        errors[ended] = 0  # an episode's end is no doing of a yard's
        # Each departure is credited with the mean error, so values are relative to a usual yard's.
        errors -= (turnovers * errors.mean(2).sum() / turnovers.sum().clamp(min=1e-6))[..., None]
        groups.append(credit_errors(errors, values[:-1], going_on, settings.gae_lambda))
    return {name: torch.cat([one[name] for one in groups], 1) for name in groups[0]}


_DEFAULTS = {"width": 24, "depth": 2, "gamma": 0.5, "entropy": 0.15, "value_weight": 5.0}
_DEFAULTS |= {"envs": 32, "rollout_steps": 64, "gae_lambda": 0.4, "validation_episodes": 32}
_DEFAULTS |= {"batch_size": 128, "learning_rate": 3e-3}
# An update on one size alone would undo some of what the others taught.
_LEARNER = partial(PPO, Parts(groups_of, credit, squared_error, every_size=True))
_METHOD = Method(_LEARNER, _DEFAULTS, floats=100, choices_only=True)
TRAINING = Training(
    "flow",
    {None: _METHOD},
    _METHOD,
    FlowValidation,
    lambda facts: FlowNetwork(facts["width"], facts["depth"]),
    takes_turns=True,
)
