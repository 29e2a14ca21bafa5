"""Loads on the grid, and the shortest routes between them.

`yard.depth` is kept true as loads come and go, so most retrievals cost four look-ups.
"""

from .._support import Array, inlined, kernel
from . import bits
from .state import FAR, NOWHERE, Site, Yard


@inlined
def steps_out(yard: Yard, site: Site, cell: int) -> int:
    """The length of the shortest route from a storage cell to the I/O row; over FAR if none."""
    nearest = FAR
    for side in range(4):
        nearest = min(nearest, yard.depth[site.around[cell, side]])
    return nearest + 1


@inlined
def rows_plus_cols(site: Site, one: int, other: int) -> int:
    """The steps between two cells of an empty yard."""
    return abs(site.row_of[one] - site.row_of[other]) + abs(site.col_of[one] - site.col_of[other])


@inlined
def downhill(steps: Array, site: Site, cell: int) -> int:
    """The neighbour with the fewest `steps`, the lowest cell among equals."""
    best = site.around[cell, 0]
    for side in range(1, 4):
        if steps[site.around[cell, side]] < steps[best]:
            best = site.around[cell, side]
    return best


@inlined
def _spread_depth(yard: Yard, site: Site, queued: int) -> None:
    done = 0
    while done < queued:
        cell = site.queue[done]
        done += 1
        depth = yard.depth[cell] + 1
        for side in range(4):
            other = site.around[cell, side]
            if (yard.grid[other] == 0) & (yard.depth[other] > depth):
                yard.depth[other] = depth
                site.queue[queued] = other
                queued += 1


@kernel
def _measure_depth(yard: Yard, site: Site) -> None:
    for cell in range(site.cells):
        yard.depth[cell] = FAR
    queued = 0
    for cell in range(site.cols):
        if yard.grid[cell] == 0:
            yard.depth[cell] = 0
            site.queue[queued] = cell
            queued += 1
    _spread_depth(yard, site, queued)


@kernel
def survey(yard: Yard, site: Site) -> None:
    """Work out all that follows from `yard.grid`."""
    left = 0
    for row in range(site.height):
        empty = 0
        for col in range(site.cols):
            cell = row * site.cols + col
            load = yard.grid[cell]
            yard.cell_of[load] = cell
            empty |= (load == 0) << col
        yard.empty[row] = empty
        left += site.cols - bits.count_bits(empty)
    yard.left = left
    yard.parked = site.cols - bits.count_bits(yard.empty[0])
    _measure_depth(yard, site)


@kernel
def lay_out(yard: Yard, site: Site) -> None:
    """Fill the yard with `site.arrangement`."""
    for cell in range(site.cols):
        yard.grid[cell] = 0
    storage = yard.grid[site.cols :]
    for cell in range(site.rows * site.cols):
        storage[cell] = site.arrangement[cell]
    yard.target = yard.lifted = NOWHERE
    survey(yard, site)


@inlined
def _lower_depth(yard: Yard, site: Site, cell: int) -> None:
    depth = 0 if cell < site.cols else steps_out(yard, site, cell)
    if depth < yard.depth[cell]:
        yard.depth[cell] = depth
        site.queue[0] = cell
        _spread_depth(yard, site, 1)


@kernel
def vacate(yard: Yard, site: Site, cell: int) -> None:
    """Take the load off `cell`."""
    yard.grid[cell] = 0
    bits.add(yard.empty, site, cell)
    _lower_depth(yard, site, cell)


@kernel
def occupy(yard: Yard, site: Site, cell: int, load: int) -> None:
    """Put `load` on an empty cell, and measure again the cells whose every best way passed it."""
    yard.grid[cell] = load
    yard.cell_of[load] = cell
    bits.discard(yard.empty, site, cell)
    cut_off, old_depth = site.cut_off, site.steps_to
    cut_off[0], old_depth[0], yard.depth[cell] = cell, yard.depth[cell], FAR
    done, count = 0, 1
    while done < count:
        behind = old_depth[done] + 1
        for side in range(4):
            other = site.around[cut_off[done], side]
            if yard.depth[other] == behind and steps_out(yard, site, other) != behind:
                cut_off[count], old_depth[count], yard.depth[other] = other, behind, FAR
                count += 1
        done += 1
    for index in range(1, count):
        _lower_depth(yard, site, cut_off[index])


@kernel
def measure_steps(site: Site, passable: Array, start: int, goal: int) -> int:
    """Fill `site.steps_to` with the steps from `start`, at least until `goal` has its own.

    Returns how many cells were met. `site.queue` lists them, nearest first.
    """
    for cell in range(site.cells):
        site.steps_to[cell] = FAR
    site.steps_to[start] = 0
    site.queue[0] = start
    done, queued = 0, 1
    while done < queued and site.queue[done] != goal:
        cell = site.queue[done]
        done += 1
        for side in range(4):
            other = site.around[cell, side]
            if (site.steps_to[other] == FAR) & bits.has(passable, site, other):
                site.steps_to[other] = site.steps_to[cell] + 1
                site.queue[queued] = other
                queued += 1
    return queued


@inlined
def _has_staircase(yard: Yard, site: Site, left: int, right: int) -> bool:
    """Whether an empty route joins two cells without ever heading away from either."""
    row, last = site.row_of[left], site.row_of[right]
    way = 1 if last > row else -1
    reached = 1 << site.col_of[left]
    while True:
        reached = bits.run_rightwards(reached & yard.empty[row], yard.empty[row])
        if row == last:
            return (reached >> site.col_of[right]) & 1 != 0
        row += way


@kernel
def steps_between(yard: Yard, site: Site, start: int, goal: int) -> int:
    """The length of the shortest route between two empty cells; FAR if there is none."""
    across = site.col_of[goal] - site.col_of[start]
    if _has_staircase(yard, site, start if across > 0 else goal, goal if across > 0 else start):
        return rows_plus_cols(site, start, goal)
    wave, seen = site.wave, site.seen
    bits.clear(seen, site)
    bits.add(seen, site, start)
    for steps in range(1, site.cells):
        for row in range(site.height):
            wave[row] = bits.beside(seen, site, row) & yard.empty[row]
        if bits.has(wave, site, goal):
            return steps
        for row in range(site.height):
            seen[row] |= wave[row]
    return FAR
