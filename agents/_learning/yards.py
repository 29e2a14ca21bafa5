"""Yards to train on, which are stepped as a user's would be."""

from typing import Any

import gymnasium as gym
import numpy as np

from rstormr_env._support import Array

Arguments = dict[str, Any]  # of an environment


def shares(total: int, parts: int) -> list[int]:
    """Divide a number of yards as evenly as it can be."""
    return [len(share) for share in np.array_split(range(total), parts)]


class Yards:
    """A vector environment with `cell_costs`, whose episodes go on from one rollout to the next."""

    def __init__(
        self, name: str, arguments: Arguments, size: int, steps: int, rng: np.random.Generator
    ) -> None:
        self.size, self.steps, self._name, self._rng = size, steps, name, rng
        self._open(arguments)

    def _open(self, arguments: Arguments) -> None:
        chosen: Arguments = {"cell_costs": True, "autoreset_mode": "SameStep"} | arguments
        self._envs: Any = gym.make_vec(self._name, self.size, **chosen)
        self.planes: Array = self._envs.reset(seed=int(self._rng.integers(2**62)))[0]

    def begin_rollout(self) -> None:
        """Make any change that is due between rollouts."""

    def for_critic(self) -> dict[str, Array]:
        """Give any inputs that the critic gets beside the observations."""
        return {}

    def step(self, actions: Array) -> dict[str, Array]:
        """Step every yard, reset those that end, and say what happened in each."""
        self.planes, _, terminated, truncated, info = self._envs.step(actions)
        outcomes = {"ended": terminated | truncated, "truncated": truncated}
        return outcomes | {"costs": info["cell_costs"]} | self._counts(info)

    def _counts(self, info: dict[str, Any]) -> dict[str, Array]:
        return {}
