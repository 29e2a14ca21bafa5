"""Shortest routes over a grid, as lists of cells."""

import numpy as np

from .._support import Array, entry
from . import bits
from .routes import downhill, measure_steps, survey
from .state import FAR, NOWHERE, YARD, new_site


class Floor:
    """A grid with its I/O row, on which routes can be found."""

    def __init__(self, rows: int, cols: int) -> None:
        self._yards, self._sites = np.zeros(1, YARD), new_site(rows, cols)
        self.cols = cols
        self.grid = self._yards["grid"][0, : (rows + 1) * cols]

    def cell_of(self, load: int) -> int:
        """Where a load of the yard stands."""
        return int(np.argmax(self.grid == load))

    def route(self, start: int, goal: int = NOWHERE) -> list[int]:
        """A shortest route, to the I/O row if there is no goal. Empty if there is none."""
        return shortest_route(self._yards, self._sites, start, goal).tolist()


@entry
def shortest_route(yards: Array, sites: Array, start: int, goal: int) -> Array:
    """The cells of a shortest route over the first yard's grid, none if there is no route.

    With NOWHERE as `goal` it ends on the I/O row.
    """
    yard, site = yards[0], sites[0]
    survey(yard, site)
    steps = yard.depth
    if goal != NOWHERE:
        bits.assign(site.open, site, yard.empty)
        bits.add(site.open, site, start)
        measure_steps(site, site.open, goal, start)
        steps = site.steps_to
    site.queue[0] = cell = start
    length = 1
    while steps[cell] != 0:
        cell = downhill(steps, site, cell)
        if steps[cell] == FAR:
            return site.queue[:0].copy()
        site.queue[length] = cell
        length += 1
    return site.queue[:length].copy()
