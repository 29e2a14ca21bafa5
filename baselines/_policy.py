"""Stable-Baselines3's `predict`, which all of our policies share."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from rstormr_env import PLANES
from rstormr_env._support import MAX_SIDE, Array


class Policy(ABC):
    """Maps observations to actions, and sees nothing else."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Array, Any]:
        """A legal action for one observation, or for each of a batch, and `state` unchanged.

        `action_masks` is accepted for sb3-contrib's sake; the observation already holds the mask.
        """
        if isinstance(observation, tuple):
            raise ValueError("predict takes an observation; got a tuple, perhaps (obs, info)")
        planes = np.ascontiguousarray(observation, np.float32)
        shaped = planes.ndim in (3, 4) and planes.shape[-3] == len(PLANES) and planes.size > 0
        if not shaped or not 2 <= planes.shape[-2] <= planes.shape[-1] + 1 <= MAX_SIDE + 1:
            raise ValueError(
                f"an observation has shape ({len(PLANES)}, rows + 1, cols), "
                f"or a batch of them one more axis in front; got {planes.shape}"
            )
        actions = self.act(planes.reshape(-1, *planes.shape[-3:]), deterministic)
        return actions.reshape(planes.shape[:-3]), state

    @abstractmethod
    def act(self, observations: Array, deterministic: bool) -> Array: ...
