"""Writing the record of an episode, with a shortest route for each move."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._floors import Layout
from ._rules import FAR, NOWHERE, downhill, new_workspace, new_yards, totals_in, trace_best_route
from ._support import Array, entry


@entry
def _walk(shapes: Array, scratches: Array, passable: Array, goals: Array, start: int) -> Array:
    """Fill `scratch.steps_to` from the goals, and list a shortest route to them, or none."""
    shape, steps, queue = shapes[0], scratches[0].steps_to, scratches[0].queue
    done = queued = 0
    for cell in range(shape.cells):
        steps[cell], queue[queued] = 0 if goals[cell] else FAR, cell
        queued += goals[cell]
    while done < queued:
        for other in shape.around[queue[done]]:
            if passable[other] and steps[other] == FAR:
                steps[other], queue[queued] = steps[queue[done]] + 1, other
                queued += 1
        done += 1
    queue[0], length = start, 1
    while steps[queue[length - 1]] != 0:
        queue[length] = downhill(steps, shape, queue[length - 1])
        if steps[queue[length]] == FAR:
            return queue[:0].copy()
        length += 1
    return queue[:length].copy()


class RouteFinder:
    """A rectangle with its I/O row, given its storage area's rows and columns, or a floor plan.

    On a floor plan all I/O cells are one place, which holds no load.
    """

    def __init__(self, floor: Layout | tuple[int, int]) -> None:
        self.layout = floor if isinstance(floor, Layout) else None
        if isinstance(floor, Layout):
            io, storage = floor.io, floor.storage
        else:
            storage = np.pad(np.ones(floor, bool), ((1, 0), (0, 0)))
            io = ~storage
        self.rows, self.cols = len(io) - 1, io.shape[1]
        self.io, self.storage = io.ravel(), storage.ravel()
        self._workspace = new_workspace(self.rows, self.cols)
        self.grid = np.zeros(io.size, np.int64)
        """The load on each cell, or 0. Write to it to move loads."""
        self.outside = set[int]()
        """On a floor plan: the parked loads."""

    def any_parked(self) -> bool:
        """Whether a load is parked."""
        return bool(self.outside or self.grid[self.io].any())

    def steps(self, route: Sequence[int]) -> int:
        """Measure a route. Travel outside a floor plan is free."""
        if self.layout is None:
            return len(route) - 1
        outside = self.io[list(route)]
        return int(np.count_nonzero(~(outside[1:] & outside[:-1])))

    def _route(self, start: int, passable: Array, goals: Array) -> list[int]:
        return _walk(*self._workspace, passable, goals & passable, start).tolist()

    def route(self, start: int, goal: int = NOWHERE) -> list[int]:
        """Find a shortest route, to an I/O cell if there is no goal. It is empty if blocked."""
        empty = (self.io | self.storage) & (self.grid == 0)
        if goal == NOWHERE:
            return self._route(start, empty, self.io)
        routes = [self._route(start, empty, np.arange(len(empty)) == goal)]
        if self.layout and (out := self.route(start)) and (back := self.route(goal)[::-1]):
            routes.append(out + (back[1:] if out[-1] == back[0] else back))
        return min(filter(None, routes), key=self.steps, default=[])

    def cut_off(self) -> list[int]:
        """List the empty cells that would have no way out even if nothing were parked."""
        empty = self.storage & (self.grid == 0)
        self._route(0, empty | self.io, self.io)
        steps = self._workspace.scratches["steps_to"][0, : len(empty)]
        return np.flatnonzero(empty & (steps == FAR)).tolist()

    def blockers(self, target: int) -> list[int]:
        """List the cells of the loads on the target's route with the fewest, innermost first."""
        if self.layout:  # where no empty cell is cut off
            return self._route(target, self.io | self.storage, self.grid == 0)[1:-1]
        yards = new_yards(1)
        yards["grid"][0, : len(self.grid)] = self.grid
        trace_best_route(yards, *self._workspace, target)
        route = self._workspace.scratches["route"][0]
        return route["blocker"][: route["blockers"]].tolist()


FORMAT, FLOW_FORMAT = 1, 2
Record = dict[str, Any]


class Move(NamedTuple):
    """A load's journey, as cell numbers with both ends."""

    kind: str
    load: int
    route: list[int]


def make_move(finder: RouteFinder, load: int, start: int, goal: int) -> Move:
    """Make a move that a kernel has noted, and find its route. `load` names one that comes in."""
    if start < 0:
        finder.grid[goal] = load
        return Move("store" if start == NOWHERE else "relocate", load, finder.route(goal)[::-1])
    route = finder.route(start, max(goal, NOWHERE))
    load, finder.grid[start] = int(finder.grid[start]), 0
    if goal >= 0:
        finder.grid[goal] = load
    return Move("retrieve" if goal == NOWHERE else "relocate", load, route)


def bound_of(requests: list[int]) -> int:
    """Find the least k that allows an order to begin this way."""
    left, smallest, bound = set(), 1, 0
    for load in requests:
        while smallest in left:
            smallest += 1
        bound = max(bound, load - smallest)
        left.add(load)
    return bound


def write_record(header: Record, moves: Iterable[Move], yard: np.void) -> Record:
    """Join what a task says of its episode with the moves and the yard's totals."""
    listed = [
        {"kind": kind, "load": load, "path": [list(divmod(cell, header["cols"])) for cell in route]}
        for kind, load, route in moves
    ]
    return header | {"moves": listed} | totals_in(yard)
