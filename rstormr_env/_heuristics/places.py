"""Where a lifted blocker goes. Its own cell has been vacated, and the route found."""

from .._rules import NOWHERE, Route, Scratch, Shape, Yard, bits, measure_steps
from .._support import kernel


@kernel
def parking_cell(yard: Yard, shape: Shape, route: Route) -> int:
    """The I/O cell nearest the route's exit that leaves the other blockers room to park."""
    for gap in range(1, shape.cols):
        for cell in (route.exit - gap, route.exit + gap):
            if 0 <= cell < shape.cols:
                stretch = bits.run_through(1 << route.exit, yard.empty[0])
                rest = bits.run_through(1 << route.exit, stretch & ~(1 << cell))
                if stretch != rest and bits.count_bits(rest) > route.blockers:
                    return cell
    return NOWHERE


@kernel
def _blockers_with_a_cell(shape: Shape, scratch: Scratch, route: Route, place: int) -> int:
    """How many of the remaining blockers can still go to storage cells once `place` is taken."""
    passable = scratch.doubtful
    bits.assign(passable, shape, scratch.open)
    bits.discard(passable, shape, place)
    stored = 0
    for index in range(route.blockers - 1, -1, -1):
        bits.add(passable, shape, route.blocker[index])
        bits.flood_from_cell(scratch.region, shape, passable, route.blocker[index])
        free = 0
        for row in range(1, shape.height):
            free += bits.count_bits(scratch.region[row] & ~route.cells[row])
        stored = min(stored + 1, free)
    return stored


@kernel
def _blocks_a_load(
    yard: Yard, shape: Shape, scratch: Scratch, route: Route, place: int, blocker: int
) -> bool:
    """Whether a load of U loses its way out, and departs before its neighbours and `blocker`."""
    bits.assign(scratch.doubtful, shape, yard.empty)
    bits.discard(scratch.doubtful, shape, place)
    bits.flood_from_io_row(scratch.region, shape, scratch.doubtful)
    for row in range(1, shape.height):
        cut_off = route.unblocked[row] & ~bits.beside(scratch.region, shape, row)
        while cut_off:
            cell = row * shape.cols + bits.lowest_bit(cut_off)
            cut_off &= cut_off - 1
            first = 0 < yard.grid[cell] < blocker
            for side in range(4):
                first &= not 0 < yard.grid[shape.around[cell, side]] < yard.grid[cell]
            if first:
                return True
    return False


@kernel
def storage_cell(
    yard: Yard, shape: Shape, scratch: Scratch, route: Route, blocker: int, via_io_row: bool
) -> int:
    """ImpR's choice: room for the other blockers, then no load of U blocked, then the closest."""
    bits.assign(scratch.open, shape, yard.empty)
    if not via_io_row:
        scratch.open[0] = 0
    met = measure_steps(shape, scratch, scratch.open, yard.lifted, NOWHERE)
    best, best_merit, perfect = NOWHERE, -1, 2 * route.blockers + 1
    for cell in scratch.queue[1:met]:
        if best_merit == perfect and scratch.steps_to[cell] > scratch.steps_to[best]:
            break
        if cell < shape.cols or bits.has(route.cells, shape, cell):
            continue
        merit = 2 * _blockers_with_a_cell(shape, scratch, route, cell)
        merit += not _blocks_a_load(yard, shape, scratch, route, cell, blocker)
        tied = merit == best_merit and scratch.steps_to[cell] == scratch.steps_to[best]
        if merit > best_merit or (tied and cell < best):
            best, best_merit = cell, merit
    return best
