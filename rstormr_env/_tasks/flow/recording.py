"""Finding out which moves a flow episode has made, from its events and its actions."""

from typing import Any

from ..._records import Move, Recorder, write_flow_record
from ..._requests import numbered
from ..._rules import NOWHERE, totals_in
from ..._support import Array, OwnsArrays
from .batch import FlowBatch
from .traffic import events_to_come


class FlowRecording(OwnsArrays):
    """Follows the batch's only yard, with each load under its number, and notes each move."""

    def __init__(self, batch: FlowBatch, midway: bool) -> None:
        self._batch, self._midway, self._first = batch, midway, batch.episodes.copy()
        self._events: list[int] = []
        self._actions_seen = self._done = 0

    def _set_out(self) -> None:
        """List the events. This waits until it is needed, so that a search's resets stay quick."""
        batch, episode = self._batch, self._first[0]
        yard, cells = episode["yard"], batch.settings.cells
        labels = yard["grid"][:cells] * self._midway
        self._lifted = yard["lifted"] if self._midway else NOWHERE
        if self._midway and episode["arriving"]:
            self._events.append(int(episode["arriving"]))
        elif self._midway and yard["target"] != NOWHERE:
            self._events.append(-int(labels[yard["target"]]))
        self._begun = len(self._events)
        self._recorder = self._new_recorder(batch.planes(episode["number"][:cells] * (labels > 0)))
        self._events += events_to_come(self._first, batch.events, not self._midway).tolist()
        self._turns = numbered(self._events, int(episode["numbered"]) * self._midway)
        self._serve()

    def _new_recorder(self, grid: Array) -> Recorder:
        return Recorder(grid)

    def _serve(self) -> None:
        """Note the retrievals that the environment makes by itself."""
        finder = self._recorder.finder
        while self._done < len(self._turns):
            if not finder.any_parked():
                self._begun = self._done + 1
            load = -self._turns[self._done]
            if self._begun == self._done or load < 0 or not finder.route(finder.cell_of(load)):
                return
            self._recorder.carry(load)
            self._done += 1

    def _follow(self, action: int) -> None:
        if self._begun > self._done and self._turns[self._done] > 0:
            self._recorder.store(self._turns[self._done], action)
            self._done += 1
        elif self._lifted == NOWHERE:
            self._lifted = action
        else:
            self._recorder.carry(int(self._recorder.finder.grid[self._lifted]), action)
            self._lifted = NOWHERE

    def moves(self, actions: list[int]) -> list[Move]:
        """List the moves, given every legal action so far."""
        if not self._events:
            self._set_out()
        for action in actions[self._actions_seen :]:
            self._follow(action)
            self._serve()
        self._actions_seen = len(actions)
        return self._recorder.moves

    def record(self, actions: list[int]) -> dict[str, Any]:
        """Write the record, with the events that have begun."""
        moves, totals = self.moves(actions), totals_in(self._batch.yards[0])
        return write_flow_record(self._recorder.finder, self._events[: self._begun], moves, totals)
