"""Writing the record of an episode."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._rules import NOWHERE, RouteFinder
from .._support import Array

FORMAT = 1


class Move(NamedTuple):
    """A load's journey, as cell numbers with both ends."""

    kind: str
    load: int
    route: list[int]


class Recorder:
    """Follows the loads from a first grid, I/O row included, and finds the route of each move."""

    def __init__(self, grid: Array) -> None:
        self._finder = RouteFinder(len(grid) - 1, grid.shape[1])
        self._finder.grid[:] = grid.ravel()
        self.moves: list[Move] = []

    def store(self, load: int, cell: int) -> None:
        """A load arrives."""
        self._finder.grid[cell] = load
        self.moves.append(Move("store", load, self._finder.route(cell)[::-1]))

    def carry(self, load: int, goal: int = NOWHERE) -> None:
        """A load is relocated, or with no goal retrieved."""
        start, kind = self._finder.cell_of(load), "retrieve" if goal == NOWHERE else "relocate"
        self.moves.append(Move(kind, load, self._finder.route(start, goal)))
        self._finder.grid[start] = 0
        if goal != NOWHERE:
            self._finder.grid[goal] = load


def _bound_of(requests: list[int]) -> int:
    """The least k that allows an order to begin this way."""
    left, smallest, bound = set(), 1, 0
    for load in requests:
        while smallest in left:
            smallest += 1
        bound = max(bound, load - smallest)
        left.add(load)
    return bound


def write_record(
    k: int, instance: dict[str, Any], moves: Iterable[Move], totals: dict[str, int]
) -> dict[str, Any]:
    """The record of an instance and the moves made on it. `k` rises to what its requests need."""
    rows, cols = np.shape(instance["arrangement"])
    listed = [
        {"kind": kind, "load": load, "path": [list(divmod(cell, cols)) for cell in route]}
        for kind, load, route in moves
    ]
    header = {
        "format": FORMAT,
        "rows": rows,
        "cols": cols,
        "k": max(k, _bound_of(instance["requests"])),
    }
    return header | instance | {"moves": listed} | totals
