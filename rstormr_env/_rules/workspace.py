"""What kernels need beside a yard: the tables of its shape, and scratch space."""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from .._support import MAX_CELLS, MAX_SIDE, Array, PerCell, dtype_of
from .state import FAR, CellSet, CellSets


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
    """Working memory. Nothing in it outlives a kernel's call, and each thread needs its own."""

    # By cell, between rows of FAR.
    padded: Annotated[Array, np.float32, (MAX_CELLS + 3 * MAX_SIDE,)]
    counts: Annotated[Array, np.float32, (3, MAX_CELLS + 3 * MAX_SIDE)]  # between rows of 0
    flags: Annotated[Array, np.int8, (4, MAX_CELLS + MAX_SIDE)]
    allowed: Annotated[Array, np.int8, (MAX_CELLS + MAX_SIDE,)]  # the mask
    queue: PerCell
    steps_to: PerCell
    cut_off: PerCell
    labels: PerCell
    exits: PerCell  # by cell: the distance of the load that was last retrieved from it
    open: CellSet  # the empty cells of a position being tried out
    region: CellSet
    wave: CellSet
    seen: CellSet
    doubtful: CellSet
    layers: CellSets
    regions: CellSets
    route: Route
    # The blockers that the search for room has yet to try.
    stack_size: int
    stack_cell: PerCell
    stack_rank: PerCell
    stack_route: PerCell
    # The search for cells that cut others off.
    met_at: PerCell
    earliest_link: PerCell
    subtree: PerCell
    next_side: PerCell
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
