"""Features of a yard's stacks, which our agent reads beside the planes.

A cell has a stack on each side: the unbroken line of loads that begins next to it. A stack can be
longer than a few convolutions can see. Every feature is the same in the yard's mirror image, but
for the two that say where evenly spaced aisles would be: a single one can't halve an even width.

Its kernels call none in another file, since their cache would miss a change there.
"""

import functools

import numpy as np

from rstormr_env import FLOW_PLANES
from rstormr_env._support import Array, entry, inlined, kernel

_LABEL, _LIFTED, _ARRIVING, _MASK, _K, _LOADS = map(
    FLOW_PLANES.index, ("label", "lifted", "arriving", "mask", "k", "loads")
)
_FAR = 30_000  # more than any label
# Of every cell.
_BURIED, _DUE_BEHIND, _NEAR_SIDE, _NEAR_BACK, _NEAR_AISLE, ON_AISLE = range(CELL_FEATURES := 6)
# Of a legal action: what it adds to `_burial`, and then four numbers for each of three directions.
_ADDED, _ADDED_IF_DUE, _AHEAD, _BEHIND, _BESIDE, _MOST_BESIDE = 0, 1, 2, 6, 10, 14
ACTION_FEATURES = 16
_FRONT, _BACK = 0, 3  # in `around`
_PER_BLOCKER = 0.4  # which keeps the features near 1


@inlined
def _due(label: int, span: int) -> float:
    return span / (span + label)


@kernel
def _burial(grid: Array, around: Array, start: int, span: int) -> float:
    """Count a load's blockers on its best straight way out. Those that leave first count less."""
    fewest = np.inf
    for side in range(4):
        last, cell, count = start, around[start, side], 0.0
        while cell != last and grid[cell] and count < fewest:
            count += min(1.0, max(0.1, 0.55 + (grid[cell] - grid[start]) / span))
            last, cell = cell, around[cell, side]
        if not grid[cell]:
            fewest = min(fewest, count)
    return _PER_BLOCKER * fewest


@inlined
def _to_aisle(cols: int, aisles: int, col: int) -> int:
    """Count the columns to the nearest of so many evenly spaced aisles."""
    nearest = _FAR - col
    for index in range(aisles):
        nearest = min(nearest, abs((2 * index + 1) * cols // (2 * aisles) - col))
    return nearest


@kernel
def _describe_cells(
    grid: Array, around: Array, cols: int, span: int, aisles: int, features: Array
) -> None:
    rows = len(grid) // cols - 1
    for col in range(cols):
        to_aisle = _to_aisle(cols, aisles, col)
        first = _FAR  # the smallest label in the stack behind
        for row in range(rows, -1, -1):
            cell = row * cols + col
            features[cell, _BURIED] = _burial(grid, around, cell, span) if grid[cell] else 0
            features[cell, _DUE_BEHIND] = _due(first, span)
            features[cell, _NEAR_SIDE] = 2 / (2 + min(col, cols - 1 - col))
            features[cell, _NEAR_BACK] = 3 / (3 + rows - row)
            features[cell, _NEAR_AISLE] = 2 / (2 + to_aisle)
            features[cell, ON_AISLE] = to_aisle == 0
            first = min(first, grid[cell]) if grid[cell] else _FAR


@kernel
def _describe_action(
    grid: Array, around: Array, span: int, start: int, held: int, by_cell: Array, features: Array
) -> None:
    """Describe putting the held load on a cell, or lifting the cell's load if none is held."""
    standing, grid[start] = grid[start], held
    for side in range(4):
        last, cell, first, length = start, around[start, side], _FAR, 0
        while cell != last and grid[cell]:
            added = _burial(grid, around, cell, span) - by_cell[cell, _BURIED]
            features[_ADDED] += added
            features[_ADDED_IF_DUE] += 2 * added * _due(grid[cell], span)
            first, length = min(first, grid[cell]), length + 1
            last, cell = cell, around[cell, side]
        lateness = held + standing - first
        due, late = 2 * _due(first, span), lateness / (abs(lateness) + span / 2)
        at = _AHEAD if side == _FRONT else _BEHIND if side == _BACK else _BESIDE
        share = 0.5 if at == _BESIDE else 1.0
        features[at] += share * due
        features[at + 1] += share * late
        features[at + 2] += share * 2 * length / (length + 3)
        features[at + 3] += share * (cell != last)  # the stack's far end is open
        if at == _BESIDE:
            features[_MOST_BESIDE] = max(features[_MOST_BESIDE], due)
            features[_MOST_BESIDE + 1] = max(features[_MOST_BESIDE + 1], late + 1)
    grid[start] = standing


@entry
def _describe_all(planes: Array, around: Array, cols: int, cells: Array, actions: Array) -> None:
    grid, storage = np.zeros(len(around), np.int16), len(around) - cols
    for index in range(len(planes)):
        own = planes[index]
        held, loads = round(own[_ARRIVING, 0] * storage), round(own[_LOADS, 0] * storage)
        span = 2 * (round(own[_K, 0] * storage) + 1)
        for cell in range(len(grid)):
            label, lifted = round(own[_LABEL, cell] * storage), own[_LIFTED, cell] > 0
            held = label if lifted else held
            grid[cell] = (
                0 if lifted or cell < cols else label
            )  # a parked load blocks nothing for long
        # As many as the cells that are spare in a full yard would make, as in the rule `Aisles`.
        aisles = min(cols, round((storage - loads) / max(1, storage // cols - 1)))
        _describe_cells(grid, around, cols, span, aisles, cells[index])
        for cell in range(cols, len(grid)):
            if own[_MASK, cell] > 0:
                _describe_action(grid, around, span, cell, held, cells[index], actions[index, cell])


@functools.lru_cache(16)
def neighbours_in(height: int, cols: int) -> Array:
    """Each cell's neighbours: front, left, right and back. Past an edge it is the cell itself."""
    edged = np.pad(np.arange(height * cols).reshape(height, cols), 1, "edge")
    sides = edged[:-2, 1:-1], edged[1:-1, :-2], edged[1:-1, 2:], edged[2:, 1:-1]
    return np.stack(sides, -1).reshape(-1, 4)


def describe_stacks(observations: Array) -> tuple[Array, Array]:
    """Give the features of each cell and of each legal action, by yard, cell and feature."""
    size, count, height, cols = observations.shape
    cells, actions = (
        np.zeros((size, height * cols, features), np.float32)
        for features in (CELL_FEATURES, ACTION_FEATURES)
    )
    _describe_all(
        observations.reshape(size, count, -1), neighbours_in(height, cols), cols, cells, actions
    )
    return cells, actions
