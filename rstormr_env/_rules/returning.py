"""Guided moves once the target has left and loads are parked.

In a connected graph, unlabelled tokens can reach any equal number of other vertices with one move
each. So the parked loads have room exactly when that many empty storage cells are connected to
the I/O row, counting the parked loads' own cells as open.
"""

from .._support import Array, kernel
from . import bits
from .state import Site, Yard


@kernel
def _has_room(site: Site, wanted: int) -> bool:
    """Whether `site.open` has that many storage cells connected to the I/O row.

    `site.region` becomes the first such cells found, from the front.
    """
    region = site.region
    bits.clear(region, site)
    region[0] = site.whole_row
    found, row = 0, 1
    while found < wanted and row < site.height:
        before = region[row]
        bits.grow_row(region, site, site.open, row)
        found += bits.count_bits(region[row] & ~before)
        row += -1 if region[row] & site.open[row - 1] & ~region[row - 1] else 1
    return found >= wanted


@kernel
def mark_places_with_room(places: Array, yard: Yard, site: Site) -> None:
    """Narrow `places`, where a parked load can get to, to those that leave the others room."""
    places[0] = 0
    if yard.parked == 1:
        return
    bits.assign(site.open, site, yard.empty)
    site.open[0] = site.whole_row
    if not _has_room(site, yard.parked):
        bits.clear(places, site)
        return
    bits.assign(site.doubtful, site, site.region)
    for row in range(1, site.height):
        doubtful = site.doubtful[row] & places[row]
        while doubtful:
            cell = row * site.cols + bits.lowest_bit(doubtful)
            doubtful &= doubtful - 1
            bits.discard(site.open, site, cell)
            if not bits.joins_nothing(site.open, site, cell) and not _has_room(
                site, yard.parked - 1
            ):
                bits.discard(places, site, cell)
            bits.add(site.open, site, cell)


@kernel
def mark_parked(yard: Yard, site: Site) -> None:
    """Make `yard.legal` the parked loads that have somewhere to go."""
    places = site.wave
    for cell in range(site.cols):
        if yard.grid[cell] != 0:
            bits.flood_from_cell(places, site, yard.empty, cell)
            mark_places_with_room(places, yard, site)
            if bits.size(places, site) > 0:
                bits.add(yard.legal, site, cell)
