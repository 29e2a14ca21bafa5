"""The rules of BaseR, ImpR and ImpRPlus, and playing a yard out with one.

Storage is judged by what retrieval then costs, so they lie below every task. All take the paper's
route: fewest blockers, then shortest, then lowest cell numbers.
"""

import numpy as np

from .._support import Array, entry, kernel
from . import bits
from .guided import fewest_blockers
from .play import (
    is_over,
    mark_legal,
    move,
    nearest_legal,
    serve_requests,
    start,
    step,
    weighted_cost,
)
from .routes import downhill, measure_steps, occupy, survey, vacate
from .state import FAR, NOWHERE, Route, Scratch, Shape, Yard, new_workspace, new_yards

_PER_LOAD = 1 << 16  # one blocker outweighs any length
_UNKNOWN = 1 << 30


@kernel
def _measure_ways_out(yard: Yard, shape: Shape, scratch: Scratch, route: Route) -> None:
    bits.assign(scratch.open, shape, yard.empty)
    nearby = scratch.layers[fewest_blockers(shape, scratch, yard.target, shape.height)]
    unknown = 0
    for row in range(shape.height):
        for col in range(shape.cols):
            cell = row * shape.cols + col
            route.cost[cell] = yard.depth[cell] if yard.depth[cell] < FAR else _UNKNOWN
            if (nearby[row] >> col) & 1 and yard.depth[cell] == FAR and cell != yard.target:
                scratch.queue[unknown] = cell
                unknown += 1
    changed = True
    while changed:
        changed = False
        for cell in scratch.queue[:unknown]:
            onward = 0 if cell < shape.cols else route.cost[downhill(route.cost, shape, cell)] + 1
            cost = onward + _PER_LOAD * (yard.grid[cell] != 0)
            if cost < route.cost[cell]:
                route.cost[cell] = cost
                changed = True


@kernel
def find_route(yard: Yard, shape: Shape, scratch: Scratch, route: Route) -> None:
    """Fill in `route`. Moving a blocker off it leaves it the best, so no memory is needed."""
    _measure_ways_out(yard, shape, scratch, route)
    bits.clear(route.cells, shape)
    route.blockers = 0
    cell = yard.target
    while cell >= shape.cols:
        cell = downhill(route.cost, shape, cell)
        bits.add(route.cells, shape, cell)
        if yard.grid[cell] != 0:
            route.blocker[route.blockers] = cell
            route.blockers += 1
    route.exit = cell


@entry
def trace_best_route(yards: Array, shapes: Array, scratches: Array, target: int) -> None:
    """Find the target's route with the fewest blockers over the first yard's grid."""
    yards[0].target = target
    survey(yards[0], shapes[0], scratches[0])
    find_route(yards[0], shapes[0], scratches[0], scratches[0].route)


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


@kernel
def step_by_rule(yard: Yard, shape: Shape, scratch: Scratch, rule: int) -> float:
    """Take the rule's action, and return its weighted cost."""
    cell = nearest_legal(yard, shape, wanted_cell(yard, shape, scratch, rule))
    return step(yard, shape, scratch, cell)


@kernel
def keep_to_rule(yard: Yard, shape: Shape, scratch: Scratch, rule: int) -> float:
    """Take the rule's action with no mask, in an episode that it has played from the start."""
    before = yard.relocations, yard.io_usage, yard.distance
    move(yard, shape, scratch, wanted_cell(yard, shape, scratch, rule))
    serve_requests(yard, shape, scratch, 0)
    return weighted_cost(yard, *before)


@kernel
def play_out(yard: Yard, shape: Shape, scratch: Scratch, rule: int) -> float:
    """Play to the end of the episode, and return the weighted cost."""
    cost = 0.0
    while not is_over(yard):
        cost += step_by_rule(yard, shape, scratch, rule)
    return cost


@entry
def _empty_each(
    yards: Array, shapes: Array, scratches: Array, arrangement: Array, orders: Array, rule: int
) -> Array:
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    totals = np.empty((3, len(orders)), np.int64)
    for sample in range(len(orders)):
        for place in range(orders.shape[1]):
            yard.requests[place] = orders[sample, place]
        start(yard, shape, scratch, arrangement, 0)
        mark_legal(yard, shape, scratch)
        play_out(yard, shape, scratch, rule)
        totals[0, sample], totals[1, sample] = yard.relocations, yard.io_usage
        totals[2, sample] = yard.distance
        if yard.truncated:
            totals[0, sample] = totals[1, sample] = totals[2, sample] = -1
    return totals


def simulate(grid: Array, orders: Array, rule: int) -> Array:
    """The relocations, I/O usage and distance of emptying an arrangement, a column an order.

    In a yard deeper than it is wide, the I/O row may not hold a target's blockers. That gives -1s.
    """
    state = new_yards(1), *new_workspace(*grid.shape)
    return _empty_each(*state, grid.ravel().astype(np.int16), orders, rule)
