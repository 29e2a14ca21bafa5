"""One decision of BaseR, ImpR or ImpRPlus."""

import numpy as np

from .._rules import (
    NOWHERE,
    ROUTE,
    Route,
    Scratch,
    Shape,
    Yard,
    bits,
    find_route,
    flat_planes,
    nearest_legal,
    occupy,
    restore,
    spare_yards,
    vacate,
)
from .._support import Array, entry, kernel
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
def wanted_cell(yard: Yard, shape: Shape, scratch: Scratch, route: Route, rule: int) -> int:
    """What the rule asks for. It is legal in the policy's own episodes, but not in all others."""
    if yard.target == NOWHERE:
        if yard.lifted == NOWHERE:
            return _deepest_home_first(yard, shape, scratch)
        return yard.home[yard.lifted] if yard.lifted < shape.cols else yard.lifted
    if yard.lifted != NOWHERE:
        return _place_for_blocker(yard, shape, scratch, route, rule)
    find_route(yard, shape, scratch, route)
    return route.blocker[route.blockers - 1] if route.blockers else yard.target


@entry
def _decide(
    yards: Array,
    shapes: Array,
    scratches: Array,
    routes: Array,
    observations: Array,
    rule: int,
    fall_back: bool,
) -> Array:
    """An action for each observation; with `fall_back`, the legal one nearest to the rule's."""
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    actions = np.empty(len(observations), np.int64)
    for index in range(len(observations)):
        restore(yard, shape, scratch, observations[index])
        cell = wanted_cell(yard, shape, scratch, routes[0], rule)
        actions[index] = nearest_legal(yard, shape, cell) if fall_back else cell
    return actions


def follow_rule(rule: int, observations: Array, fall_back: bool = True) -> Array:
    """A rule's action for each of a batch of observations."""
    spare, planes = spare_yards(observations), flat_planes(observations)
    return _decide(*spare, np.empty(1, ROUTE), planes, rule, fall_back)
