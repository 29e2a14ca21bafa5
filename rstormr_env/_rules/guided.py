"""Guided moves: which loads may be lifted, and where each may be placed."""

from .._support import Array, inlined, kernel
from . import bits
from .routes import downhill, rows_plus_cols, steps_out
from .state import FAR, Scratch, Shape, Yard

# Guided moves while the target is blocked.
#
# If every move lowers the number of blockers by one, the loads moved are those of one best route,
# outermost first, and all end off that route. Empty cells beside the route can be filled from the
# far end, so the route has room exactly when its i-th blocker can reach i cells that are off it,
# for every i. The functions here search `scratch.open` for such a route.


@kernel
def fewest_blockers(shape: Shape, scratch: Scratch, target: int, most: int) -> int:
    """The fewest loads on a route from `target` to the I/O row, or `most` + 1 if it is more.

    `scratch.layers[j]` becomes the cells that the target can get to through j loads or fewer. The
    last layer has all its loads, but only enough empty cells to get out.
    """
    layer = scratch.layers[0]
    bits.clear(layer, shape)
    bits.add(layer, shape, target)
    deepest = shape.row_of[target]
    for blockers in range(most + 1):
        if blockers > 0:
            inner, layer = layer, scratch.layers[blockers]
            for row in range(shape.height):
                layer[row] = inner[row] | bits.beside(inner, shape, row)
            deepest = min(deepest + 1, shape.rows)
        deepest = bits.flood_outwards(layer, shape, scratch.open, deepest)
        if layer[0] != 0:
            return blockers
    return most + 1


@kernel
def _push_next_blockers(
    shape: Shape, scratch: Scratch, blockers: int, rank: int, route: int, spare: int
) -> bool:
    """Stack the loads that can follow blocker number `rank`, which `scratch.wave` surrounds.

    `route` cells are taken so far and `spare` are off the route. Returns whether room is certain.
    """
    wave, seen, layer = scratch.wave, scratch.seen, scratch.layers[blockers - rank]
    bits.clear(seen, shape)
    while spare >= rank:
        moving = False
        for row in range(shape.height):
            loads = wave[row] & layer[row] & ~scratch.open[row]
            if loads and rank > 0 and spare >= blockers:
                return True
            while loads:
                top = scratch.stack_size
                scratch.stack_cell[top] = row * shape.cols + bits.lowest_bit(loads)
                scratch.stack_rank[top], scratch.stack_route[top] = rank + 1, route + 1
                scratch.stack_size += 1
                loads &= loads - 1
            seen[row] |= wave[row]
            scratch.region[row] = wave[row] & scratch.open[row]
            moving |= scratch.region[row] != 0
        if not moving:
            break
        for row in range(shape.height):
            wave[row] = bits.beside(scratch.region, shape, row) & ~seen[row]
        route += 1
        spare -= 1
    return False


@kernel
def _stack_outermost_blockers(shape: Shape, scratch: Scratch, blockers: int) -> None:
    scratch.stack_size = 0
    bits.clear(scratch.regions[0], shape)
    bits.clear(scratch.wave, shape)
    scratch.wave[0] = shape.whole_row
    _push_next_blockers(shape, scratch, blockers, 0, 0, shape.cells)


@kernel
def _top_has_room(shape: Shape, scratch: Scratch, blockers: int) -> bool:
    """Pop an outermost blocker, and tell whether some best route through it has room."""
    below = scratch.stack_size - 1
    found = False
    while scratch.stack_size > below and not found:
        scratch.stack_size -= 1
        top = scratch.stack_size
        cell = scratch.stack_cell[top]
        rank = scratch.stack_rank[top]
        route = scratch.stack_route[top]
        reach = scratch.regions[rank]
        bits.assign(reach, shape, scratch.regions[rank - 1])
        bits.add(reach, shape, cell)
        bits.flood(reach, shape, scratch.open, 0, shape.rows)
        bits.clear(scratch.wave, shape)
        for side in range(4):
            bits.add(scratch.wave, shape, shape.around[cell, side])
        found = _push_next_blockers(
            shape, scratch, blockers, rank, route, bits.size(reach, shape) - route
        )
    scratch.stack_size = below
    return found


@inlined
def _is_boxed_in(yard: Yard, shape: Shape) -> bool:
    """Whether the target touches no empty cell. With nothing parked, that is the commonest case."""
    boxed_in = yard.parked == 0
    for side in range(4):
        boxed_in &= yard.grid[shape.around[yard.target, side]] != 0
    return boxed_in


@inlined
def _mark_exposed_neighbours(yard: Yard, shape: Shape) -> bool:
    found = False
    for side in range(4):
        cell = shape.around[yard.target, side]
        if steps_out(yard, shape, cell) < FAR:
            bits.add(yard.legal, shape, cell)
            found = True
    return found


@kernel
def mark_blockers(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Make `yard.legal` the blockers that may be lifted."""
    if _is_boxed_in(yard, shape) and _mark_exposed_neighbours(yard, shape):
        return
    bits.assign(scratch.open, shape, yard.empty)
    blockers = fewest_blockers(shape, scratch, yard.target, shape.height)
    if yard.parked == 0:
        # A free I/O row holds the blockers of any best route, as rows <= cols.
        for row in range(1, shape.height):
            loads = (
                scratch.layers[blockers, row]
                & ~scratch.layers[blockers - 1, row]
                & ~yard.empty[row]
            )
            while loads:
                if steps_out(yard, shape, row * shape.cols + bits.lowest_bit(loads)) < FAR:
                    yard.legal[row] |= loads & -loads
                loads &= loads - 1
        return
    _stack_outermost_blockers(shape, scratch, blockers)
    while scratch.stack_size > 0:
        cell = scratch.stack_cell[scratch.stack_size - 1]
        if _top_has_room(shape, scratch, blockers):
            bits.add(yard.legal, shape, cell)


@kernel
def _can_dig_out(shape: Shape, scratch: Scratch, target: int, blockers: int) -> bool:
    if fewest_blockers(shape, scratch, target, blockers) > blockers:
        return False
    if blockers == 0 or scratch.open[0] == shape.whole_row:
        return True
    _stack_outermost_blockers(shape, scratch, blockers)
    while scratch.stack_size > 0:
        if _top_has_room(shape, scratch, blockers):
            return True
    return False


@kernel
def _trace_way_out(yard: Yard, shape: Shape, scratch: Scratch) -> int:
    """Put the lifted load's shortest way out in `scratch.wave`, and return its last cell."""
    bits.clear(scratch.wave, shape)
    cell = yard.lifted
    while cell >= shape.cols:
        cell = downhill(yard.depth, shape, cell)
        bits.add(scratch.wave, shape, cell)
    return cell


@kernel
def _rule_out_bottlenecks(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Make illegal each cell that every way out from the lifted load passes, in one sweep.

    Such a cell is on the way in `scratch.wave`, and nothing before it has a detour to beyond it.
    """
    ahead, reached, aside = scratch.wave, scratch.region, scratch.seen
    for row in range(shape.height):
        reached[row], aside[row] = 0, yard.empty[row] & ~ahead[row]
    cell = yard.lifted
    deepest = shape.row_of[cell]
    while cell >= shape.cols:
        bits.add(reached, shape, cell)
        deepest = bits.flood_outwards(reached, shape, aside, deepest)
        if reached[0] != 0:
            return
        cell = downhill(yard.depth, shape, cell)
        bits.discard(ahead, shape, cell)
        detours = 0
        for row in range(min(deepest + 2, shape.height)):
            detours |= bits.beside(reached, shape, row) & ahead[row]
        if detours == 0:
            bits.discard(yard.legal, shape, cell)


@kernel
def _doubt_parking(
    yard: Yard, shape: Shape, scratch: Scratch, way_out: int, remaining: int
) -> None:
    """Add to `scratch.doubtful` the cells that one way of parking the remaining blockers needs."""
    parking = 1 << way_out
    for _ in range(remaining):
        parking |= ((parking << 1) | (parking >> 1)) & yard.empty[0]
    scratch.doubtful[0] |= parking
    if yard.parked:  # another way out may lead to a stretch of the I/O row that is too short
        needed = scratch.wave if bits.count_bits(parking) > remaining else yard.empty
        for row in range(shape.height):
            scratch.doubtful[row] |= needed[row]


@kernel
def mark_places_off_route(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Narrow `yard.legal`, the cells that the lifted blocker can reach, to those it may take.

    Only the cells that one way of finishing needs are in doubt; any other is a safe place.
    """
    if _is_boxed_in(yard, shape) and rows_plus_cols(shape, yard.lifted, yard.target) == 1:
        _trace_way_out(yard, shape, scratch)
        _rule_out_bottlenecks(yard, shape, scratch)
        return
    bits.assign(scratch.open, shape, yard.empty)
    remaining = fewest_blockers(shape, scratch, yard.target, shape.height) - 1
    bits.add(scratch.open, shape, yard.lifted)
    bits.assign(scratch.doubtful, shape, scratch.layers[remaining])
    way_out = _trace_way_out(yard, shape, scratch)
    if remaining > 0:
        _doubt_parking(yard, shape, scratch, way_out, remaining)
    _rule_out_bottlenecks(yard, shape, scratch)
    for row in range(shape.height):
        doubtful = scratch.doubtful[row] & yard.legal[row]
        while doubtful:
            place = doubtful & -doubtful
            doubtful ^= place
            scratch.open[row] ^= place
            if not _can_dig_out(shape, scratch, yard.target, remaining):
                yard.legal[row] ^= place
            scratch.open[row] ^= place


# Guided moves once the target has left and loads are parked.
#
# In a connected graph, unlabelled tokens can reach any equal number of other vertices with one move
# each. So the parked loads have room exactly when that many empty storage cells are connected to
# the I/O row, counting the parked loads' own cells as open.


@kernel
def _has_room(shape: Shape, scratch: Scratch, wanted: int) -> bool:
    """Whether `scratch.open` has that many storage cells connected to the I/O row.

    `scratch.region` becomes the first such cells found, from the front.
    """
    region = scratch.region
    bits.clear(region, shape)
    region[0] = shape.whole_row
    found, row = 0, 1
    while found < wanted and row < shape.height:
        before = region[row]
        bits.grow_row(region, shape, scratch.open, row)
        found += bits.count_bits(region[row] & ~before)
        row += -1 if region[row] & scratch.open[row - 1] & ~region[row - 1] else 1
    return found >= wanted


@kernel
def mark_places_with_room(places: Array, yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Narrow `places`, where a parked load can get to, to those that leave the others room."""
    places[0] = 0
    if yard.parked == 1:
        return
    bits.assign(scratch.open, shape, yard.empty)
    scratch.open[0] = shape.whole_row
    if not _has_room(shape, scratch, yard.parked):
        bits.clear(places, shape)
        return
    bits.assign(scratch.doubtful, shape, scratch.region)
    for row in range(1, shape.height):
        doubtful = scratch.doubtful[row] & places[row]
        while doubtful:
            cell = row * shape.cols + bits.lowest_bit(doubtful)
            doubtful &= doubtful - 1
            bits.discard(scratch.open, shape, cell)
            if not bits.joins_nothing(scratch.open, shape, cell) and not _has_room(
                shape, scratch, yard.parked - 1
            ):
                bits.discard(places, shape, cell)
            bits.add(scratch.open, shape, cell)


@kernel
def mark_parked(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Make `yard.legal` the parked loads that have somewhere to go."""
    places = scratch.wave
    if yard.parked == 1:  # it can get to any gap in the front row, and needs no more
        yard.legal[0] = shape.whole_row & ~yard.empty[0] if yard.empty[1] else 0
        return
    for cell in range(shape.cols):
        if yard.grid[cell] != 0:
            bits.flood_from_cell(places, shape, yard.empty, cell)
            mark_places_with_room(places, yard, shape, scratch)
            if bits.size(places, shape) > 0:
                bits.add(yard.legal, shape, cell)
