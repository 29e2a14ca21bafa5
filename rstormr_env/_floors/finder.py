"""Shortest routes over a floor plan, as lists of cells, for records and pictures."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._rules import NOWHERE
from .._support import OwnsArrays
from .layout import Layout


class FloorFinder(OwnsArrays):
    """What `RouteFinder` is to a rectangle. All I/O cells are one place, which holds no load."""

    def __init__(self, layout: Layout) -> None:
        self.layout, (rows, self.cols) = layout, layout.shape
        self.grid = np.zeros(rows * self.cols, np.int64)
        self.outside = set[int]()  # the parked loads
        self.io, self.storage = (
            set(np.flatnonzero(one).tolist()) for one in (layout.io, layout.storage)
        )
        floor = self.io | self.storage
        self._near = {cell: [one for one in self._around(cell) if one in floor] for cell in floor}

    def _around(self, cell: int) -> list[int]:
        left, right = cell % self.cols > 0, cell % self.cols < self.cols - 1
        return [cell - self.cols, *[cell - 1] * left, *[cell + 1] * right, cell + self.cols]

    def cell_of(self, load: int) -> int:
        """Where a load of the yard stands."""
        return int(np.argmax(self.grid == load))

    def any_parked(self) -> bool:
        """Whether a load is parked."""
        return bool(self.outside)

    def steps(self, route: Sequence[int]) -> int:
        """A route's length. Travel outside is free."""
        return sum(not self.io.issuperset(pair) for pair in itertools.pairwise(route))

    def _search(
        self,
        starts: Iterable[int],
        may_enter: Callable[[int], bool],
        is_goal: Callable[[int], bool],
    ) -> tuple[list[int], dict[int, int]]:
        """Give a shortest route to a goal, or an empty one, and the cells that were met."""
        before = dict.fromkeys(queue := list(starts), NOWHERE)
        for cell in queue:
            if is_goal(cell):
                route = [cell]
                while before[route[-1]] != NOWHERE:
                    route.append(before[route[-1]])
                return route[::-1], before
            for other in self._near[cell]:
                if other not in before and may_enter(other):
                    before[other] = cell
                    queue.append(other)
        return [], before

    def route(self, start: int, goal: int = NOWHERE) -> list[int]:
        """A shortest route, to an I/O cell if there is no goal. Empty if there is none."""
        out = self._search([start], lambda cell: not self.grid[cell], self.io.__contains__)[0]
        if goal == NOWHERE:
            return out
        inside = self._search([start], lambda cell: not self.grid[cell], lambda cell: cell == goal)[
            0
        ]
        back = self.route(goal)[::-1]
        outside = out + back[out[-1] == back[0] :] if out and back else []
        return min(filter(None, [inside, outside]), key=self.steps, default=[])

    def cut_off(self) -> list[int]:
        """List the empty cells that have no way out."""
        met = self._search(self.io, lambda cell: not self.grid[cell], lambda cell: False)[1]
        return [
            cell
            for cell in np.flatnonzero(self.grid == 0).tolist()
            if cell in self._near and cell not in met
        ]

    def blockers(self, target: int) -> list[int]:
        """List the cells of the loads on a route with the fewest, in a yard with no pocket."""
        return self._search([target], lambda cell: True, lambda cell: not self.grid[cell])[0][1:-1]
