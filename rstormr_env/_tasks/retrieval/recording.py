"""Finding out which moves a retrieval episode has made, by playing its actions again."""

from typing import Any

import numpy as np

from ..._records import Move, Recorder, write_record
from ..._rules import NOWHERE, totals_in
from ..._support import OwnsArrays
from .batch import RetrievalBatch
from .rules import start_first


def _recorder_of(instance: dict[str, Any]) -> Recorder:
    """Make a recorder that has seen the instance's storage phase, if it has one."""
    grid = np.pad(instance["arrangement"], ((1, 0), (0, 0)))
    if instance["arrivals"] is None:
        return Recorder(grid)
    recorder = Recorder(np.zeros_like(grid))
    for load in instance["arrivals"]:
        recorder.store(load, int(np.argmax(grid == load)))
    return recorder


class RetrievalRecording(OwnsArrays):
    """Follows the batch's only yard on a copy of its own, and notes each move."""

    def __init__(self, batch: RetrievalBatch, midway: bool) -> None:
        self._batch, self._episodes = batch, batch.episodes.copy()
        if midway:
            self._recorder = Recorder(batch.scene(0).grid)
        else:
            start_first(self._episodes, *batch.workspace, batch.drawn)
            self._recorder = _recorder_of(batch.instance(0))
        self._actions_seen = self._requests_served = 0

    def moves(self, actions: list[int]) -> list[Move]:
        """List the moves of retrieval, given every legal action so far."""
        batch, yard = self._batch, self._episodes["yard"][0]
        space = batch.settings.observation_space()
        shown = np.empty(space.shape, space.dtype), np.empty(batch.settings.cells, np.int8)
        self._note_retrievals()
        for action in actions[self._actions_seen :]:
            if yard["lifted"] != NOWHERE:
                self._recorder.carry(int(yard["grid"][yard["lifted"]]), action)
            batch.loops.step_first(self._episodes, *batch.workspace, None, action, *shown)
            self._note_retrievals()
        self._actions_seen = len(actions)
        return [move for move in self._recorder.moves if move.kind != "store"]

    def record(self, actions: list[int]) -> dict[str, Any]:
        """Write the record, with the requests that have been revealed."""
        self.moves(actions)
        yard, instance = self._batch.yards[0], self._batch.instance(0)
        instance["requests"] = instance["requests"][: yard["revealed"]]
        return write_record(self._batch.settings.k, instance, self._recorder.moves, totals_in(yard))

    def _note_retrievals(self) -> None:
        yard = self._episodes["yard"][0]
        served = yard["revealed"] - (yard["target"] != NOWHERE)
        for load in yard["requests"][self._requests_served : served].tolist():
            self._recorder.carry(load)
        self._requests_served = served
