"""BaseS (Geft, Bekris and Yu, arXiv 2505.22497), and the 3k+3 construction built on it.

Both fill a full yard: `grid` is rows × cols, front row first. In BaseS, each column but the last
three takes the next arrivals, sorted by departure. The last three pair the earliest departure with
the latest arrival.
"""

import numpy as np

from .._support import Array, allocating, kernel


@kernel
def sort_rising(loads: Array) -> None:
    """Insertion sort: the lists are a few columns long, and NumPy's sort is slow to compile."""
    for end in range(1, len(loads)):
        place, load = end, loads[end]
        while place > 0 and loads[place - 1] > load:
            loads[place] = loads[place - 1]
            place -= 1
        loads[place] = load


@allocating
def _fill_three_columns(grid: Array, p: int, arrivals: Array, by_departure: Array) -> None:
    rows, q, r = len(grid), p + 1, p + 2
    placed = np.zeros(by_departure[-1] + 1, np.int16)
    first, last = 0, len(arrivals) - 1
    in_p = in_q = in_r = 0
    for _ in range(len(arrivals)):
        if in_p == rows and in_r == rows:
            break
        while placed[by_departure[first]]:
            first += 1
        while placed[arrivals[last]]:
            last -= 1
        x, y = by_departure[first], arrivals[last]
        pairing = in_p < rows and in_r < rows
        if pairing and x != y:
            grid[in_p, p], grid[in_q, q] = x, y
            placed[x] = placed[y] = 1
            in_p, in_q = in_p + 1, in_q + 1
        elif not pairing and in_q < rows:
            grid[in_q, q], placed[y] = y, 1
            in_q += 1
        elif not pairing and in_p < rows:
            grid[in_p, p], placed[x] = x, 1
            in_p += 1
        else:
            grid[in_r, r], placed[x] = x, 1
            in_r += 1


@allocating
def _fill_block(grid: Array, first_col: int, arrivals: Array) -> None:
    rows = len(grid)
    single_columns = len(arrivals) // rows - 3
    by_departure = np.empty(len(arrivals), np.int16)
    for place in range(len(arrivals)):
        by_departure[place] = arrivals[place]
    for col in range(single_columns):
        column = by_departure[col * rows : (col + 1) * rows]
        sort_rising(column)
        for row in range(rows):
            grid[row, first_col + col] = column[row]
    rest = single_columns * rows
    sort_rising(by_departure[rest:])
    _fill_three_columns(grid, first_col + single_columns, arrivals[rest:], by_departure[rest:])


@allocating
def fill_blocks(grid: Array, arrivals: Array, k: int) -> None:
    """Run BaseS on each class of labels, in a block of columns of its own (Theorem 2).

    It takes the fewest equal blocks that are robust to k, or else as many as fit. At k = 0 that is
    one block: plain BaseS.
    """
    rows, cols = grid.shape
    blocks = 1
    for count in range(2, cols // 3 + 1):
        if blocks <= k and cols % count == 0:
            blocks = count
    width = cols // blocks
    share = np.empty(rows * width, np.int16)
    for block in range(blocks):
        taken = 0
        for load in arrivals:
            if (load - 1) % blocks == block:
                share[taken] = load
                taken += 1
        _fill_block(grid, block * width, share)
