"""Guided moves while the target is blocked.

If every move lowers the number of blockers by one, the loads moved are those of one best route,
outermost first, and all end off that route. Empty cells beside the route can be filled from the
far end, so the route has room exactly when its i-th blocker can reach i cells that are off it,
for every i. The functions here search `site.open` for such a route.
"""

from . import bits
from .jit import kernel
from .routes import downhill, steps_out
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


@kernel
def mark_blockers(yard: Yard, site: Site) -> None:
    """Make `yard.legal` the blockers that may be lifted."""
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
def _doubt_one_way_out(yard: Yard, site: Site, remaining: int) -> None:
    """Make `site.doubtful` the cells that one way of finishing needs; any other is a safe place."""
    bits.assign(site.doubtful, site, site.layers[remaining])
    cell = yard.lifted
    while cell >= site.cols:
        cell = downhill(yard.depth, site, cell)
        if yard.parked or cell < site.cols or not bits.joins_nothing(site.open, site, cell):
            bits.add(site.doubtful, site, cell)
    parking = 1 << cell
    for _ in range(remaining):
        parking |= ((parking << 1) | (parking >> 1)) & yard.empty[0]
    site.doubtful[0] |= parking
    if bits.count_bits(parking) <= remaining:
        bits.assign(site.doubtful, site, yard.empty)


@kernel
def mark_places_off_route(yard: Yard, site: Site) -> None:
    """Narrow `yard.legal`, the cells that the lifted blocker can reach, to those it may take."""
    bits.assign(site.open, site, yard.empty)
    remaining = fewest_blockers(site, yard.target, site.height) - 1
    bits.add(site.open, site, yard.lifted)
    _doubt_one_way_out(yard, site, remaining)
    for row in range(site.height):
        doubtful = site.doubtful[row] & yard.legal[row]
        while doubtful:
            place = doubtful & -doubtful
            doubtful ^= place
            site.open[row] ^= place
            if not _can_dig_out(site, yard.target, remaining):
                yard.legal[row] ^= place
            site.open[row] ^= place
