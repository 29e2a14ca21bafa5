"""Sets of cells as a 64-bit word a row."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .._support import Array, inlined, kernel
from .state import Shape


@intrinsic
def _popcount(context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def _shifted_down(context: Any, word: Any, places: Any) -> Any:
    """Unlike `>>`, it brings in zeros, whatever the last column holds."""
    return types.int64(types.int64, types.int64), lambda _, builder, __, args: builder.lshr(*args)


@inlined
def count_bits(word: int) -> int:
    """How many bits are set."""
    return _popcount(word)


@inlined
def lowest_bit(word: int) -> int:
    """The index of the lowest set bit."""
    return _popcount(~word & (word - 1))


@inlined
def has(cells: Array, shape: Shape, cell: int) -> bool:
    """Whether `cell` is in the set."""
    return (cells[shape.row_of[cell]] >> shape.col_of[cell]) & 1 != 0


@inlined
def add(cells: Array, shape: Shape, cell: int) -> None:
    """Put `cell` in the set."""
    cells[shape.row_of[cell]] |= 1 << shape.col_of[cell]


@inlined
def discard(cells: Array, shape: Shape, cell: int) -> None:
    """Take `cell` out of the set."""
    cells[shape.row_of[cell]] &= ~(1 << shape.col_of[cell])


@inlined
def clear(cells: Array, shape: Shape) -> None:
    """Empty the set."""
    for row in range(shape.height):
        cells[row] = 0


@inlined
def assign(cells: Array, shape: Shape, source: Array) -> None:
    """Make the set equal to `source`."""
    for row in range(shape.height):
        cells[row] = source[row]


@inlined
def size(cells: Array, shape: Shape) -> int:
    """How many cells the set has."""
    total = 0
    for row in range(shape.height):
        total += _popcount(cells[row])
    return total


@inlined
def beside(cells: Array, shape: Shape, row: int) -> int:
    """The cells of `row` that have a neighbour in the set."""
    word = cells[row]
    sideways = (word << 1) | _shifted_down(word, 1)
    return (sideways | cells[row - 1] | cells[row + 1]) & shape.whole_row


@inlined
def run_rightwards(seeds: int, passable: int) -> int:
    """The seeds, and what follows them in their stretches of `passable`, one row's word."""
    return seeds | (((seeds + passable) ^ passable) & passable)  # the carry does the running


@inlined
def run_through(seeds: int, passable: int) -> int:
    """The stretches of `passable`, one row's word, that hold a seed."""
    rightwards = run_rightwards(seeds, passable)
    if _shifted_down(seeds, 1) & passable & ~rightwards == 0:
        return rightwards
    for doubling in range(6):  # leftwards no carry helps, so each round runs twice as far
        if doubling == 4 and passable == 0:
            break
        seeds |= _shifted_down(seeds, 1 << doubling) & passable
        passable &= _shifted_down(passable, 1 << doubling)
    return seeds | rightwards


@inlined
def grow_row(cells: Array, shape: Shape, passable: Array, row: int) -> None:
    """Add the stretches of `passable` in one row that touch the set."""
    new = beside(cells, shape, row) & passable[row]
    cells[row] |= run_through(new, passable[row])


@kernel
def flood(cells: Array, shape: Shape, passable: Array, first: int, last: int) -> None:
    """Grow a set that lies in rows `first` to `last` through `passable`, as far as it goes."""
    row, height = max(first - 1, 0), shape.height
    while row < height:
        grow_row(cells, shape, passable, row)
        if cells[row] == 0 and row > last:
            return
        row += -1 if cells[row] & passable[row - 1] & ~cells[row - 1] else 1


@kernel
def flood_outwards(cells: Array, shape: Shape, passable: Array, last: int) -> int:
    """Grow a connected set whose deepest row is `last`, stopping if it gets to the I/O row.

    Returns its deepest row afterwards.
    """
    row = min(last + 1, shape.rows)
    while cells[0] == 0:
        grow_row(cells, shape, passable, row)
        if cells[row] == 0 and row < last:
            break
        last = max(last, row if cells[row] else 0)
        row += 1 if cells[row] & passable[row + 1] & ~cells[row + 1] else -1
    return last


@inlined
def flood_from_cell(cells: Array, shape: Shape, passable: Array, start: int) -> None:
    """Make the set `start` and all that it can reach."""
    clear(cells, shape)
    add(cells, shape, start)
    flood(cells, shape, passable, shape.row_of[start], shape.row_of[start])


@inlined
def flood_from_io_row(cells: Array, shape: Shape, passable: Array) -> None:
    """Make the set all that can be reached from the I/O row."""
    clear(cells, shape)
    cells[0] = passable[0]
    flood(cells, shape, passable, 0, 0)


@inlined
def joints(passable: Array, row: int) -> int:
    """The cells of a storage row whose open neighbours are not all connected around them."""
    front, level, back = passable[row - 1], passable[row], passable[row + 1]
    left, right = level << 1, _shifted_down(level, 1)
    # Going round a cell, each of these is the last neighbour of a connected stretch.
    one, two = front & ~(right & _shifted_down(front, 1)), right & ~(back & _shifted_down(back, 1))
    three, four = back & ~(left & (back << 1)), left & ~(front & (front << 1))
    return (one & two) | (three & four) | ((one | two) & (three | four))


@inlined
def joins_nothing(passable: Array, shape: Shape, cell: int) -> bool:
    """Whether a storage cell's open neighbours are all connected around it, without it."""
    return (joints(passable, shape.row_of[cell]) >> shape.col_of[cell]) & 1 == 0


@inlined
def has_loop(passable: Array, shape: Shape) -> bool:
    """Whether a connected set encloses a cell that is not in it, by Euler's formula."""
    euler = 0  # cells, less pairs of neighbours, plus squares of four
    for row in range(shape.height):
        level, both = passable[row], passable[row] & passable[row + 1]
        euler += _popcount(level & ~(level << 1)) - _popcount(both & ~(both << 1))
    return euler != 1
