"""An agent that stays out of loops, which free moves allow."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from rstormr_env._envs import as_planes, refuse_stack
from rstormr_env._rules import MASK
from rstormr_env._support import Array, on_torch_threads
from rstormr_env._tasks.retrieval import PLANES

from .advised_network import AdvisedNetwork
from .agent import Agent

_POSITION = PLANES.index("lifted") + 1  # the planes up to this one say where everything is


class _Memory(NamedTuple):
    """One yard's moves since its last retrieval. No earlier position can come back."""

    loads: int = 0
    tried: tuple[tuple[int, int], ...] = ()  # a position's checksum, and the action taken there


class FreeAgent(Agent):
    """In a position that it has met before, it takes the best action that it has tried least."""

    _plays_together = True

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Array, Any]:
        """An action for one observation, or for each of a batch, and the state to pass back."""
        planes = as_planes(observation)
        refuse_stack(planes, action_masks)
        batch = planes.reshape(-1, *planes.shape[-3:])
        actions = super().predict(batch, deterministic=deterministic)[0]
        memories = _memories_in(state, episode_start, len(batch))
        for index, loads in enumerate(np.count_nonzero(batch[:, 0], (1, 2)).tolist()):
            if np.count_nonzero(batch[index, MASK]) == 1:  # no choice, or the episode is over
                continue
            tried = memories[index].tried if memories[index].loads == loads else ()
            here = zlib.crc32(batch[index, :_POSITION].data)
            if (here, actions[index]) in tried:
                taken = [action for position, action in tried if position == here]
                actions[index] = self._least_tried(batch[index], taken)
            memories[index] = _Memory(loads, (*tried, (here, int(actions[index]))))
        return actions.reshape(planes.shape[:-3]), tuple(memories)

    def _least_tried(self, planes: Array, taken: list[int]) -> int:
        legal = np.flatnonzero(planes[MASK])
        times = np.bincount(taken, minlength=planes[MASK].size)[legal]
        with on_torch_threads():
            logits = self._logits(planes[None])[0].numpy()[legal]
        return int(legal[np.lexsort((-logits, times))[0]])


def _memories_in(state: Any, episode_start: Any, size: int) -> list[_Memory]:
    if state is None:
        return [_Memory()] * size
    if not isinstance(state, tuple) or len(state) != size:
        raise ValueError(
            f"state must be None, or what predict last returned for these {size} yards"
        )
    starts = np.broadcast_to(False if episode_start is None else episode_start, size)
    return [_Memory() if start else memory for start, memory in zip(starts, state, strict=True)]


def agent_of(network: Any, name: str = "this agent", moves: str | None = None) -> Agent:
    """The policy that plays with this network."""
    return (FreeAgent if isinstance(network, AdvisedNetwork) else Agent)(network, name, moves)
