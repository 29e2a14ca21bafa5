"""Guided moves once the target has left and loads are parked.

In a connected graph, unlabelled tokens can reach any equal number of other vertices with one move
each. So the parked loads have room exactly when that many empty storage cells are connected to
the I/O row, counting the parked loads' own cells as open.
"""

from .._support import Array, kernel
from . import bits
from .state import Yard
from .workspace import Scratch, Shape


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
