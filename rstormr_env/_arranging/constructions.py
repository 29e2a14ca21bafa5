"""The paper's storage methods: BaseS, the 3k+3 construction and RobustS."""

from typing import NamedTuple

import numpy as np

from .._rules import FAR, bits
from .._support import Array, allocating, entry, inlined, kernel
from .checks import largest_robust_k

# BaseS (Geft, Bekris and Yu, arXiv 2505.22497), and the 3k+3 construction built on it.
#
# Both fill a full yard: `grid` is rows × cols, front row first. In BaseS, each column but the last
# three takes the next arrivals, sorted by departure. The last three pair the earliest departure
# with the latest arrival.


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


# RobustS: the paper's Algorithm 1, with load skipping and a falling k.
#
# It returns what the plain algorithm returns. A load's *turn* is its place in the reversed
# arrivals. The scan of Y for a partner is one look-up in sets of turns, kept as bits, and an
# attempt stops once the loads that must be in the front row outnumber the cells left there. Indices
# in its inner loop are unsigned, which spares Numba's test for a negative one.


class _Search(NamedTuple):
    """What RobustS works on. The grids have a border, and hold FAR where there is no load."""

    load_at: Array  # by turn
    turn_of: Array  # by load
    turns_from: Array  # by label: the turns of the loads with at least that label
    loads_from: Array  # by turn: the loads with at least that turn
    free_turns: Array
    free_loads: Array
    loads: Array
    turns: Array


@allocating
def _sets_from(members: Array, first: int, words: int) -> Array:
    """For each place from the first on, make the set of the members from that place on."""
    sets = np.zeros((len(members) + 1, words), np.int64)
    for place in range(len(members) - 1, first - 1, -1):
        for word in range(words):
            sets[place, word] = sets[place + 1, word]
        sets[place, members[place] >> 6] |= 1 << (members[place] & 63)
    return sets


@allocating
def _new_search(rows: int, cols: int, arrivals: Array) -> _Search:
    """Index the arrivals of a full yard."""
    count = len(arrivals)
    words = count // 64 + 1
    load_at, turn_of = np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    for turn in range(count):
        load_at[turn] = arrivals[count - 1 - turn]
        turn_of[load_at[turn]] = turn
    turns_from, loads_from = _sets_from(turn_of, 1, words), _sets_from(load_at, 0, words)
    free_turns, free_loads = np.zeros(words, np.int64), np.zeros(words, np.int64)
    loads = np.zeros((cols + 2, rows + 1), np.int64)
    turns = np.zeros((cols + 2, rows + 1), np.int64)
    return _Search(load_at, turn_of, turns_from, loads_from, free_turns, free_loads, loads, turns)


@inlined
def _first_in_both(these: Array, those: Array, start: int) -> int:
    """The lowest member of both sets that is at least `start`, or FAR."""
    keep = -1 << (start & 63)
    for word in range(np.uint64(start >> 6), np.uint64(len(these))):
        found = these[word] & those[word] & keep
        if found:
            return int(np.int64(word)) * 64 + bits.lowest_bit(found)
        keep = -1
    return FAR


@inlined
def _put(search: _Search, col: int, row: int, load: int, turn: int) -> None:
    place = np.uint64(col), np.uint64(row)
    search.loads[place], search.turns[place] = load, turn
    search.free_loads[np.uint64(load >> 6)] ^= 1 << (load & 63)
    search.free_turns[np.uint64(turn >> 6)] ^= 1 << (turn & 63)


@inlined
def _put_smallest(search: _Search, col: int, row: int) -> int:
    load = _first_in_both(search.free_loads, search.free_loads, 1)
    _put(search, col, row, load, search.turn_of[load])
    return load


@inlined
def _fill_pair(search: _Search, left: int, k: int, offset: int) -> bool:
    """Fill columns L and R behind their front cells: lines 7 to 16 of Algorithm 1."""
    loads, turns, right, count = search.loads, search.turns, left + 1, len(search.load_at)
    x, turn_x, y, turn_y = loads[right, 0], turns[right, 0], loads[left, 0], turns[left, 0]
    for row in range(1, loads.shape[1] - 1):
        x = max(x * (row > 1), min(x, loads[right + 1, row]) + k)
        turn_beside_x = min(turn_x, turns[right + 1, row])
        load_beside_y = min(y, loads[left - 1, row])
        turn_beside_y = min(turn_y, turns[left - 1, row])
        # x needs a neighbour with an earlier turn, and an offset makes that rule most loads out.
        soonest = min(turn_beside_x, max(offset, turn_beside_y + 1)) + 1 if offset else 0
        while True:
            x = _first_in_both(search.free_loads, search.loads_from[soonest], x + 1)
            if x == FAR:
                return False
            turn_x = search.turn_of[np.uint64(x)]
            high_enough = search.turns_from[np.uint64(min(min(x, load_beside_y) + k, count) + 1)]
            earliest = max(offset, min(turn_x, turn_beside_y) + 1)
            turn_y = _first_in_both(search.free_turns, high_enough, earliest)
            if turn_y == turn_x:
                turn_y = _first_in_both(search.free_turns, high_enough, turn_y + 1)
            if turn_y != FAR and min(turn_y, turn_beside_x) < turn_x:
                break
            if turn_y == FAR and _first_in_both(search.free_turns, high_enough, offset) == FAR:
                return False  # a higher x needs a y that is at least as high
        y = search.load_at[np.uint64(turn_y)]
        _put(search, right, row, x, turn_x)
        _put(search, left, row, y, turn_y)
    return True


@kernel
def _fill_last_column(search: _Search, col: int, k: int) -> bool:
    loads, turns = search.loads, search.turns
    rows = loads.shape[1] - 1
    for row in range(rows):
        _put_smallest(search, col, row)
    for row in range(1, rows):
        # The load behind leaves later, so it can only help the arrivals.
        sooner = min(loads[col, row - 1], loads[col - 1, row], loads[col + 1, row])
        turn = min(turns[col, row - 1], turns[col - 1, row], turns[col + 1, row])
        if sooner + k >= loads[col, row] or min(turn, turns[col, row + 1]) > turns[col, row]:
            return False
    return True


@kernel
def _attempt(search: _Search, k: int, offset: int) -> bool:
    """Run Algorithm 1 once, with Y starting at `offset` for the first pair of columns."""
    cols, rows = search.loads.shape[0] - 2, search.loads.shape[1] - 1
    for word in range(len(search.free_turns)):
        search.free_turns[word] = search.turns_from[1, word]
        search.free_loads[word] = search.loads_from[0, word]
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
        turn = _first_in_both(search.free_turns, search.free_turns, start)
        y = search.load_at[turn]
        _put(search, left, 0, y, turn)
        x = _put_smallest(search, left + 1, 0)
        spare -= int(x > k + 1) + int(y > k + 1)
        if spare < 0 or not _fill_pair(search, left, k, start):
            return False
    return cols % 2 == 0 or _fill_last_column(search, 3, k)


@kernel
def first_success(search: _Search, k: int, offsets: int) -> bool:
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
        search = _new_search(rows, cols, arrivals)
        for lowered in range(k if rows == 1 else min(k, cols - 1), 0, -1):
            if first_success(search, lowered, len(arrivals) - rows + 1):
                for row in range(rows):
                    for col in range(cols):
                        grid[row, col] = search.loads[col + 1, row]
                return
    fill_blocks(grid, arrivals, 0)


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
    return first_success(_new_search(rows, cols, arrivals), k, offsets)
