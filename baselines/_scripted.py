"""The paper's policies, our variant of ImpR, and random legal play."""

import threading
from typing import Any

import numpy as np

from rstormr_env._kernels.best_route import ROUTE
from rstormr_env._kernels.planes import MASK
from rstormr_env._kernels.state import YARD, Array, new_site
from rstormr_env._policy import Policy

from ._kernels.decide import BASER, IMPR, IMPR_PLUS, decide

_per_thread = threading.local()


def workspace(observations: Array) -> tuple[Array, Array, Array]:
    """This thread's scratch yards, site and route for observations of this shape."""
    shape = observations.shape[-2:]
    if getattr(_per_thread, "shape", None) != shape:
        sites = new_site(shape[0] - 1, shape[1], relocation_cost=1, io_cost=1)
        _per_thread.arrays = np.zeros(2, YARD), sites, np.zeros(1, ROUTE)
        _per_thread.shape = shape
    return _per_thread.arrays


def follow_rule(rule: int, observations: Array, fall_back: bool = True) -> Array:
    """A rule's action for each of a batch of checked observations."""
    flat = observations.reshape(*observations.shape[:2], observations[:1, 0].size)
    return decide(*workspace(observations), flat, rule, fall_back)


class BaseR(Policy):
    """The paper's baseline: park every blocker, retrieve the target, and put them all back."""

    def _act(self, observations: Array, deterministic: bool) -> Array:
        return follow_rule(BASER, observations)


class ImpR(Policy):
    """The paper's method: move each blocker to a good storage cell, and park it if there is none.

    A blocker bound for a storage cell stays inside the storage area on its way.
    """

    def _act(self, observations: Array, deterministic: bool) -> Array:
        return follow_rule(IMPR, observations)


class ImpRPlus(Policy):
    """ImpR, except that a blocker may travel along the I/O row, as the problem's rules allow."""

    def _act(self, observations: Array, deterministic: bool) -> Array:
        return follow_rule(IMPR_PLUS, observations)


class Seeded(Policy):
    """A policy that draws random numbers of its own."""

    def __init__(self, seed: int | None = 0) -> None:
        self.set_random_seed(seed)

    def set_random_seed(self, seed: int | None = None) -> None:
        """Restart the policy's random numbers. The benchmark does so before each episode."""
        self._rng: Any = np.random.default_rng(seed)


class RandomLegal(Seeded):
    """A uniform choice among the legal actions, whatever `deterministic` says."""

    def _act(self, observations: Array, deterministic: bool) -> Array:
        legal_so_far = (observations[:, MASK] > 0).reshape(len(observations), -1).cumsum(1)
        picks = self._rng.random(len(observations)) * legal_so_far[:, -1]
        return (legal_so_far > picks[:, None]).argmax(1)
