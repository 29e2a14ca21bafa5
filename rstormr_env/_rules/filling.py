"""The storage phase, one arrival at a time: which cells are legal, and what a step costs.

Reachable cells can always be filled from the far end, so the loads to come have room exactly when
that many empty storage cells are still connected to the I/O row.
"""

from .._support import Array, inlined, kernel
from . import bits
from .play import illegal_cost, is_out_of_steps, start, truncation_penalty
from .routes import occupy, survey
from .state import FAR, NOWHERE, Yard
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


@kernel
def is_storing(yard: Yard) -> bool:
    """Whether a load is waiting for its cell."""
    return yard.stored < yard.terms.loads and not yard.truncated


@kernel
def mark_cells_to_store_on(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date."""
    bits.clear(yard.legal, shape)
    if not is_storing(yard):
        yard.legal[0] = 1
        return
    spare = count_cells_behind(yard, shape, scratch) - (yard.terms.loads - yard.stored)
    for cell in range(shape.cols, shape.cells):
        if yard.depth[cell] < FAR and scratch.cut_off[cell] <= spare:
            bits.add(yard.legal, shape, cell)


@kernel
def start_filling(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Begin a storage episode."""
    for cell in range(shape.cells):
        yard.grid[cell] = 0
    survey(yard, shape, scratch)
    yard.left, yard.target, yard.lifted = yard.terms.loads, NOWHERE, NOWHERE
    yard.stored = yard.revealed = yard.steps = yard.relocations = yard.io_usage = yard.distance = 0
    yard.illegal = yard.truncated = False
    mark_cells_to_store_on(yard, shape, scratch)


@kernel
def store_step(yard: Yard, shape: Shape, scratch: Scratch, arrivals: Array, cell: int) -> float:
    """Take any action of the space, and return its reward. A full yard stays as it is."""
    yard.illegal = is_storing(yard) and not bits.has(yard.legal, shape, cell)
    if not is_storing(yard):
        return 0.0
    if yard.illegal:
        yard.steps += 1
        cost = illegal_cost(yard)
    else:
        yard.steps = 0
        yard.distance += yard.depth[cell]
        cost = yard.terms.distance_cost * yard.depth[cell]
        occupy(yard, shape, scratch, cell, arrivals[yard.stored])
        yard.stored += 1
    if is_out_of_steps(yard, shape):
        yard.truncated = True
        longest_stores = (yard.terms.loads - yard.stored) * shape.cells
        cost += truncation_penalty(yard, shape) + longest_stores * yard.terms.distance_cost
    mark_cells_to_store_on(yard, shape, scratch)
    return 0.0 - cost


@kernel
def start_emptying(yard: Yard, shape: Shape, scratch: Scratch) -> float:
    """Begin retrieval on a filled yard. Returns the cost of the loads that leave at once."""
    stored_in = yard.distance
    start(yard, shape, scratch, yard.grid[shape.cols : shape.cells], stored_in)
    return yard.terms.distance_cost * (yard.distance - stored_in)
