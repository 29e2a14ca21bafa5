"""Writing the record of an episode."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._floors import FloorFinder
from .._rules import NOWHERE, RouteFinder
from .._support import Array

FORMAT, FLOW_FORMAT = 1, 2
Finder = RouteFinder | FloorFinder


class Move(NamedTuple):
    """A load's journey, as cell numbers with both ends."""

    kind: str
    load: int
    route: list[int]


class Recorder:
    """Follows the loads from a first grid, I/O row included, and finds the route of each move."""

    def __init__(self, grid: Array, finder: Finder | None = None) -> None:
        self.finder = finder or RouteFinder(len(grid) - 1, grid.shape[1])
        self.finder.grid[:] = grid.ravel()
        self.moves: list[Move] = []

    def store(self, load: int, cell: int) -> None:
        """A load arrives."""
        self.finder.grid[cell] = load
        self.moves.append(Move("store", load, self.finder.route(cell)[::-1]))

    def carry(self, load: int, goal: int = NOWHERE) -> None:
        """A load is relocated, or with no goal retrieved."""
        start, kind = self.finder.cell_of(load), "retrieve" if goal == NOWHERE else "relocate"
        self.moves.append(Move(kind, load, self.finder.route(start, goal)))
        self.finder.grid[start] = 0
        if goal != NOWHERE:
            self.finder.grid[goal] = load


def _bound_of(requests: list[int]) -> int:
    """The least k that allows an order to begin this way."""
    left, smallest, bound = set(), 1, 0
    for load in requests:
        while smallest in left:
            smallest += 1
        bound = max(bound, load - smallest)
        left.add(load)
    return bound


def _listed(moves: Iterable[Move], cols: int) -> list[dict[str, Any]]:
    return [
        {"kind": kind, "load": load, "path": [list(divmod(cell, cols)) for cell in route]}
        for kind, load, route in moves
    ]


def write_record(
    k: int, instance: dict[str, Any], moves: Iterable[Move], totals: dict[str, int]
) -> dict[str, Any]:
    """The record of an instance and the moves made on it. `k` rises to what its requests need."""
    rows, cols = np.shape(instance["arrangement"])
    header = {
        "format": FORMAT,
        "rows": rows,
        "cols": cols,
        "k": max(k, _bound_of(instance["requests"])),
    }
    return header | instance | {"moves": _listed(moves, cols)} | totals


def write_flow_record(
    finder: Finder, events: list[int], moves: Iterable[Move], totals: dict[str, int]
) -> dict[str, Any]:
    """The record of an episode's events and the moves made on them, in flow or on a layout."""
    rows, cols = len(finder.grid) // finder.cols - 1, finder.cols
    header = {"format": FLOW_FORMAT, "task": "flow", "rows": rows, "cols": cols}
    if finder.layout is not None:
        header |= {"task": "layout", "layout": str(finder.layout).split()}
    return header | {"events": events, "moves": _listed(moves, cols)} | totals
