"""How many empty cells a load would cut off from the I/O row, for every cell at once."""

from .._support import inlined, kernel
from .state import Yard
from .workspace import Scratch, Shape


@inlined
def _meet(scratch: Scratch, cell: int, time: int, top: int) -> None:
    scratch.met_at[cell] = scratch.earliest_link[cell] = time
    scratch.subtree[cell], scratch.next_side[cell], scratch.queue[top] = 1, 0, cell


@kernel
def _search_from(yard: Yard, shape: Shape, scratch: Scratch, root: int, time: int) -> int:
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
            elif yard.grid[other] == 0:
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
            time = _search_from(yard, shape, scratch, cell, time)
    return time - 1
