"""What kernels work on: a yard's state, the tables of its shape, and scratch space."""

import functools
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np

from .._support import MAX_CELLS, MAX_SIDE, Array, PerCell, Rng, dtype_of

NOWHERE = -1
OUTSIDE = -2  # where a parked load waits, on a floor plan
FAR = 30_000  # more steps than any route, and more than any label

# A set of cells is a word a row. The words past the last row stay 0, so rows -1 and
# `height` can be read as empty neighbours.
_WORDS = MAX_SIDE + 3
CellSet = Annotated[Array, np.int64, (_WORDS,)]
CellSets = Annotated[Array, np.int64, (_WORDS, _WORDS)]


class Terms:
    """What an episode is played under."""

    loads: int
    k: int  # at most `loads`
    free: bool
    choices_only: bool
    most_steps: int  # after which a vector cuts the episode, or 0
    parks_outside: bool  # if so, row 0 is a row like any other
    relocation_cost: float
    io_cost: float
    distance_cost: float


class Yard:
    """One episode's state."""

    left: int  # loads that are yet to be retrieved
    stored: int  # in a storage episode: arrivals so far
    revealed: int  # requests made so far
    target: int  # a cell, or NOWHERE
    lifted: int  # a cell, or NOWHERE; the load stays in `grid` until it is placed
    parked: int
    gone: int  # labels up to this one have all left. It may lag behind
    steps: int  # spent on this request, or this arrival
    relocations: int
    io_usage: int
    distance: int
    arrivals: int  # in flow: those that have been stored
    departures: int  # in flow
    elapsed: int  # steps of the whole episode
    illegal_actions: int
    events: int  # the requests or arrivals that have been revealed since the reset
    stop_after: int  # the events after which a simulated future is cut, or 0
    layout: int  # on a floor plan: its place in the environment's list
    cost: float  # weighted, with every penalty
    owed: float  # the part of that which no reward has held yet
    illegal: bool  # the last action was
    truncated: bool
    stalled: bool  # in flow: it ran out of steps, which ends it as a termination
    terms: Terms
    rng: Rng
    empty: CellSet
    legal: CellSet
    home: Annotated[Array, np.int16, (MAX_SIDE,)]  # by column: where the parked load came from
    grid: PerCell
    depth: PerCell  # steps to the I/O row through empty cells; FAR for loads and pockets
    cell_of: PerCell  # by load
    requests: PerCell


YARD = dtype_of(Yard)
TOTALS = {"relocations": "relocations", "io_usage": "I/O usage", "distance": "distance"}


def new_yards(count: int) -> Array:
    """Make an array of blank yards."""
    return np.zeros(count, YARD)


def totals_in(source: Mapping[str, int] | np.void) -> dict[str, int]:
    """The three totals of a yard, an `info` or a record."""
    return {name: int(source[name]) for name in TOTALS}


def describe_totals(source: Mapping[str, int] | np.void) -> str:
    """Write the totals, as in "relocations 2, I/O usage 0, distance 31"."""
    return ", ".join(f"{words} {source[name]}" for name, words in TOTALS.items())


class Shape:
    """A yard's dimensions, and which cell lies where. Kernels only read it."""

    rows: int
    cols: int
    height: int  # rows and the I/O row
    cells: int  # those of the I/O row included
    whole_row: int  # a word with every column set
    row_of: PerCell
    col_of: PerCell
    # Front, left, right, back: ascending cell numbers. Past an edge it is the cell itself.
    around: Annotated[Array, np.int16, (MAX_CELLS, 4)]
    wall_left: PerCell  # 1 in the first column, else 0
    wall_right: PerCell


class Route:
    """The path that the target will take."""

    exit: int  # its cell of the I/O row
    blockers: int
    blocker: PerCell  # innermost first
    cells: CellSet
    unblocked: CellSet  # the paper's set U
    cost: Annotated[Array, np.int32, (MAX_CELLS,)]  # of the best way out from each cell


class Scratch:
    """Working memory, of which each thread needs its own. No episode's state is kept in it."""

    # By cell, between rows of FAR.
    padded: Annotated[Array, np.float32, (MAX_CELLS + 3 * MAX_SIDE,)]
    counts: Annotated[Array, np.float32, (3, MAX_CELLS + 3 * MAX_SIDE)]  # between rows of 0
    flags: Annotated[Array, np.int8, (4, MAX_CELLS + MAX_SIDE)]
    allowed: Annotated[Array, np.int8, (MAX_CELLS + MAX_SIDE,)]  # the mask
    queue: PerCell
    steps_to: PerCell
    cut_off: PerCell
    labels: PerCell
    open: CellSet  # the empty cells of a position being tried out
    region: CellSet
    wave: CellSet
    seen: CellSet
    doubtful: CellSet
    layers: CellSets
    regions: CellSets
    route: Route
    # The moves since `moved` was set to 0. An arrival starts NOWHERE, and a retrieval ends there.
    moved: int
    move_load: Annotated[Array, np.int32, (MAX_CELLS,)]
    move_start: PerCell
    move_goal: PerCell
    move_steps: PerCell  # of a retrieval, and 0 for any other move
    # The blockers that the search for room has yet to try.
    stack_size: int
    stack_cell: PerCell
    stack_rank: PerCell
    stack_route: PerCell
    # The search for cells that cut others off.
    met_at: PerCell
    earliest_link: PerCell
    subtree: PerCell
    to_come: PerCell  # the labels that are yet to arrive, rising
    to_come_below: PerCell  # by label: how many of them are smaller


SHAPE, SCRATCH = dtype_of(Shape), dtype_of(Scratch)


class Workspace(NamedTuple):
    """Records cross from Python as arrays, and kernels use the first. Pass it as `*workspace`."""

    shapes: Array
    scratches: Array


@functools.lru_cache(16)
def _tables(rows: int, cols: int) -> Array:
    shapes = np.zeros(1, SHAPE)
    shape, cells = shapes[0], (rows + 1) * cols
    shape["rows"], shape["cols"], shape["height"], shape["cells"] = rows, cols, rows + 1, cells
    shape["whole_row"] = -1 if cols == MAX_SIDE else (1 << cols) - 1
    cell = np.arange(cells)
    row, col = np.divmod(cell, cols)
    shape["row_of"][:cells], shape["col_of"][:cells] = row, col
    shape["wall_left"][:cells] = col == 0
    shape["wall_right"][:cells] = col == cols - 1
    sides = [cell - cols * (row > 0), cell - (col > 0), cell + (col < cols - 1)]
    shape["around"][:cells] = np.column_stack([*sides, cell + cols * (row < rows)])
    return shapes


def new_workspace(rows: int, cols: int, threads: int = 1) -> Workspace:
    """Make the workspace for yards of this shape, with a scratch for each thread."""
    scratches = np.zeros(threads, SCRATCH)
    scratches["padded"] = FAR
    return Workspace(_tables(rows, cols), scratches)
