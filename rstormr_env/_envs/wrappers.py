"""Wrappers for learners that know no masks."""

from typing import Any

import gymnasium as gym
from gymnasium.vector import AutoresetMode, VectorActionWrapper, VectorEnv

from .._support import Array


class NearestLegalAction(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Turn an illegal action into the closest legal one, for learners that know no masks.

    Closest means fewest rows plus columns away, and the lowest cell among equals.

    Args:
        env: One of our single environments.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if isinstance(env, VectorEnv):
            raise ValueError("this is a vector environment; wrap it in VectorNearestLegalAction")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)

    def action(self, action: Any) -> Any:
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

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a yard whose episode has ended is reset. TorchRL reads it here."""
        return self.metadata["autoreset_mode"]

    def actions(self, actions: Any) -> Array:
        """Return the legal cell that is closest to each of `actions`."""
        yards: Any = self.env.unwrapped
        return yards._batch.nearest_legal(actions)
