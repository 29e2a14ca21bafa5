"""A look-ahead baseline."""

import numpy as np

from rstormr_env import Position, decode
from rstormr_env._requests import Sampler, check_sampler, draw_orders
from rstormr_env._support import Array, stream, whole_number
from rstormr_env._tasks.retrieval import try_actions

from ._scripted import ImpRPlus, Seeded

_ROUNDS = 4


class Rollout(Seeded):
    """Try each legal action on sampled futures, with ImpRPlus playing on, and take the cheapest.

    It never sees the real requests. All actions meet the same futures. Each of four rounds doubles
    the futures and drops the worse half of the actions, though never ImpRPlus's own.

    Args:
        sampler: Where its futures come from: a name or a function, as for `perturbation`.
        futures: How many the last actions standing are tried on.
        seed: For its futures.
    """

    tasks = ("retrieval",)

    def __init__(self, sampler: Sampler = "window", futures: int = 128, seed: int | None = 0):
        super().__init__(seed)
        self._sampler = check_sampler("sampler", sampler)
        self._futures = whole_number("futures", futures, 2 ** (_ROUNDS - 1), 2**16)

    def act(self, observations: Array, deterministic: bool) -> Array:
        """The action that costs least on sampled futures, for each observation."""
        defaults = ImpRPlus().act(observations, deterministic)
        return np.array(list(map(self._improve, observations, defaults)), np.int64)

    def _sample_futures(self, position: Position) -> Array:
        loads = np.delete(position.grid, [] if position.target is None else position.target)
        labels = np.sort(loads[loads > 0])
        if len(labels) == 0:
            return np.zeros((self._futures, 0), np.int16)
        rng = stream("rollout", int(self._rng.integers(2**63)))
        return draw_orders(labels, position.k, self._sampler, rng, self._futures)

    def _improve(self, observation: Array, default: int) -> int:
        position = decode(observation)
        legal = np.flatnonzero(position.mask)
        if len(legal) <= 1:
            return default
        futures = self._sample_futures(position)
        actions = np.concatenate([[default], legal[legal != default]])
        costs, tried = np.zeros(len(actions)), 0
        for later_rounds in reversed(range(_ROUNDS)):
            fresh = futures[tried : len(futures) >> later_rounds]
            costs += try_actions(observation, actions, fresh).sum(1)
            tried += len(fresh)
            if later_rounds:
                keep = [0, *(1 + np.argsort(costs[1:], kind="stable")[: len(actions) // 2])]
                actions, costs = actions[keep], costs[keep]
        return int(actions[np.argmin(costs)])
