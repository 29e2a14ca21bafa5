"""A look-ahead baseline."""

import numpy as np

from rstormr_env._requests import Sampler, check_sampler, draw_orders
from rstormr_env._retrieval import IMPR_PLUS, follow_rule, try_actions
from rstormr_env._rules import LABEL, MASK, OCCUPIED, TARGET, K
from rstormr_env._support import Array, stream, whole_number

from ._scripted import Seeded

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

    def __init__(self, sampler: Sampler = "window", futures: int = 128, seed: int | None = 0):
        super().__init__(seed)
        self._sampler = check_sampler("sampler", sampler)
        self._futures = whole_number("futures", futures, 2 ** (_ROUNDS - 1), 2**16)

    def act(self, observations: Array, deterministic: bool) -> Array:
        defaults = follow_rule(IMPR_PLUS, observations)
        return np.array(list(map(self._improve, observations, defaults)), np.int64)

    def _sample_futures(self, observation: Array) -> Array:
        storage = observation[0, 1:].size
        waiting = (observation[OCCUPIED] > 0) & ~(observation[TARGET] > 0)
        labels = np.sort(np.rint(observation[LABEL][waiting] * storage).astype(int)) + 1
        if len(labels) == 0:
            return np.zeros((self._futures, 0), np.int16)
        if labels[0] < 1 or labels[-1] > storage or (np.diff(labels) == 0).any():
            raise ValueError("the observation's labels are not a yard's; pass it on unscaled")
        k = max(0, round(float(observation[K, 0, 0]) * storage))
        rng = stream("rollout", int(self._rng.integers(2**63)))
        return draw_orders(labels, k, self._sampler, rng, self._futures)

    def _improve(self, observation: Array, default: int) -> int:
        legal = np.flatnonzero(observation[MASK] > 0)
        if len(legal) <= 1:
            return default
        futures = self._sample_futures(observation)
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
