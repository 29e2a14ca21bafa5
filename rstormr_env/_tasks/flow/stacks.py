"""Features of a yard's stacks, which our agent reads beside the planes.

A cell has a stack on each side: the unbroken line of loads that begins next to it. A stack can be
longer than a few convolutions can see. Every feature is the same in the yard's mirror image, but
for the two that say where evenly spaced aisles would be: a single one can't halve an even width.
"""

import numpy as np

from ..._rules import FAR, NOWHERE, Shape, flat_planes
from ..._support import Array, entry, inlined, kernel
from .batch import FlowBatch
from .observation import MASK, held_label, restore
from .policies import nearest_aisles, room_for_aisles

# Of every cell.
_BURIED, _DUE_BEHIND, _NEAR_SIDE, _NEAR_BACK, _NEAR_AISLE, ON_AISLE = range(CELL_FEATURES := 6)
# Of a legal action: what it adds to `_burial`, and then four numbers for each of three directions.
_ADDED, _ADDED_IF_DUE, _AHEAD, _BEHIND, _BESIDE, _MOST_BESIDE = 0, 1, 2, 6, 10, 14
ACTION_FEATURES = 16
_FRONT, _BACK = 0, 3  # in `shape.around`
_PER_BLOCKER = 0.4  # which keeps the features near 1


@inlined
def _due(label: int, span: int) -> float:
    return span / (span + label)


@kernel
def _burial(grid: Array, shape: Shape, start: int, span: int) -> float:
    """Count a load's blockers on its best straight way out. Those that leave first count less."""
    fewest = np.inf
    for side in range(4):
        last, cell, count = start, shape.around[start, side], 0.0
        while cell != last and grid[cell] and count < fewest:
            count += min(1.0, max(0.1, 0.55 + (grid[cell] - grid[start]) / span))
            last, cell = cell, shape.around[cell, side]
        if not grid[cell]:
            fewest = min(fewest, count)
    return _PER_BLOCKER * fewest


@kernel
def _describe_cells(grid: Array, shape: Shape, span: int, aisles: int, features: Array) -> None:
    for col in range(shape.cols):
        left, right = nearest_aisles(shape, aisles, col)
        first = FAR  # the smallest label in the stack behind
        for row in range(shape.rows, -1, -1):
            cell = row * shape.cols + col
            features[cell, _BURIED] = _burial(grid, shape, cell, span) if grid[cell] else 0
            features[cell, _DUE_BEHIND] = _due(first, span)
            features[cell, _NEAR_SIDE] = 2 / (2 + min(col, shape.cols - 1 - col))
            features[cell, _NEAR_BACK] = 3 / (3 + shape.rows - row)
            features[cell, _NEAR_AISLE] = 2 / (2 + min(col - left, right - col))
            features[cell, ON_AISLE] = left == right
            first = min(first, grid[cell]) if grid[cell] else FAR


@kernel
def _describe_action(
    grid: Array, shape: Shape, span: int, start: int, held: int, by_cell: Array, features: Array
) -> None:
    """Describe putting the held load on a cell, or lifting the cell's load if none is held."""
    standing, grid[start] = grid[start], held
    for side in range(4):
        last, cell, first, length = start, shape.around[start, side], FAR, 0
        while cell != last and grid[cell]:
            added = _burial(grid, shape, cell, span) - by_cell[cell, _BURIED]
            features[_ADDED] += added
            features[_ADDED_IF_DUE] += 2 * added * _due(grid[cell], span)
            first, length = min(first, grid[cell]), length + 1
            last, cell = cell, shape.around[cell, side]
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
def _describe_all(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, cells: Array, actions: Array
) -> None:
    episode, shape = episodes[0], shapes[0]
    for index in range(len(planes)):
        restore(episode, shape, scratches[0], planes[index])
        grid, held, span = episode.yard.grid, held_label(episode), 2 * (episode.yard.terms.k + 1)
        for cell in range(shape.cols):
            grid[cell] = 0  # a parked load blocks nothing for long
        if episode.yard.lifted != NOWHERE:
            grid[episode.yard.lifted] = 0
        _describe_cells(grid, shape, span, room_for_aisles(episode, shape), cells[index])
        for cell in range(shape.cols, shape.cells):
            if planes[index, MASK, cell] > 0:
                _describe_action(grid, shape, span, cell, held, cells[index], actions[index, cell])


def describe_stacks(observations: Array) -> tuple[Array, Array]:
    """Give the features of each cell and of each legal action, by yard, cell and feature."""
    planes = flat_planes(observations)
    cells, actions = (
        np.zeros((len(planes), planes.shape[2], count), np.float32)
        for count in (CELL_FEATURES, ACTION_FEATURES)
    )
    _describe_all(*FlowBatch.loops.spares(observations), planes, cells, actions)
    return cells, actions
