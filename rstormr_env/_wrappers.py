"""Wrappers for learners that know no masks. Saved specs name this module, so its path must stay."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorActionWrapper, VectorEnv

from ._support import Array


class NearestLegalAction(gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    """Turn an illegal action into the closest legal one, for learners that know no masks.

    Closest means fewest rows plus columns away, and the lowest cell among equals.

    Args:
        env: One of our single environments.
    """

    def __init__(self, env: gym.Env) -> None:
        if isinstance(env, VectorEnv):
            raise ValueError("this is a vector environment; wrap it in VectorNearestLegalAction")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)

    def action(self, action: int) -> int:
        """Return the legal cell that is closest to `action`."""
        yard: Any = self.env.unwrapped
        return yard._batch.nearest_legal([yard._cell(action)]).item()


class VectorNearestLegalAction(VectorActionWrapper):
    """Do what `NearestLegalAction` does, for every yard of a vector environment.

    Args:
        env: One of our vector environments, as `gym.make_vec` returns it.
    """

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(env, VectorEnv) or not hasattr(env.unwrapped, "_batch"):
            raise ValueError(
                f"env must be one of our own vector environments; got {env!r}. "
                "Wrap a single environment, or each of a sync vector's, in NearestLegalAction"
            )
        super().__init__(env)
        self.autoreset_mode = self.metadata["autoreset_mode"]
        """When a yard whose episode has ended is reset. TorchRL reads it here."""

    def actions(self, actions: Array) -> Array:
        """Return the legal cell that is closest to each of `actions`."""
        yards: Any = self.env.unwrapped
        return yards._batch.nearest_legal(actions)
