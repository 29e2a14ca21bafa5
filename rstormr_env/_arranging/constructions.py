"""The paper's storage methods, for any number of loads."""

import numpy as np

from .._support import Array, allocating, entry
from .bases import fill_blocks
from .checks import largest_robust_k
from .robusts import fill_robustly, first_success, new_search

COMPILED_METHODS = ("bases", "robusts", "blocks")
BASES, ROBUSTS, BLOCKS = range(len(COMPILED_METHODS))


@allocating
def arrange(method: int, arrivals: Array, cols: int, k: int, arrangement: Array) -> None:
    """Store the arrivals in the fewest front rows, padded with phantom loads."""
    loads = len(arrivals)
    rows = (loads + cols - 1) // cols
    full = rows * cols
    phantoms = full - loads
    padded = np.empty(full, np.int16)
    for place in range(full):
        padded[place] = full - place if place < phantoms else arrivals[place - phantoms]
    grid = np.empty((rows, cols), np.int16)
    if method == ROBUSTS:
        fill_robustly(grid, padded, k)
    else:
        fill_blocks(grid, padded, k if method == BLOCKS else 0)
    for cell in range(len(arrangement)):
        load = grid[cell // cols, cell % cols] if cell < full else 0
        arrangement[cell] = load if load <= loads else 0


@entry
def _arrange(method: int, arrivals: Array, cols: int, k: int, arrangement: Array) -> None:
    arrange(method, arrivals, cols, k, arrangement)


def construct(method: str, arrivals: Array, shape: tuple[int, int], k: int) -> Array:
    """The arrangement that BaseS, RobustS or the 3k+3 construction makes."""
    code, grid = COMPILED_METHODS.index(method), np.empty(shape, np.int16)
    _arrange(code, arrivals.astype(np.int16), shape[1], min(k, len(arrivals)), grid.ravel())
    return grid.astype(np.int64)


def most_robust(arrivals: Array, shape: tuple[int, int], k: int) -> tuple[Array, int]:
    """The better of RobustS's and the 3k+3 construction's arrangements, and its k."""
    grids = [construct(method, arrivals, shape, k) for method in ("robusts", "blocks")]
    return max(((grid, largest_robust_k(grid, k)) for grid in grids), key=lambda made: made[1])


def algorithm_1_succeeds(arrivals: Array, shape: tuple[int, int], k: int, skipping: bool) -> bool:
    """Whether Algorithm 1 fills a full yard of five or more columns at this very k."""
    offsets = len(arrivals) - shape[0] + 1 if skipping else 1
    return _some_offset_succeeds(arrivals.astype(np.int16), *shape, k, offsets)


@entry
def _some_offset_succeeds(arrivals: Array, rows: int, cols: int, k: int, offsets: int) -> bool:
    """Whether Algorithm 1 succeeds with one of the first `offsets` offsets."""
    return first_success(new_search(rows, cols, arrivals), k, offsets)
