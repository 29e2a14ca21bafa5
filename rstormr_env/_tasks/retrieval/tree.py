"""The rules, one position at a time, for planners that walk the tree of all episodes."""

from typing import NamedTuple

import numpy as np

from ..._rules import NOWHERE, mark_legal, move, survey
from ..._support import Array, entry
from .batch import RetrievalBatch
from .settings import RetrievalSettings


class Node(NamedTuple):
    """A moment of an episode, with no past and no future. It can be a dict's key."""

    grid: tuple[int, ...]  # by cell, the I/O row included
    target: int  # a cell, or NOWHERE
    lifted: int
    home: tuple[int, ...]  # by column: where the parked load came from, or 0


class GameTree:
    """Says where each action leads, by setting nodes up on a spare yard."""

    def __init__(self, rows: int, cols: int, k: int = 0) -> None:
        self.cols, self.cells = cols, (rows + 1) * cols
        self._batch = batch = RetrievalBatch(RetrievalSettings(rows, cols, k), 1)
        self._state = batch.episodes, *batch.workspace
        self._grid, self._home = batch.yards["grid"][0, : self.cells], batch.yards["home"][0, :cols]

    def _set_up(self, node: Node) -> None:
        self._grid[:], self._home[:] = node.grid, node.home
        _set_up_yard(*self._state, node.target, node.lifted)

    def observe(self, node: Node) -> Array:
        """Write the observation that a policy would see."""
        return self._show(node)[0]

    def legal(self, node: Node) -> list[int]:
        """List the legal actions."""
        return self._show(node)[1].nonzero()[0].tolist()

    def _show(self, node: Node) -> tuple[Array, Array]:
        self._set_up(node)
        observation, _, _, _, info, _ = self._batch.step_one(NOWHERE)
        return observation, info["action_mask"]

    def after(self, node: Node, action: int) -> tuple[Node, int]:
        """Where a legal action leads, before any new request, and its relocations + I/O usage."""
        self._set_up(node)
        target, lifted, cost = _move_once(*self._state, action)
        home = np.where(self._grid[: self.cols], self._home, 0)
        return Node(tuple(self._grid.tolist()), target, lifted, tuple(home.tolist())), cost


@entry
def _set_up_yard(
    episodes: Array, shapes: Array, scratches: Array, target: int, lifted: int
) -> None:
    """Make the first yard's grid a position to play from."""
    yard = episodes[0].yard
    yard.target, yard.lifted = target, lifted
    yard.relocations = yard.io_usage = 0
    survey(yard, shapes[0], scratches[0])
    mark_legal(yard, shapes[0], scratches[0])


@entry
def _move_once(
    episodes: Array, shapes: Array, scratches: Array, action: int
) -> tuple[int, int, int]:
    """Take a legal action and reveal nothing. Returns the target, the lifted cell and the cost."""
    yard = episodes[0].yard
    move(yard, shapes[0], scratches[0], action)
    return yard.target, yard.lifted, yard.relocations + yard.io_usage
