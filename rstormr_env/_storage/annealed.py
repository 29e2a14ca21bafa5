"""The `annealed` storage method: the search's start, prices and schedule."""

import math

import numpy as np

from .._requests import draw_orders
from .._rules import FAR
from .._support import Array
from .annealing import (
    BORDER,
    ORDERS,
    WORDS,
    Layout,
    Notes,
    Odds,
    price_cells,
    tabulate_orders,
    try_swaps,
)
from .constructions import most_robust

_HOT, _COLD, _STAGES = 0.035, 0.01, 200  # temperatures are in relocations
_SWAPS = 700_000  # at effort 1, times the square root of the number of loads
_DEEP_PRICE = 1.5
_MOST_PAIRS = 2**18  # of loads in the table of orders: 64 MiB


def _odds(loads: int, cols: int, k: int, rng: Array) -> Odds:
    span = min(k, loads, _MOST_PAIRS // loads)
    orders = draw_orders(np.arange(1, loads + 1), span, "window", rng, ORDERS)
    # Early on there is no free cell, so a blocker is parked and returned, at a higher price.
    weight = 1 + 2 * np.exp(-np.arange(loads + 1) / (1.5 * cols))
    return Odds(tabulate_orders(orders, span), weight / ORDERS, span)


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
        dig=bordered(row - 1, 0) * _DEEP_PRICE,
        cost=np.zeros((rows + 2 * BORDER) * stride),
        cell_by_label=cells[np.argsort(grid.ravel())],
        cell_by_turn=cells[np.argsort(turns.ravel())],
        rank=bordered(grid - 1, 0),
        near=np.array([(down - 2) * stride + across - 2 for down, across in steps]),
    )


def _search(layout: Layout, odds: Odds, swaps: int, rng: Array) -> Array:
    notes = Notes(np.empty(WORDS, np.int64), np.empty(26, np.int64), np.empty(26))
    price_cells(layout, odds, notes)
    best, least = layout.label.copy(), layout.cost.sum()
    for heat in np.geomspace(_HOT, _COLD, _STAGES):
        try_swaps(layout, odds, heat, math.ceil(swaps / _STAGES), rng, notes)
        if layout.cost.sum() < least:
            best, least = layout.label.copy(), layout.cost.sum()
        if least == 0:
            break
    return best


def anneal(arrivals: Array, shape: tuple[int, int], k: int, rng: Array, effort: float) -> Array:
    """An arrangement with a low expected cost under the window sampler."""
    start, reached = most_robust(arrivals, shape, k)
    if reached == k:
        return start
    (rows, cols), loads = shape, len(arrivals)
    # Spare cells become aisles: loads that arrive last and have already left. A third is enough.
    used = min(rows, math.ceil(1.5 * loads / cols))
    empties = used * cols - loads
    padded = np.concatenate([arrivals + empties, np.arange(empties, 0, -1)])
    if empties:
        start, _ = most_robust(padded, (used, cols), k)
    layout = _layout(start, padded, empties)
    labels = _search(
        layout, _odds(loads, cols, k, rng), math.ceil(effort * _SWAPS * math.sqrt(loads)), rng
    )
    grid = labels.reshape(used + 2 * BORDER, -1)[BORDER:-BORDER, BORDER:-BORDER]
    return np.pad(grid.clip(0), ((0, rows - used), (0, 0))).astype(np.int64)
