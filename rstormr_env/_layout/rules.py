"""An episode on a floor plan: which actions are legal, and what a step does.

No empty cell is ever cut off from the outside. So a load can be moved exactly if it touches an
empty cell or an I/O cell, and a route with the fewest blockers ends at the first such load.

A wall is -1 in `yard.grid`, and an I/O cell is always 0, with a depth of 0. So the kernels that
keep a rectangle's depths true do so here too.
"""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from .._floors import Layout
from .._flow import Episode, begin_traffic, draw_traffic, serve_target, store_arrival
from .._flow import carry_on as carry_on
from .._flow import happen as happen
from .._flow import list_outcomes as list_outcomes
from .._flow import resume as resume
from .._flow import reveal as reveal
from .._flow import stop_short as stop_short
from .._requests import LogTraffic
from .._rules import (
    FAR,
    NOWHERE,
    OUTSIDE,
    CellSet,
    Scratch,
    Shape,
    bits,
    clear_yard,
    is_over,
    note_move,
    occupy,
    search_for_cuts,
    spread_depth,
    steps_between,
    steps_out,
    vacate_at_depth,
)
from .._support import MAX_CELLS, Array, PerCell, below, dtype_of, inlined, kernel

STORAGE_CELL, WALL_CELL, IO_CELL = range(3)  # the kinds of cell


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
def survey_floor(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Clear the cells that can hold no load, and measure the yard. `yard.left` counts its loads."""
    yard, queued, loads = episode.yard, 0, 0
    for row in range(shape.height):
        empty = 0
        for col in range(shape.cols):
            cell = row * shape.cols + col
            kind = episode.kind[cell]
            load = yard.grid[cell] if kind == STORAGE_CELL else 0
            yard.grid[cell], yard.cell_of[load] = load - (kind == WALL_CELL), cell
            yard.depth[cell], scratch.queue[queued] = 0 if kind == IO_CELL else FAR, cell
            queued, loads = queued + (kind == IO_CELL), loads + (load > 0)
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
    survey_floor(episode, shape, scratch)
    for row in range(shape.height):
        storage = 0
        for col in range(shape.cols):
            cell = row * shape.cols + col
            stores = episode.kind[cell] == STORAGE_CELL
            episode.from_outside[cell] = yard.depth[cell] * stores
            storage, deepest = storage | stores << col, max(deepest, episode.from_outside[cell])
        episode.storage[row], episode.walls[row] = storage, shape.whole_row & ~yard.empty[row]
    episode.area, episode.deepest = bits.size(episode.storage, shape), deepest
    episode.height, episode.cols, yard.terms.parks_outside = shape.height, shape.cols, True


def kinds_from(storage: Array, io: Array) -> Array:
    """Give each cell's kind, given the flags of the storage cells and of the I/O cells."""
    return np.where(storage, STORAGE_CELL, np.where(io, IO_CELL, WALL_CELL)).astype(np.int8)


@functools.lru_cache(4096)
def layout_with(kinds: bytes, cols: int) -> Layout:
    """Make the layout that has these kinds of cell."""
    grid = np.frombuffer(kinds, np.int8).reshape(-1, cols)
    return Layout.from_arrays(grid == STORAGE_CELL, grid == IO_CELL)


def layout_of(episode: np.void) -> Layout:
    """Give the layout that an episode is played on, with any padding."""
    cols = int(episode["cols"])
    return layout_with(episode["kind"][: episode["height"] * cols].tobytes(), cols)


class Floors(NamedTuple):
    """What a reset draws from: a row for each layout, and any log."""

    kinds: Array
    loads: Array
    k: Array
    wave: Array
    horizon: Array
    log: LogTraffic
    wanted: int = NOWHERE  # the layout to take in place of the one that is drawn


@inlined
def is_returning(episode: OnFloor) -> bool:
    """Whether the target has left, and a parked load is to come back."""
    return episode.yard.parked > 0 and episode.yard.target == NOWHERE


@inlined
def held_label(episode: OnFloor) -> int:
    """The label of the load that is arriving, lifted or coming back, or 0."""
    yard = episode.yard
    if is_returning(episode):
        return episode.outside_label[yard.parked - 1]
    return episode.arriving if yard.lifted == NOWHERE else yard.grid[yard.lifted]


@kernel
def mark_blockers(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Make legal the nearest loads to the target, by steps through loads, that can be moved."""
    yard, queue, done, queued = episode.yard, scratch.queue, 0, 1
    bits.clear(yard.legal, shape)
    bits.clear(scratch.seen, shape)
    bits.add(scratch.seen, shape, yard.target)
    queue[0], found = yard.target, False
    while done < queued and not found:
        first, done = done, queued
        for index in range(first, done):
            for side in range(4):
                other = shape.around[queue[index], side]
                if yard.grid[other] > 0 and not bits.has(scratch.seen, shape, other):
                    bits.add(scratch.seen, shape, other)
                    queue[queued], queued = other, queued + 1
                    if steps_out(yard, shape, other) < FAR:
                        bits.add(yard.legal, shape, other)
                        found = True


@kernel
def _mark_places(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Make legal the empty cells that cut no other off, once any lifted load has left its own."""
    yard, lifted = episode.yard, episode.yard.lifted
    for cell in range(shape.cells):  # the outside is met first, and no load or wall is ever met
        scratch.met_at[cell] = FAR if yard.grid[cell] != 0 else yard.depth[cell] == 0
        scratch.cut_off[cell] = 0
    time = 1
    if lifted != NOWHERE:
        scratch.met_at[lifted] = 0
        if episode.from_outside[lifted] == 1:
            time = search_for_cuts(shape, scratch, lifted, time)
    for row in range(shape.height):
        yard.legal[row] = empty = yard.empty[row] & episode.storage[row]
        while empty:
            cell, empty = row * shape.cols + bits.lowest_bit(empty), empty & (empty - 1)
            if yard.depth[cell] == 1 and scratch.met_at[cell] == 0:
                time = search_for_cuts(shape, scratch, cell, time)
    for row in range(shape.height):
        empty = yard.legal[row]
        while empty:
            cuts = scratch.cut_off[row * shape.cols + bits.lowest_bit(empty)] > 0
            yard.legal[row] ^= (empty & -empty) * cuts
            empty &= empty - 1


@kernel
def mark_actions(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date. A truncated episode shows its arrival's, for bootstrapping."""
    yard = episode.yard
    if yard.left == 0:
        bits.clear(yard.legal, shape)
        yard.legal[0] = 1
    elif held_label(episode):
        _mark_places(episode, shape, scratch)
    else:
        mark_blockers(episode, shape, scratch)


@inlined
def _has_no_place(episode: OnFloor, shape: Shape, steps: int) -> bool:
    """Whether every empty cell lies on the lifted load's way out, which has this many steps.

    Any other graph of empty cells has a spanning tree with a further leaf, which cuts nothing off.
    """
    empty = 0
    for row in range(shape.height):
        empty += bits.count_bits(episode.yard.empty[row] & episode.storage[row])
    return empty == steps - 1


@inlined
def _park(episode: OnFloor, cell: int) -> None:
    yard, place = episode.yard, episode.yard.parked
    while place > 0 and episode.outside_label[place - 1] > yard.grid[cell]:
        episode.outside_label[place] = episode.outside_label[place - 1]
        episode.outside_number[place] = episode.outside_number[place - 1]
        place -= 1
    episode.outside_label[place] = yard.grid[cell]
    episode.outside_number[place] = episode.number[cell]
    yard.parked += 1


@kernel
def take(episode: OnFloor, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Store, lift, place or bring back, and retrieve the target if that unblocks it."""
    if episode.arriving:
        store_arrival(episode, shape, scratch, cell)
        return
    yard, load, origin = episode.yard, held_label(episode), episode.yard.lifted
    steps = steps_out(yard, shape, cell if origin == NOWHERE else origin)
    if not load and not _has_no_place(episode, shape, steps):
        yard.lifted = cell
        return
    yard.relocations += 1
    yard.io_usage += yard.parked > 0
    if not load:
        _park(episode, cell)
        note_move(scratch, 0, cell, OUTSIDE, 0)
        vacate_at_depth(yard, shape, scratch, cell, steps)
    else:
        if origin == NOWHERE:
            yard.parked -= 1
            episode.number[cell] = episode.outside_number[yard.parked]
        else:
            vacate_at_depth(yard, shape, scratch, origin, steps)
            steps = min(steps + yard.depth[cell], steps_between(yard, shape, scratch, origin, cell))
            episode.number[cell], yard.lifted = episode.number[origin], NOWHERE
        occupy(yard, shape, scratch, cell, load)
        note_move(scratch, episode.number[cell], OUTSIDE if origin == NOWHERE else origin, cell, 0)
    yard.distance += steps
    label = serve_target(yard, shape, scratch)
    for place in range(yard.parked if label else 0):
        episode.outside_label[place] -= episode.outside_label[place] > label


@inlined
def stall(episode: OnFloor, shape: Shape) -> float:
    """End an episode that is out of steps. It pays as if every blocker to come were parked."""
    yard, terms, moves = episode.yard, episode.yard.terms, 2 * (episode.deepest - 1)
    if is_over(yard) or yard.steps < 8 * (episode.deepest + 1):
        return 0.0
    longest = (moves + 1) * (shape.cells - bits.size(episode.walls, shape)) * terms.distance_cost
    penalty = (yard.left - 1) * (moves * (terms.relocation_cost + terms.io_cost) + longest)
    yard.left, yard.stalled = 0, True
    return penalty


@kernel
def draw(episode: OnFloor, shape: Shape, scratch: Scratch, floors: Floors) -> None:
    """Draw a layout, and its traffic. A lone one takes no random number, and so gets flow's."""
    yard, count = episode.yard, len(floors.kinds)
    chosen = below(yard.rng, count) if count > 1 else 0
    yard.layout = chosen = chosen if floors.wanted == NOWHERE else floors.wanted
    for cell in range(shape.cells):
        episode.kind[cell] = floors.kinds[chosen, cell]
    yard.terms.loads, yard.terms.k = floors.loads[chosen], floors.k[chosen]
    episode.wave, episode.horizon = floors.wave[chosen], floors.horizon[chosen]
    draw_traffic(episode, shape, scratch, floors.log)


@kernel
def begin(episode: OnFloor, shape: Shape, scratch: Scratch, events: Array) -> None:
    """Lay the floor, and begin its traffic."""
    clear_yard(episode.yard, shape)
    lay_floor(episode, shape, scratch)
    begin_traffic(episode, shape, scratch, events)
