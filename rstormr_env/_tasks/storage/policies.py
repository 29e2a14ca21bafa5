"""A storage policy as a storage method."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arranging import Method
from ..._envs import Player, check_policy, finish, trained_lookahead, transitions
from ..._support import Array, check_simulated, on_torch_threads
from .batch import StorageBatch
from .environments import RStoRMRStorageEnv
from .settings import StorageSettings


class PolicyStorage:
    """`f(arrivals, rows, cols, k, rng) -> grid`, by playing the storage environment."""

    def __init__(self, policy: Any, lookahead: int | None, name: str) -> None:
        self.policy, self.lookahead, self.__name__ = policy, lookahead, name

    def __repr__(self) -> str:
        return f"as_storage({self.__name__}, lookahead={self.lookahead})"

    def __call__(
        self, arrivals: Array, rows: int, cols: int, k: int, rng: np.random.Generator
    ) -> Array:
        check_simulated(self.__name__, rows, cols)
        env = RStoRMRStorageEnv(rows, cols, k, loads=len(arrivals), lookahead=self.lookahead)
        first = env.reset(seed=0, options={"arrivals": arrivals})
        steps = transitions(env, Player(self.policy, int(rng.integers(2**32))), *first)
        grid = np.zeros((rows + 1, cols), int)
        with on_torch_threads():
            for load, step in zip(arrivals, steps, strict=True):
                if step.info["illegal_action"]:
                    raise ValueError(
                        f"storage policy {self.__name__!r} put load {load} on cell {step.action}, "
                        "which the mask doesn't allow"
                    )
                grid.flat[step.action] = load
        return grid[1:]

    def store_together(self, arrivals: Sequence[Any], rows: int, cols: int, k: int) -> Array:
        """A grid for each order of arrivals. For a policy that is never illegal, nor random."""
        settings = StorageSettings(rows, cols, k, len(arrivals[0]), lookahead=self.lookahead)
        batch = StorageBatch(settings, len(arrivals))
        for index, own in enumerate(arrivals):
            batch.reset(index, batch.check_options({"arrivals": own}))
        with on_torch_threads():
            finish(batch, Player(self.policy))
        return batch.planes(batch.yards["grid"][:, : settings.cells])[:, 1:]


def as_storage(policy: Any, lookahead: Any = ..., name: str | None = None) -> Method:
    """Return a storage policy as a storage method, for `store`, `storage=` or a `Case`.

    Args:
        policy: An object with `predict`, for `RStoRMR-Storage-v0`. An illegal action raises.
        lookahead: How many later arrivals it sees, or None for all. The default is what it was
            trained with: its own `lookahead` attribute, or what a Stable-Baselines3 model's
            optimiser or environment shows. If that can't be found, it must be given.
        name: What tables call it. The default is its `name`, or its class's.
    """
    check_policy("the policy", policy, "storage")
    name = str(name or getattr(policy, "name", type(policy).__name__))
    if lookahead is ... and (lookahead := trained_lookahead(policy)) is ...:
        raise ValueError(
            f"can't tell how many later arrivals {name} should see; give it a `lookahead` "
            "attribute, or pass lookahead to as_storage, or --lookahead. The environment's is 0"
        )
    return PolicyStorage(policy, StorageSettings(lookahead=lookahead).lookahead, name)
