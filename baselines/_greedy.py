"""A simple storage rule that sees one load."""

import functools
from collections.abc import Sequence

import numpy as np

from rstormr_env import STORAGE_PLANES
from rstormr_env._support import Array

from ._policy import Policy

# Of the features below, in order. `python benchmarks/greedy.py` tunes them.
_WEIGHTS = (-6.24, -2.84, -0.14, -0.14, 0.11, 0.31, -3.51, 0.4)


def _plane(observations: Array, name: str) -> Array:
    return observations[:, STORAGE_PLANES.index(name)]


def _sum_around(values: Array) -> Array:
    total = np.zeros_like(values)
    total[:, 1:] += values[:, :-1]
    total[:, :-1] += values[:, 1:]
    total[:, :, 1:] += values[:, :, :-1]
    total[:, :, :-1] += values[:, :, 1:]
    return total


def _features(observations: Array) -> list[Array]:
    plane = functools.partial(_plane, observations)
    lateness, ways_in = 2 * plane("arriving_after_due") - 1, _sum_around(1 - plane("occupied"))
    # A load that leaves before its neighbours needs an earlier one on a cell that is still empty.
    needy = plane("occupied") * (1 - plane("after_neighbours")) / np.maximum(ways_in, 1)
    return [
        lateness.clip(0) ** 2,  # the load is too late for the cell
        lateness.clip(None, 0) ** 2,  # it is too early
        plane("arriving_after_neighbours"),  # how long after its first neighbour it leaves
        ways_in,  # the cell is no dead end
        _sum_around(needy * lateness),  # it takes a needy load's chance, or gives it one
        plane("depth"),
        plane("early") * (1 - plane("arriving_early")),  # an early load will want the cell
        plane("detour"),
    ]


class Greedy(Policy):
    """Store each load on the legal cell with the best weighted sum of eight features.

    Mainly, the cell's depth should match the load's label, and cells that early loads will want
    stay free.
    """

    tasks = ("storage",)
    lookahead = 0
    """It ignores the later arrivals."""

    _weights: Sequence[float] = _WEIGHTS

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The best cell for each observation, the lowest among equals."""
        scores = sum(map(np.multiply, self._weights, _features(observations)))
        scores = np.where(_plane(observations, "mask") > 0, scores, -np.inf)
        return scores.reshape(len(scores), -1).argmax(1)
