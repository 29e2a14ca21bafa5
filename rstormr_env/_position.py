"""The rules, one position at a time, for planners that walk the tree of all episodes."""

from typing import NamedTuple

import numpy as np

from ._kernels import entries
from ._kernels.planes import PLANES
from ._kernels.state import YARD, Array
from ._settings import Settings


class Position(NamedTuple):
    """A moment of an episode, with no past and no future. It can be a dict's key."""

    grid: tuple[int, ...]  # by cell, the I/O row included
    target: int  # a cell, or NOWHERE
    lifted: int
    home: tuple[int, ...]  # by column: where the parked load came from, or 0


class Table:
    """Sets positions up on a scratch yard, and asks the kernels about them."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._yards, self._sites = np.zeros(1, YARD), settings.site()
        self._yard = self._yards[0]
        self._grid = self._yards["grid"][0, : settings.cells]
        self._home = self._yards["home"][0, : settings.cols]

    def _set_up(self, position: Position) -> None:
        self._grid[:], self._home[:] = position.grid, position.home
        entries.set_up(self._yards, self._sites, position.target, position.lifted)

    def observe(self, position: Position) -> Array:
        """What a policy would see."""
        return self._show(position)[0].reshape(len(PLANES), -1, self.settings.cols)

    def legal(self, position: Position) -> list[int]:
        """The legal actions."""
        return self._show(position)[1].nonzero()[0].tolist()

    def _show(self, position: Position) -> tuple[Array, Array]:
        self._set_up(position)
        cells = self.settings.cells
        shown = np.empty((len(PLANES), cells), np.float32), np.empty(cells, np.int8)
        entries.show_one(self._yards, 0, self._sites, *shown)
        return shown

    def after(self, position: Position, action: int) -> tuple[Position, int]:
        """Where a legal action leads, before any new request, and its relocations + I/O usage."""
        self._set_up(position)
        target, lifted, cost = entries.move_once(self._yards, self._sites, action)
        home = np.where(self._grid[: self.settings.cols], self._home, 0)
        return Position(tuple(self._grid.tolist()), target, lifted, tuple(home.tolist())), cost
