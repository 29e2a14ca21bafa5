"""Wrappers for the single environment."""

from typing import Any

import gymnasium as gym

from .._rules import nearest_legal
from .._support import Array, entry


class NearestLegalAction(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Turn an illegal action into the closest legal one, for learners that know no masks.

    Closest means fewest rows plus columns away, and the lowest cell among equals.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ActionWrapper.__init__(self, env)

    def action(self, action: Any) -> Any:
        """The legal cell closest to `action`."""
        yard: Any = self.env.unwrapped
        return nearest_to(yard._batch.yards, yard._batch.workspace.shapes, yard._cell(action))


@entry
def nearest_to(yards: Array, shapes: Array, cell: int) -> int:
    """The first yard's legal cell that is nearest to `cell`."""
    return nearest_legal(yards[0], shapes[0], cell)
