"""The paper's policies, our variant of ImpR, and random legal play."""

from typing import Any

import numpy as np

from rstormr_env._heuristics import BASER, IMPR, IMPR_PLUS
from rstormr_env._rules import MASK
from rstormr_env._support import Array
from rstormr_env._tasks.retrieval import follow_rule

from ._policy import Policy


class BaseR(Policy):
    """The paper's baseline: park every blocker, retrieve the target, and put them all back."""

    tasks = ("retrieval",)
    _plays_together = True

    def act(self, observations: Array, deterministic: bool) -> Array:
        """BaseR's action for each observation."""
        return follow_rule(BASER, observations)


class ImpR(Policy):
    """The paper's method: move each blocker to a good storage cell, and park it if there is none.

    A blocker bound for a storage cell stays inside the storage area on its way.
    """

    tasks = ("retrieval",)
    _plays_together = True

    def act(self, observations: Array, deterministic: bool) -> Array:
        """ImpR's action for each observation."""
        return follow_rule(IMPR, observations)


class ImpRPlus(Policy):
    """ImpR, except that a blocker may travel along the I/O row, as the problem's rules allow."""

    tasks = ("retrieval",)
    _plays_together = True

    def act(self, observations: Array, deterministic: bool) -> Array:
        """ImpRPlus's action for each observation."""
        return follow_rule(IMPR_PLUS, observations)


class Seeded(Policy):
    """A policy that draws random numbers of its own."""

    def __init__(self, seed: int | None = 0) -> None:
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the random numbers from `seed`. The benchmark does so before each episode."""
        self._rng: Any = np.random.default_rng(seed)


class RandomLegal(Seeded):
    """A uniform choice among the legal actions, whatever `deterministic` says.

    Args:
        seed: It fixes the choices. None draws a seed from the system.
    """

    lookahead = 0
    """In storage, it ignores the later arrivals."""

    _acts_when_finished = True  # a seed promises one draw for each observation

    def act(self, observations: Array, deterministic: bool) -> Array:
        """A random legal action for each observation."""
        legal_so_far = (observations[:, MASK] > 0).reshape(len(observations), -1).cumsum(1)
        picks = self._rng.random(len(observations)) * legal_so_far[:, -1]
        return (legal_so_far > picks[:, None]).argmax(1)
