"""Finding out which moves an episode has made.

Steps keep only the actions, so that they stay quick. When a record or a picture is wanted, a
second yard catches up with those that it has not seen yet.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._records import Move, Recorder
from .._rules import NOWHERE, Workspace, step
from .._support import Array, OwnsArrays, entry


@entry
def _take(yards: Array, shapes: Array, scratches: Array, action: int) -> None:
    step(yards[0], shapes[0], scratches[0], action)


class Shadow(OwnsArrays):
    """Plays the actions again on a yard of its own, and tells a recorder of each move."""

    def __init__(self, yards: Array, workspace: Workspace, recorder: Recorder) -> None:
        self._yards, self._workspace, self._recorder = yards, workspace, recorder
        self._actions_seen = self._requests_served = 0

    def moves_after(self, actions: Sequence[int]) -> list[Move]:
        """Every move so far, given every legal action so far."""
        yard = self._yards[0]
        self._note_retrievals()
        for action in actions[self._actions_seen :]:
            if yard["lifted"] != NOWHERE:
                self._recorder.carry(int(yard["grid"][yard["lifted"]]), action)
            _take(self._yards, *self._workspace, action)
            self._note_retrievals()
        self._actions_seen = len(actions)
        return self._recorder.moves

    def _note_retrievals(self) -> None:
        yard = self._yards[0]
        served = yard["revealed"] - (yard["target"] != NOWHERE)
        for load in yard["requests"][self._requests_served : served].tolist():
            self._recorder.carry(load)
        self._requests_served = served


def recorder_of(instance: dict[str, Any]) -> Recorder:
    """A recorder that has seen the instance's storage phase, if it has one."""
    grid = np.pad(instance["arrangement"], ((1, 0), (0, 0)))
    if instance["arrivals"] is None:
        return Recorder(grid)
    recorder = Recorder(np.zeros_like(grid))
    for load in instance["arrivals"]:
        recorder.store(load, int(np.argmax(grid == load)))
    return recorder
