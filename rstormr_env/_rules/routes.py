"""Loads on the grid, and the shortest routes between them.

`yard.depth` is kept true as loads come and go, so most retrievals cost four look-ups.
"""

import numpy as np

from .._support import Array, inlined, kernel
from . import bits
from .state import FAR, NOWHERE, Scratch, Shape, Yard


@inlined
def steps_out(yard: Yard, shape: Shape, cell: int) -> int:
    """The length of the shortest route from a storage cell to the I/O row; over FAR if none."""
    nearest = FAR
    for side in range(4):
        nearest = min(nearest, yard.depth[shape.around[cell, side]])
    return nearest + 1


@inlined
def holds(yard: Yard, load: int) -> bool:
    """Whether the load is in the yard. `cell_of` keeps old cells for those that are not."""
    return yard.grid[yard.cell_of[load]] == load


@inlined
def rows_plus_cols(shape: Shape, one: int, other: int) -> int:
    """The steps between two cells of an empty yard."""
    return abs(shape.row_of[one] - shape.row_of[other]) + abs(
        shape.col_of[one] - shape.col_of[other]
    )


@inlined
def downhill(steps: Array, shape: Shape, cell: int) -> int:
    """The neighbour with the fewest `steps`, the lowest cell among equals."""
    best = shape.around[cell, 0]
    for side in range(1, 4):
        if steps[shape.around[cell, side]] < steps[best]:
            best = shape.around[cell, side]
    return best


@inlined
def spread_depth(yard: Yard, shape: Shape, scratch: Scratch, queued: int) -> None:
    """Lower the depth of all that the first cells of `scratch.queue` lead to."""
    done = 0
    while done < queued:
        cell = scratch.queue[done]
        done += 1
        depth = yard.depth[cell] + 1
        for side in range(4):
            other = shape.around[cell, side]
            if (yard.grid[other] == 0) & (yard.depth[other] > depth):
                yard.depth[other] = depth
                scratch.queue[queued] = other
                queued += 1


@kernel
def _measure_depth(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    for cell in range(shape.cells):
        yard.depth[cell] = FAR
    queued = 0
    for cell in range(shape.cols):
        if yard.grid[cell] == 0:
            yard.depth[cell] = 0
            scratch.queue[queued] = cell
            queued += 1
    spread_depth(yard, shape, scratch, queued)


@kernel
def survey(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Work out all that follows from `yard.grid`."""
    left = 0
    for row in range(shape.height):
        empty = 0
        for col in range(shape.cols):
            cell = row * shape.cols + col
            load = yard.grid[cell]
            yard.cell_of[load] = cell
            empty |= (load == 0) << col
        yard.empty[row] = empty
        left += shape.cols - bits.count_bits(empty)
    yard.left, yard.gone = left, 0
    yard.parked = shape.cols - bits.count_bits(yard.empty[0])
    _measure_depth(yard, shape, scratch)


@kernel
def lay_out(yard: Yard, shape: Shape, scratch: Scratch, arrangement: Array) -> None:
    """Fill the yard with an arrangement, which leaves out the I/O row."""
    for cell in range(shape.cols):
        yard.grid[cell] = 0
    storage = yard.grid[shape.cols :]
    for cell in range(shape.rows * shape.cols):
        storage[cell] = arrangement[cell]
    yard.target = yard.lifted = NOWHERE
    survey(yard, shape, scratch)


@inlined
def _lower_depth(yard: Yard, shape: Shape, scratch: Scratch, cell: int, depth: int) -> None:
    if depth < yard.depth[cell]:
        yard.depth[cell] = depth
        scratch.queue[0] = cell
        spread_depth(yard, shape, scratch, 1)


@inlined
def vacate_at_depth(yard: Yard, shape: Shape, scratch: Scratch, cell: int, depth: int) -> None:
    """Take the load off `cell`, for a caller that knows the steps out from there."""
    yard.grid[cell] = 0
    bits.add(yard.empty, shape, cell)
    _lower_depth(yard, shape, scratch, cell, depth)


@kernel
def vacate(yard: Yard, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Take the load off `cell`."""
    depth = 0 if cell < shape.cols else steps_out(yard, shape, cell)
    vacate_at_depth(yard, shape, scratch, cell, depth)


@kernel
def occupy(yard: Yard, shape: Shape, scratch: Scratch, cell: int, load: int) -> None:
    """Put `load` on an empty cell, and measure again the cells whose every best way passed it."""
    yard.grid[cell] = load
    yard.cell_of[load] = cell
    bits.discard(yard.empty, shape, cell)
    cut_off, old_depth = scratch.cut_off, scratch.steps_to
    cut_off[0], old_depth[0], yard.depth[cell] = cell, yard.depth[cell], FAR
    done, count = 0, 1
    while done < count:
        behind = old_depth[done] + 1
        for side in range(4):
            other = shape.around[cut_off[done], side]
            if yard.depth[other] == behind and steps_out(yard, shape, other) != behind:
                cut_off[count], old_depth[count], yard.depth[other] = other, behind, FAR
                count += 1
        done += 1
    for index in range(1, count):
        _lower_depth(yard, shape, scratch, cut_off[index], steps_out(yard, shape, cut_off[index]))


@kernel
def measure_steps(shape: Shape, scratch: Scratch, passable: Array, start: int, goal: int) -> int:
    """Fill `scratch.steps_to` with the steps from `start`, at least until `goal` has its own.

    Returns how many cells were met. `scratch.queue` lists them, nearest first.
    """
    for cell in range(shape.cells):
        scratch.steps_to[cell] = FAR
    scratch.steps_to[start] = 0
    scratch.queue[0] = start
    done, queued = 0, 1
    while done < queued and scratch.queue[done] != goal:
        cell = scratch.queue[done]
        done += 1
        for side in range(4):
            other = shape.around[cell, side]
            if (scratch.steps_to[other] == FAR) & bits.has(passable, shape, other):
                scratch.steps_to[other] = scratch.steps_to[cell] + 1
                scratch.queue[queued] = other
                queued += 1
    return queued


@inlined
def _has_staircase(yard: Yard, shape: Shape, left: int, right: int) -> bool:
    """Whether an empty route joins two cells without ever heading away from either."""
    row, last = shape.row_of[left], shape.row_of[right]
    way = 1 if last > row else -1
    reached = 1 << shape.col_of[left]
    while True:
        reached = bits.run_rightwards(reached & yard.empty[row], yard.empty[row])
        if row == last:
            return (reached >> shape.col_of[right]) & 1 != 0
        row += way


@kernel
def steps_between(yard: Yard, shape: Shape, scratch: Scratch, start: int, goal: int) -> int:
    """The length of the shortest route between two empty cells; FAR if there is none."""
    across = shape.col_of[goal] - shape.col_of[start]
    if _has_staircase(yard, shape, start if across > 0 else goal, goal if across > 0 else start):
        return rows_plus_cols(shape, start, goal)
    wave, seen = scratch.wave, scratch.seen
    bits.clear(seen, shape)
    bits.add(seen, shape, start)
    for steps in range(1, shape.cells):
        for row in range(shape.height):
            wave[row] = bits.beside(seen, shape, row) & yard.empty[row]
        if bits.has(wave, shape, goal):
            return steps
        for row in range(shape.height):
            seen[row] |= wave[row]
    return FAR


# Where a load would cut empty cells off from the I/O row. Parked loads count as absent.


@inlined
def _meet(scratch: Scratch, cell: int, time: int, top: int) -> None:
    scratch.met_at[cell] = scratch.earliest_link[cell] = time
    scratch.subtree[cell], scratch.queue[top] = 1, cell


@kernel
def search_for_cuts(shape: Shape, scratch: Scratch, root: int, time: int) -> int:
    """Tarjan's depth-first search for cut vertices. Returns the time at which it ends.

    `scratch.met_at` must be 1 outside, FAR on loads and walls, and 0 on cells not yet met.
    """
    top, time = 0, time + 1
    _meet(scratch, root, time, top)
    while top >= 0:
        cell, first = scratch.queue[top], FAR << 16
        for side in range(4):  # the neighbour that was met first, found without a branch
            other = shape.around[cell, side]
            first = min(first, scratch.met_at[np.uint64(other)] << 16 | other)
        if first >> 16 == 0:
            top, time = top + 1, time + 1
            _meet(scratch, first, time, top)
            continue
        top -= 1
        if top >= 0:
            parent, link = scratch.queue[top], min(scratch.earliest_link[cell], first >> 16)
            scratch.subtree[parent] += scratch.subtree[cell]
            scratch.earliest_link[parent] = min(scratch.earliest_link[parent], link)
            scratch.cut_off[parent] += scratch.subtree[cell] * (link >= scratch.met_at[parent])
    return time


@kernel
def count_cells_behind(yard: Yard, shape: Shape, scratch: Scratch) -> int:
    """Fill `scratch.cut_off` with how many other cells a load on each would cut off.

    Returns how many storage cells can be reached.
    """
    for cell in range(shape.cells):
        scratch.met_at[cell], scratch.cut_off[cell] = FAR * (yard.grid[cell] != 0), 0
    time = 1  # the I/O row counts as one cell, met first
    for cell in range(shape.cols):
        scratch.met_at[cell] = time
    for cell in range(shape.cols, 2 * shape.cols):
        if scratch.met_at[cell] == 0:
            time = search_for_cuts(shape, scratch, cell, time)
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
