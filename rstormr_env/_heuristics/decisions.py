"""One decision of BaseR, ImpR or ImpRPlus."""

from .._rules import NOWHERE, Route, Scratch, Shape, Yard, bits, find_route, occupy, vacate
from .._support import kernel
from .places import parking_cell, storage_cell

RULES = ("baser", "impr", "impr-plus")
BASER, IMPR, IMPR_PLUS = range(len(RULES))


@kernel
def _deepest_home_first(yard: Yard, shape: Shape, scratch: Scratch) -> int:
    """The parked load to return now: the innermost blocker, or it would be walled out."""
    reached, wave = scratch.seen, scratch.wave
    bits.clear(reached, shape)
    reached[0] = shape.whole_row
    choice, growing = 0, True
    while growing:
        growing = False
        for row in range(1, shape.height):
            wave[row] = bits.beside(reached, shape, row) & yard.empty[row] & ~reached[row]
        for row in range(1, shape.height):
            reached[row] |= wave[row]
            growing |= wave[row] != 0
        for cell in range(shape.cols):
            home = yard.home[cell]
            if yard.grid[cell] != 0 and home >= shape.cols and bits.has(wave, shape, home):
                choice = cell
    return choice


@kernel
def _place_for_blocker(yard: Yard, shape: Shape, scratch: Scratch, route: Route, rule: int) -> int:
    bits.flood_from_io_row(scratch.region, shape, yard.empty)
    for row in range(shape.height):
        route.unblocked[row] = bits.beside(scratch.region, shape, row) & ~yard.empty[row]
    blocker = yard.grid[yard.lifted]
    vacate(yard, shape, scratch, yard.lifted)
    find_route(yard, shape, scratch, route)
    cell = NOWHERE
    if rule != BASER:
        cell = storage_cell(yard, shape, scratch, route, blocker, rule == IMPR_PLUS)
    if cell == NOWHERE:
        cell = parking_cell(yard, shape, route)
    occupy(yard, shape, scratch, yard.lifted, blocker)
    return yard.lifted if cell == NOWHERE else cell


@kernel
def wanted_cell(yard: Yard, shape: Shape, scratch: Scratch, rule: int) -> int:
    """What the rule asks for. It is legal in the policy's own episodes, but not in all others."""
    route = scratch.route
    if yard.target == NOWHERE:
        if yard.lifted == NOWHERE:
            return _deepest_home_first(yard, shape, scratch)
        return yard.home[yard.lifted] if yard.lifted < shape.cols else yard.lifted
    if yard.lifted != NOWHERE:
        return _place_for_blocker(yard, shape, scratch, route, rule)
    find_route(yard, shape, scratch, route)
    return route.blocker[route.blockers - 1] if route.blockers else yard.target
