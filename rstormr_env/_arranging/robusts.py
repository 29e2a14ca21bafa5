"""RobustS: the paper's Algorithm 1, with load skipping and a falling k.

It returns what the plain algorithm returns. A load's *turn* is its place in the reversed
arrivals. The scan of Y for a partner is one look-up in sets of turns, kept as bits, and an attempt
stops once the loads that must be in the front row outnumber the cells left there.
"""

from typing import NamedTuple

import numpy as np

from .._rules import FAR, bits
from .._support import Array, allocating, inlined, kernel
from .bases import fill_blocks


class Search(NamedTuple):
    """What RobustS works on. The grids have a border, and hold FAR where there is no load."""

    load_at: Array  # by turn
    turn_of: Array  # by load
    turns_from: Array  # by label: the turns of the loads with at least that label
    free_turns: Array
    free_loads: Array
    loads: Array
    turns: Array


@allocating
def new_search(rows: int, cols: int, arrivals: Array) -> Search:
    """Index the arrivals of a full yard."""
    count = len(arrivals)
    words = count // 64 + 1
    load_at, turn_of = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    for turn in range(count):
        load_at[turn] = arrivals[count - 1 - turn]
        turn_of[load_at[turn]] = turn
    turns_from = np.zeros((count + 2, words), np.int64)
    for load in range(count, 0, -1):
        for word in range(words):
            turns_from[load, word] = turns_from[load + 1, word]
        turns_from[load, turn_of[load] >> 6] |= 1 << (turn_of[load] & 63)
    free_turns, free_loads = np.zeros(words, np.int64), np.zeros(words, np.int64)
    loads = np.zeros((cols + 2, rows + 1), np.int64)
    turns = np.zeros((cols + 2, rows + 1), np.int64)
    return Search(load_at, turn_of, turns_from, free_turns, free_loads, loads, turns)


@inlined
def _first_in_both(these: Array, those: Array, start: int) -> int:
    """The lowest member of both sets that is at least `start`, or FAR."""
    keep = -1 << (start & 63)
    for word in range(start >> 6, len(these)):
        found = these[word] & those[word] & keep
        if found:
            return word * 64 + bits.lowest_bit(found)
        keep = -1
    return FAR


@inlined
def _put(search: Search, col: int, row: int, load: int) -> None:
    turn = search.turn_of[load]
    search.loads[col, row], search.turns[col, row] = load, turn
    search.free_loads[load >> 6] &= ~(1 << (load & 63))
    search.free_turns[turn >> 6] &= ~(1 << (turn & 63))


@inlined
def _free_load_from(search: Search, label: int) -> int:
    load = _first_in_both(search.free_loads, search.free_loads, label)
    return load if load < len(search.turn_of) else FAR


@inlined
def _fill_pair(search: Search, left: int, k: int, offset: int) -> bool:
    """Fill columns L and R behind their front cells: lines 7 to 16 of Algorithm 1."""
    loads, turns, right = search.loads, search.turns, left + 1
    none_so_high = len(search.turn_of)
    x = 0
    for row in range(1, loads.shape[1] - 1):
        x = max(x, min(loads[right, row - 1], loads[right + 1, row]) + k)
        turn_beside_x = min(turns[right, row - 1], turns[right + 1, row])
        load_beside_y = min(loads[left, row - 1], loads[left - 1, row])
        turn_beside_y = min(turns[left, row - 1], turns[left - 1, row])
        while True:
            x = _free_load_from(search, x + 1)
            if x == FAR:
                return False
            turn_x = search.turn_of[x]
            high_enough = search.turns_from[min(min(x, load_beside_y) + k + 1, none_so_high)]
            earliest = max(offset, min(turn_x, turn_beside_y) + 1)
            turn_y = _first_in_both(search.free_turns, high_enough, earliest)
            if turn_y == turn_x:
                turn_y = _first_in_both(search.free_turns, high_enough, turn_y + 1)
            if turn_y != FAR and min(turn_y, turn_beside_x) < turn_x:
                break
        _put(search, right, row, x)
        _put(search, left, row, search.load_at[turn_y])
    return True


@kernel
def _fill_last_column(search: Search, col: int, k: int) -> bool:
    loads, turns = search.loads, search.turns
    rows = loads.shape[1] - 1
    load = 0
    for row in range(rows):
        load = _free_load_from(search, load + 1)
        _put(search, col, row, load)
    for row in range(1, rows):
        # The load behind leaves later, so it can only help the arrivals.
        sooner = min(loads[col, row - 1], loads[col - 1, row], loads[col + 1, row])
        turn = min(turns[col, row - 1], turns[col - 1, row], turns[col + 1, row])
        if sooner + k >= loads[col, row] or min(turn, turns[col, row + 1]) > turns[col, row]:
            return False
    return True


@kernel
def _attempt(search: Search, k: int, offset: int) -> bool:
    """Run Algorithm 1 once, with Y starting at `offset` for the first pair of columns."""
    cols, rows = search.loads.shape[0] - 2, search.loads.shape[1] - 1
    for word in range(len(search.free_turns)):
        search.free_turns[word] = search.turns_from[1, word]
        search.free_loads[word] = -1
    for row in range(rows + 1):
        # Only these columns are read before they are written.
        for col in (0, 3, 4, cols + 1):
            search.loads[col, row] = search.turns[col, row] = FAR
    # Loads 1 to k + 1 must be in the front row, which leaves it this many cells for others.
    spare = cols - min(k + 1, rows * cols)
    pairs = cols // 2
    for pair in range(pairs):
        left = 1 if pair == 0 else 2 * pair + 3 - cols % 2
        if left > cols:
            left = 3
        else:
            for row in range(rows):
                search.loads[left + 2, row] = search.turns[left + 2, row] = FAR
        start = offset if pair == 0 else 0
        y = search.load_at[_first_in_both(search.free_turns, search.free_turns, start)]
        _put(search, left, 0, y)
        x = _free_load_from(search, 1)
        _put(search, left + 1, 0, x)
        spare -= int(x > k + 1) + int(y > k + 1)
        if spare < 0 or not _fill_pair(search, left, k, start):
            return False
    return cols % 2 == 0 or _fill_last_column(search, 3, k)


@kernel
def first_success(search: Search, k: int, offsets: int) -> bool:
    """Load skipping: try each offset until one leaves an arrangement in `search.loads`."""
    offset = 0
    while offset < offsets and not _attempt(search, k, offset):
        offset += 1
    return offset < offsets


@allocating
def fill_robustly(grid: Array, arrivals: Array, k: int) -> None:
    """Fill a full yard, robustly to the largest k up to the one given that RobustS manages."""
    rows, cols = grid.shape
    if cols >= 5 and k > 0:
        search = new_search(rows, cols, arrivals)
        for lowered in range(k if rows == 1 else min(k, cols - 1), 0, -1):
            if first_success(search, lowered, len(arrivals) - rows + 1):
                for row in range(rows):
                    for col in range(cols):
                        grid[row, col] = search.loads[col + 1, row]
                return
    fill_blocks(grid, arrivals, 0)
