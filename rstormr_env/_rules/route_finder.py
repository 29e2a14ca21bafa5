"""Shortest routes over a grid, as lists of cells."""

from collections.abc import Sequence

import numpy as np

from .._support import Array, OwnsArrays, entry
from . import bits
from .routes import downhill, measure_steps, survey
from .state import FAR, NOWHERE, new_yards
from .workspace import new_workspace


class RouteFinder(OwnsArrays):
    """A grid with its I/O row, on which routes can be found."""

    layout = None
    outside = frozenset[int]()  # parked loads stand on the I/O row

    def __init__(self, rows: int, cols: int) -> None:
        self._yards, self._workspace = new_yards(1), new_workspace(rows, cols)
        self.cols, self.io = cols, range(cols)
        self.grid = np.zeros((rows + 1) * cols, np.int64)
        """The load on each cell, or 0. Write to it to move loads."""

    def cell_of(self, load: int) -> int:
        """Where a load of the yard stands."""
        return int(np.argmax(self.grid == load))

    def any_parked(self) -> bool:
        """Whether a load is parked."""
        return bool(self.grid[: self.cols].any())

    def steps(self, route: Sequence[int]) -> int:
        """A route's length."""
        return len(route) - 1

    def route(self, start: int, goal: int = NOWHERE) -> list[int]:
        """A shortest route, to the I/O row if there is no goal. Empty if there is none."""
        self._yards["grid"][0, : len(self.grid)] = self.grid != 0
        return shortest_route(self._yards, *self._workspace, start, goal).tolist()

    def cut_off(self) -> list[int]:
        """List the empty cells that would have no way out even if nothing were parked."""
        loads = self._yards["grid"][0, : len(self.grid)]
        loads[:], loads[: self.cols] = self.grid != 0, 0
        shortest_route(self._yards, *self._workspace, 0, NOWHERE)  # it measures every depth
        return np.flatnonzero(
            (self._yards["depth"][0, : len(loads)] == FAR) & (loads == 0)
        ).tolist()


@entry
def shortest_route(yards: Array, shapes: Array, scratches: Array, start: int, goal: int) -> Array:
    """The cells of a shortest route over the first yard's grid, none if there is no route.

    With NOWHERE as `goal` it ends on the I/O row.
    """
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    survey(yard, shape, scratch)
    steps = yard.depth
    if goal != NOWHERE:
        bits.assign(scratch.open, shape, yard.empty)
        bits.add(scratch.open, shape, start)
        measure_steps(shape, scratch, scratch.open, goal, start)
        steps = scratch.steps_to
    scratch.queue[0] = cell = start
    length = 1
    while steps[cell] != 0:
        cell = downhill(steps, shape, cell)
        if steps[cell] == FAR:
            return scratch.queue[:0].copy()
        scratch.queue[length] = cell
        length += 1
    return scratch.queue[:length].copy()
