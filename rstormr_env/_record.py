"""Writing the record of an episode."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ._batch import Batch
from ._kernels import entries
from ._kernels.planes import PLANES
from ._kernels.state import NOWHERE, YARD
from ._settings import Settings

FORMAT = 1
TOTALS = ("relocations", "io_usage", "distance")


class Floor:
    """A grid with its I/O row, on which routes can be found."""

    def __init__(self, settings: Settings) -> None:
        self._yards, self._sites = np.zeros(1, YARD), settings.site()
        self.cols = settings.cols
        self.grid = self._yards["grid"][0, : settings.cells]

    def cell_of(self, load: int) -> int:
        """Where a load of the yard stands."""
        return int(np.argmax(self.grid == load))

    def route(self, start: int, goal: int = NOWHERE) -> list[int]:
        """A shortest route, to the I/O row if there is no goal. Empty if there is none."""
        return entries.shortest_route(self._yards, self._sites, start, goal).tolist()


def _moves_made(batch: Batch, actions: list[int]) -> Iterator[tuple[int, int]]:
    """Replay the actions. Yields each move's load and goal, with NOWHERE for a retrieval."""
    yards, loads, cells = batch.yards[:1].copy(), batch.settings.loads, batch.settings.cells
    yard, retrieved = yards[0], 0
    unseen = np.empty((len(PLANES), cells), np.float32), np.empty(cells, np.int8)
    entries.start_episode(yards, 0, batch.sites)
    for action in [None, *actions]:
        if action is not None:
            if yard["lifted"] != NOWHERE:
                yield int(yard["grid"][yard["lifted"]]), action
            entries.step_one(yards, batch.sites, action, *unseen)
        for load in yard["requests"][retrieved : loads - yard["left"]].tolist():
            yield load, NOWHERE
        retrieved = loads - yard["left"]


def write_record(batch: Batch, actions: list[int]) -> dict[str, Any]:
    """The record of the batch's only yard, which has taken these legal actions."""
    settings, instance, yard = batch.settings, batch.instance(0), batch.yards[0]
    floor, moves = Floor(settings), []
    arrangement = np.ravel(instance["arrangement"])

    def note(kind: str, load: int, route: list[int]) -> None:
        path = [list(divmod(cell, settings.cols)) for cell in route]
        moves.append({"kind": kind, "load": load, "path": path})

    for load in instance["arrivals"] or []:
        cell = settings.cols + int(np.argmax(arrangement == load))
        floor.grid[cell] = load
        note("store", load, floor.route(cell)[::-1])
    floor.grid[settings.cols :] = arrangement
    for load, goal in _moves_made(batch, actions):
        start = floor.cell_of(load)
        note("retrieve" if goal == NOWHERE else "relocate", load, floor.route(start, goal))
        floor.grid[start] = 0
        if goal != NOWHERE:
            floor.grid[goal] = load
    instance["requests"] = instance["requests"][: yard["revealed"]]
    header = {"format": FORMAT, "rows": settings.rows, "cols": settings.cols, "k": settings.k}
    return header | instance | {"moves": moves} | {name: int(yard[name]) for name in TOTALS}
