"""Guided moves while the target is blocked.

If every move lowers the number of blockers by one, the loads moved are those of one best route,
outermost first, and all end off that route. Empty cells beside the route can be filled from the
far end, so the route has room exactly when its i-th blocker can reach i cells that are off it,
for every i. The functions here search `site.open` for such a route.
"""

from .._support import inlined, kernel
from . import bits
from .routes import downhill, rows_plus_cols, steps_out
from .state import FAR, Site, Yard


@kernel
def fewest_blockers(site: Site, target: int, most: int) -> int:
    """The fewest loads on a route from `target` to the I/O row, or `most` + 1 if it is more.

    `site.layers[j]` becomes the cells that the target can get to through j loads or fewer. The
    last layer has all its loads, but only enough empty cells to get out.
    """
    layer = site.layers[0]
    bits.clear(layer, site)
    bits.add(layer, site, target)
    deepest = site.row_of[target]
    for blockers in range(most + 1):
        if blockers > 0:
            inner, layer = layer, site.layers[blockers]
            for row in range(site.height):
                layer[row] = inner[row] | bits.beside(inner, site, row)
            deepest = min(deepest + 1, site.rows)
        deepest = bits.flood_outwards(layer, site, site.open, deepest)
        if layer[0] != 0:
            return blockers
    return most + 1


@kernel
def _push_next_blockers(site: Site, blockers: int, rank: int, route: int, spare: int) -> bool:
    """Stack the loads that can follow blocker number `rank`, which `site.wave` surrounds.

    `route` cells are taken so far and `spare` are off the route. Returns whether room is certain.
    """
    wave, seen, layer = site.wave, site.seen, site.layers[blockers - rank]
    bits.clear(seen, site)
    while spare >= rank:
        moving = False
        for row in range(site.height):
            loads = wave[row] & layer[row] & ~site.open[row]
            if loads and rank > 0 and spare >= blockers:
                return True
            while loads:
                top = site.stack_size
                site.stack_cell[top] = row * site.cols + bits.lowest_bit(loads)
                site.stack_rank[top], site.stack_route[top] = rank + 1, route + 1
                site.stack_size += 1
                loads &= loads - 1
            seen[row] |= wave[row]
            site.region[row] = wave[row] & site.open[row]
            moving |= site.region[row] != 0
        if not moving:
            break
        for row in range(site.height):
            wave[row] = bits.beside(site.region, site, row) & ~seen[row]
        route += 1
        spare -= 1
    return False


@kernel
def _stack_outermost_blockers(site: Site, blockers: int) -> None:
    site.stack_size = 0
    bits.clear(site.regions[0], site)
    bits.clear(site.wave, site)
    site.wave[0] = site.whole_row
    _push_next_blockers(site, blockers, 0, 0, site.cells)


@kernel
def _top_has_room(site: Site, blockers: int) -> bool:
    """Pop an outermost blocker, and tell whether some best route through it has room."""
    below = site.stack_size - 1
    found = False
    while site.stack_size > below and not found:
        site.stack_size -= 1
        top = site.stack_size
        cell, rank, route = site.stack_cell[top], site.stack_rank[top], site.stack_route[top]
        reach = site.regions[rank]
        bits.assign(reach, site, site.regions[rank - 1])
        bits.add(reach, site, cell)
        bits.flood(reach, site, site.open)
        bits.clear(site.wave, site)
        for side in range(4):
            bits.add(site.wave, site, site.around[cell, side])
        found = _push_next_blockers(site, blockers, rank, route, bits.size(reach, site) - route)
    site.stack_size = below
    return found


@inlined
def _is_boxed_in(yard: Yard, site: Site) -> bool:
    """Whether the target touches no empty cell. With nothing parked, that is the commonest case."""
    boxed_in = yard.parked == 0
    for side in range(4):
        boxed_in &= yard.grid[site.around[yard.target, side]] != 0
    return boxed_in


@inlined
def _mark_exposed_neighbours(yard: Yard, site: Site) -> bool:
    found = False
    for side in range(4):
        cell = site.around[yard.target, side]
        if steps_out(yard, site, cell) < FAR:
            bits.add(yard.legal, site, cell)
            found = True
    return found


@kernel
def mark_blockers(yard: Yard, site: Site) -> None:
    """Make `yard.legal` the blockers that may be lifted."""
    if _is_boxed_in(yard, site) and _mark_exposed_neighbours(yard, site):
        return
    bits.assign(site.open, site, yard.empty)
    blockers = fewest_blockers(site, yard.target, site.height)
    if yard.parked == 0:
        # A free I/O row holds the blockers of any best route, as rows <= cols.
        for row in range(1, site.height):
            loads = site.layers[blockers, row] & ~site.layers[blockers - 1, row] & ~yard.empty[row]
            while loads:
                if steps_out(yard, site, row * site.cols + bits.lowest_bit(loads)) < FAR:
                    yard.legal[row] |= loads & -loads
                loads &= loads - 1
        return
    _stack_outermost_blockers(site, blockers)
    while site.stack_size > 0:
        cell = site.stack_cell[site.stack_size - 1]
        if _top_has_room(site, blockers):
            bits.add(yard.legal, site, cell)


@kernel
def _can_dig_out(site: Site, target: int, blockers: int) -> bool:
    if fewest_blockers(site, target, blockers) > blockers:
        return False
    if blockers == 0 or site.open[0] == site.whole_row:
        return True
    _stack_outermost_blockers(site, blockers)
    while site.stack_size > 0:
        if _top_has_room(site, blockers):
            return True
    return False


@kernel
def _trace_way_out(yard: Yard, site: Site) -> int:
    """Put the lifted load's shortest way out in `site.wave`, and return its cell of the I/O row."""
    bits.clear(site.wave, site)
    cell = yard.lifted
    while cell >= site.cols:
        cell = downhill(yard.depth, site, cell)
        bits.add(site.wave, site, cell)
    return cell


@kernel
def _rule_out_bottlenecks(yard: Yard, site: Site) -> None:
    """Make illegal each cell that every way out from the lifted load passes, in one sweep.

    Such a cell is on the way in `site.wave`, and nothing before it has a detour to beyond it.
    """
    ahead, reached, aside = site.wave, site.region, site.seen
    for row in range(site.height):
        reached[row], aside[row] = 0, yard.empty[row] & ~ahead[row]
    cell = yard.lifted
    deepest = site.row_of[cell]
    while cell >= site.cols:
        bits.add(reached, site, cell)
        deepest = bits.flood_outwards(reached, site, aside, deepest)
        if reached[0] != 0:
            return
        cell = downhill(yard.depth, site, cell)
        bits.discard(ahead, site, cell)
        detours = 0
        for row in range(min(deepest + 2, site.height)):
            detours |= bits.beside(reached, site, row) & ahead[row]
        if detours == 0:
            bits.discard(yard.legal, site, cell)


@kernel
def _doubt_parking(yard: Yard, site: Site, way_out: int, remaining: int) -> None:
    """Add to `site.doubtful` the cells that one way of parking the remaining blockers needs."""
    parking = 1 << way_out
    for _ in range(remaining):
        parking |= ((parking << 1) | (parking >> 1)) & yard.empty[0]
    site.doubtful[0] |= parking
    if yard.parked:  # another way out may lead to a stretch of the I/O row that is too short
        needed = site.wave if bits.count_bits(parking) > remaining else yard.empty
        for row in range(site.height):
            site.doubtful[row] |= needed[row]


@kernel
def mark_places_off_route(yard: Yard, site: Site) -> None:
    """Narrow `yard.legal`, the cells that the lifted blocker can reach, to those it may take.

    Only the cells that one way of finishing needs are in doubt; any other is a safe place.
    """
    if _is_boxed_in(yard, site) and rows_plus_cols(site, yard.lifted, yard.target) == 1:
        _trace_way_out(yard, site)
        _rule_out_bottlenecks(yard, site)
        return
    bits.assign(site.open, site, yard.empty)
    remaining = fewest_blockers(site, yard.target, site.height) - 1
    bits.add(site.open, site, yard.lifted)
    bits.assign(site.doubtful, site, site.layers[remaining])
    way_out = _trace_way_out(yard, site)
    if remaining > 0:
        _doubt_parking(yard, site, way_out, remaining)
    _rule_out_bottlenecks(yard, site)
    for row in range(site.height):
        doubtful = site.doubtful[row] & yard.legal[row]
        while doubtful:
            place = doubtful & -doubtful
            doubtful ^= place
            site.open[row] ^= place
            if not _can_dig_out(site, yard.target, remaining):
                yard.legal[row] ^= place
            site.open[row] ^= place
