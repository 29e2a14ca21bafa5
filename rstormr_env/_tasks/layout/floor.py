"""An episode's state on a floor plan, and working out what follows from its grid.

A wall is -1 in `yard.grid`, and an I/O cell is always 0, with a depth of 0. So the kernels that
keep a rectangle's depths true do so here too.
"""

import functools
from typing import Annotated, Any

import numpy as np

from ..._floors import Layout
from ..._rules import FAR, CellSet, Scratch, Shape, bits, spread_depth
from ..._support import MAX_CELLS, Array, PerCell, dtype_of, kernel
from ..flow import Episode

STORAGE, WALL, IO = range(3)  # the kinds of cell


class _Floor:
    """A floor, and the loads that wait outside it."""

    height: int
    cols: int
    area: int  # its storage cells
    deepest: int  # the most steps from the outside to one of them, or FAR if one has no route
    storage: CellSet
    walls: CellSet
    kind: Annotated[Array, np.int8, (MAX_CELLS,)]
    from_outside: PerCell  # steps in an empty yard; 0 on walls
    outside_label: PerCell  # rising
    outside_number: Annotated[Array, np.int32, (MAX_CELLS,)]


class OnFloor(Episode, _Floor):
    """Flow's fields come last, or Numba would take this for a subtype of theirs, and warn."""


EPISODE = dtype_of(OnFloor)


@kernel
def survey(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Clear the cells that can hold no load, and measure the yard. `yard.left` counts its loads."""
    yard, queued, loads = episode.yard, 0, 0
    for row in range(shape.height):
        empty = 0
        for col in range(shape.cols):
            cell = row * shape.cols + col
            kind = episode.kind[cell]
            load = yard.grid[cell] if kind == STORAGE else 0
            yard.grid[cell], yard.cell_of[load] = load - (kind == WALL), cell
            yard.depth[cell], scratch.queue[queued] = 0 if kind == IO else FAR, cell
            queued, loads = queued + (kind == IO), loads + (load > 0)
            empty |= (yard.grid[cell] == 0) << col
        yard.empty[row] = empty
    yard.left = loads
    spread_depth(yard, shape, scratch, queued)


@kernel
def lay_floor(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Make an empty yard on the cells of `episode.kind`."""
    yard, deepest = episode.yard, 0
    for cell in range(shape.cells):
        yard.grid[cell] = 0
    survey(episode, shape, scratch)
    for row in range(shape.height):
        storage = 0
        for col in range(shape.cols):
            cell = row * shape.cols + col
            stores = episode.kind[cell] == STORAGE
            episode.from_outside[cell] = yard.depth[cell] * stores
            storage, deepest = storage | stores << col, max(deepest, episode.from_outside[cell])
        episode.storage[row], episode.walls[row] = storage, shape.whole_row & ~yard.empty[row]
    episode.area, episode.deepest = bits.size(episode.storage, shape), deepest
    episode.height, episode.cols, yard.terms.parks_outside = shape.height, shape.cols, True


def kinds_of(storage: Array, io: Array) -> Array:
    """Give each cell's kind, given the flags of the storage cells and of the I/O cells."""
    return np.where(storage, STORAGE, np.where(io, IO, WALL)).astype(np.int8)


@functools.lru_cache(4096)
def layout_with(kinds: bytes, cols: int) -> Layout:
    """Make the layout that has these kinds of cell."""
    grid = np.frombuffer(kinds, np.int8).reshape(-1, cols)
    return Layout.from_arrays(grid == STORAGE, grid == IO)


def layout_of(episode: Any) -> Layout:
    """Give the layout that an episode is played on, with any padding."""
    cols = int(episode["cols"])
    return layout_with(episode["kind"][: episode["height"] * cols].tobytes(), cols)
