"""Where a load would cut empty cells off from the I/O row. Parked loads count as absent."""

from .._support import inlined, kernel
from . import bits
from .state import NOWHERE, Yard
from .workspace import Scratch, Shape


@inlined
def _meet(scratch: Scratch, cell: int, time: int, top: int) -> None:
    scratch.met_at[cell] = scratch.earliest_link[cell] = time
    scratch.subtree[cell], scratch.next_side[cell], scratch.queue[top] = 1, 0, cell


@kernel
def search_for_cuts(yard: Yard, shape: Shape, scratch: Scratch, root: int, time: int) -> int:
    """Tarjan's depth-first search for cut vertices. Returns the time at which it ends."""
    top, time = 0, time + 1
    _meet(scratch, root, time, top)
    while top >= 0:
        cell = scratch.queue[top]
        if scratch.next_side[cell] < 4:
            other = shape.around[cell, scratch.next_side[cell]]
            scratch.next_side[cell] += 1
            if yard.grid[other] == 0 and scratch.met_at[other] == 0:
                top, time = top + 1, time + 1
                _meet(scratch, other, time, top)
            elif yard.grid[other] == 0 or other < shape.cols:
                link = min(scratch.earliest_link[cell], scratch.met_at[other])
                scratch.earliest_link[cell] = link
            continue
        top -= 1
        if top >= 0:
            parent, link = scratch.queue[top], scratch.earliest_link[cell]
            scratch.subtree[parent] += scratch.subtree[cell]
            scratch.earliest_link[parent] = min(scratch.earliest_link[parent], link)
            if link >= scratch.met_at[parent]:
                scratch.cut_off[parent] += scratch.subtree[cell]
    return time


@kernel
def count_cells_behind(yard: Yard, shape: Shape, scratch: Scratch) -> int:
    """Fill `scratch.cut_off` with how many other cells a load on each would cut off.

    Returns how many storage cells can be reached.
    """
    for cell in range(shape.cells):
        scratch.met_at[cell], scratch.cut_off[cell] = cell < shape.cols, 0
    time = 1  # the I/O row counts as one cell, met first
    for cell in range(shape.cols, 2 * shape.cols):
        if yard.grid[cell] == 0 and scratch.met_at[cell] == 0:
            time = search_for_cuts(yard, shape, scratch, cell, time)
    return time - 1


@inlined
def open_cells(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Make `scratch.open` the empty cells, the lifted load's own cell, and the whole I/O row."""
    bits.assign(scratch.open, shape, yard.empty)
    scratch.open[0] = shape.whole_row
    if yard.lifted != NOWHERE:
        bits.add(scratch.open, shape, yard.lifted)


@kernel
def _rule_out_by_search(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    lifted = max(yard.lifted, 0)  # the search ignores cell 0, which is on the I/O row
    load, yard.grid[lifted] = yard.grid[lifted], 0
    count_cells_behind(yard, shape, scratch)
    yard.grid[lifted] = load
    for row in range(1, shape.height):
        doubtful = scratch.doubtful[row]
        while doubtful:
            if scratch.cut_off[row * shape.cols + bits.lowest_bit(doubtful)] == 0:
                yard.legal[row] |= doubtful & -doubtful
            doubtful &= doubtful - 1


@kernel
def rule_out_cuts(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Narrow `yard.legal` to the places that cut no cell off, in a yard where none is cut off yet.

    A cell whose open neighbours are joined around it cuts nothing off. Any other does, unless they
    are joined by a loop round some loads. Only then is a search needed.
    """
    open_cells(yard, shape, scratch)
    in_doubt = 0
    for row in range(1, shape.height):
        scratch.doubtful[row] = yard.legal[row] & bits.joints(scratch.open, row)
        yard.legal[row] &= ~scratch.doubtful[row]
        in_doubt |= scratch.doubtful[row]
    if in_doubt and bits.has_loop(scratch.open, shape):
        _rule_out_by_search(yard, shape, scratch)
