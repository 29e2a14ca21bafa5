"""Where a lifted blocker goes. Its own cell has been vacated, and the route found."""

from .._rules import NOWHERE, Route, Site, Yard, bits, measure_steps
from .._support import kernel


@kernel
def parking_cell(yard: Yard, site: Site, route: Route) -> int:
    """The I/O cell nearest the route's exit that leaves the other blockers room to park."""
    for gap in range(1, site.cols):
        for cell in (route.exit - gap, route.exit + gap):
            if 0 <= cell < site.cols:
                stretch = bits.run_through(1 << route.exit, yard.empty[0])
                rest = bits.run_through(1 << route.exit, stretch & ~(1 << cell))
                if stretch != rest and bits.count_bits(rest) > route.blockers:
                    return cell
    return NOWHERE


@kernel
def _blockers_with_a_cell(site: Site, route: Route, place: int) -> int:
    """How many of the remaining blockers can still go to storage cells once `place` is taken."""
    passable = site.doubtful
    bits.assign(passable, site, site.open)
    bits.discard(passable, site, place)
    stored = 0
    for index in range(route.blockers - 1, -1, -1):
        bits.add(passable, site, route.blocker[index])
        bits.flood_from_cell(site.region, site, passable, route.blocker[index])
        free = 0
        for row in range(1, site.height):
            free += bits.count_bits(site.region[row] & ~route.cells[row])
        stored = min(stored + 1, free)
    return stored


@kernel
def _blocks_a_load(yard: Yard, site: Site, route: Route, place: int, blocker: int) -> bool:
    """Whether a load of U loses its way out, and departs before its neighbours and `blocker`."""
    bits.assign(site.doubtful, site, yard.empty)
    bits.discard(site.doubtful, site, place)
    bits.flood_from_io_row(site.region, site, site.doubtful)
    for row in range(1, site.height):
        cut_off = route.unblocked[row] & ~bits.beside(site.region, site, row)
        while cut_off:
            cell = row * site.cols + bits.lowest_bit(cut_off)
            cut_off &= cut_off - 1
            first = 0 < yard.grid[cell] < blocker
            for side in range(4):
                first &= not 0 < yard.grid[site.around[cell, side]] < yard.grid[cell]
            if first:
                return True
    return False


@kernel
def storage_cell(yard: Yard, site: Site, route: Route, blocker: int, via_io_row: bool) -> int:
    """ImpR's choice: room for the other blockers, then no load of U blocked, then the closest."""
    bits.assign(site.open, site, yard.empty)
    if not via_io_row:
        site.open[0] = 0
    met = measure_steps(site, site.open, yard.lifted, NOWHERE)
    best, best_merit, perfect = NOWHERE, -1, 2 * route.blockers + 1
    for cell in site.queue[1:met]:
        if best_merit == perfect and site.steps_to[cell] > site.steps_to[best]:
            break
        if cell < site.cols or bits.has(route.cells, site, cell):
            continue
        merit = 2 * _blockers_with_a_cell(site, route, cell)
        merit += not _blocks_a_load(yard, site, route, cell, blocker)
        tied = merit == best_merit and site.steps_to[cell] == site.steps_to[best]
        if merit > best_merit or (tied and cell < best):
            best, best_merit = cell, merit
    return best
