"""Writing the record of an episode."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._rules import NOWHERE, RouteFinder

FORMAT = 1


def write_record(
    k: int, instance: dict[str, Any], made: Iterable[tuple[int, int]], totals: dict[str, int]
) -> dict[str, Any]:
    """The record of an instance and its moves: each a load and its goal, or NOWHERE to retrieve."""
    rows, cols = np.shape(instance["arrangement"])
    finder, moves = RouteFinder(rows, cols), []
    arrangement = np.ravel(instance["arrangement"])

    def note(kind: str, load: int, route: list[int]) -> None:
        path = [list(divmod(cell, cols)) for cell in route]
        moves.append({"kind": kind, "load": load, "path": path})

    for load in instance["arrivals"] or []:
        cell = cols + int(np.argmax(arrangement == load))
        finder.grid[cell] = load
        note("store", load, finder.route(cell)[::-1])
    finder.grid[cols:] = arrangement
    for load, goal in made:
        start = finder.cell_of(load)
        note("retrieve" if goal == NOWHERE else "relocate", load, finder.route(start, goal))
        finder.grid[start] = 0
        if goal != NOWHERE:
            finder.grid[goal] = load
    header = {"format": FORMAT, "rows": rows, "cols": cols, "k": k}
    return header | instance | {"moves": moves} | totals
