"""Finding out which moves a storage episode has made."""

from typing import Any, NamedTuple

from ..._envs import Player, finish
from ..._records import Move, Recorder, write_record
from ..._rules import totals_in
from ..._support import IN_PYTHON, Array
from ..retrieval import RetrievalRecording, follow_rule
from .batch import StorageBatch


class _Rule(NamedTuple):
    code: int

    def predict(self, observations: Array) -> Array:
        return follow_rule(self.code, observations)


class StorageRecording:
    """Notes each store of the batch's only yard, and plays its retrieval again for the record."""

    def __init__(self, batch: StorageBatch, midway: bool) -> None:
        self._batch, self._recorder = batch, Recorder(batch.scene(0).grid * midway)

    def moves(self, actions: list[int]) -> list[Move]:
        """List the stores, given every legal action so far."""
        for cell in actions[len(self._recorder.moves) :]:
            self._recorder.store(int(self._batch.yards["grid"][0, cell]), cell)
        return self._recorder.moves

    def record(self, actions: list[int]) -> dict[str, Any]:
        """Write the record, with the moves of retrieval if the yard has been emptied."""
        batch, yard, moves = self._batch, self._batch.yards[0], self.moves(actions)
        if yard["revealed"]:
            again = batch.to_empty([0])
            if (rule := batch.settings.rule) == IN_PYTHON:
                taken = batch.taken
            else:
                finish(again, Player(_Rule(rule)), taken := [])
            moves = moves + RetrievalRecording(again, False).moves(taken)
        instance = {
            "arrivals": [move.load for move in moves[: yard["stored"]]],
            "arrangement": batch.scene(0).grid[1:].tolist(),
            "requests": yard["requests"][: yard["revealed"]].tolist(),
        }
        if yard["stored"] < batch.settings.loads:
            instance["loads"] = batch.settings.loads
        return write_record(batch.settings.k, instance, moves, totals_in(yard))
