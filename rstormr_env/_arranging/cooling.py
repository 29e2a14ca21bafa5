"""Setting an annealing search up, and cooling it."""

import math
from collections.abc import Iterator

import numpy as np

from .._rules import FAR
from .._support import Array
from .annealing import (
    BORDER,
    WORDS,
    Layout,
    Notes,
    Odds,
    Penalties,
    Search,
    Swaps,
    measure_costs,
    try_swaps,
)
from .constructions import most_robust

_STAGES = 200


def _layout(grid: Array, arrivals: Array, empties: int) -> Layout:
    """`grid` and `arrivals` have the empty cells as loads 1 to `empties`."""

    def bordered(inside: Array, io_row: int) -> Array:
        padded = np.pad(inside, BORDER, constant_values=FAR)
        padded[:BORDER] = io_row
        return padded.ravel().astype(np.int32)

    rows, cols = grid.shape
    stride = cols + 2 * BORDER
    row, col = np.meshgrid(np.arange(rows), np.arange(cols), indexing="ij")
    cells = ((row + BORDER) * stride + col + BORDER).ravel()
    turns = np.argsort(arrivals[::-1])[grid - 1]
    steps = sorted(np.ndindex(5, 5), key=lambda at: abs(at[0] - 2) + abs(at[1] - 2))[:13]
    return Layout(
        label=bordered(np.where(grid > empties, grid - empties, -FAR), -FAR),
        turn=bordered(turns, -1),
        dig=bordered(row - 1, 0).astype(float),
        cost=np.zeros((rows + 2 * BORDER) * stride),
        cell_by_label=cells[np.argsort(grid.ravel())],
        cell_by_turn=cells[np.argsort(turns.ravel())],
        rank=bordered(grid - 1, 0),
        near=np.array([(down - 2) * stride + across - 2 for down, across in steps]),
    )


def new_search(
    start: Array, arrivals: Array, k: int, odds: Odds, penalties: Penalties, swaps: Swaps
) -> Search:
    """A search from `most_robust`'s arrangement for these arrivals and k."""
    (rows, cols), loads = start.shape, len(arrivals)
    # Spare cells become aisles: loads that arrive last and have already left. A third is enough.
    used = min(rows, math.ceil(1.5 * loads / cols))
    empties = used * cols - loads
    padded = np.concatenate([arrivals + empties, np.arange(empties, 0, -1)])
    start = most_robust(padded, (used, cols), k)[0] if empties else start[:used]
    notes = Notes(np.empty(WORDS, np.int64), np.empty(26, np.int64), np.empty(26))
    search = Search(_layout(start, padded, empties), odds, penalties, swaps, notes)
    measure_costs(search)
    return search


def cool(
    search: Search, shape: tuple[int, int], heats: tuple[float, float], swaps: int, rng: Array
) -> Iterator[tuple[float, Array]]:
    """Yield the penalty and the arrangement at first and after each temperature, until it is 0."""
    layout, (rows, cols) = search.layout, shape
    inside = layout.label.reshape(-1, cols + 2 * BORDER)[BORDER:-BORDER, BORDER:-BORDER]
    for heat in (None, *np.geomspace(*heats, _STAGES)):
        if heat is not None:
            try_swaps(search, heat, math.ceil(swaps / _STAGES), rng)
        penalty, grid = layout.cost.sum(), np.zeros((rows, cols), np.int64)
        grid[: len(inside)] = inside.clip(0)
        yield penalty, grid
        if penalty == 0 and heat is not None:
            return
