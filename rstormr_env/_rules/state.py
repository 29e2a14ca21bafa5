"""A yard's state, as the kernels hold it."""

from typing import Annotated

import numpy as np

from .._support import MAX_CELLS, MAX_SIDE, Array, PerCell, Rng, dtype_of

NOWHERE = -1
FAR = 30_000  # more steps than any route, and more than any label

# A set of cells is a word a row. The words past the last row stay 0, so rows -1 and
# `height` can be read as empty neighbours.
_WORDS = MAX_SIDE + 3
CellSet = Annotated[Array, np.int64, (_WORDS,)]
CellSets = Annotated[Array, np.int64, (_WORDS, _WORDS)]


class Yard:
    """One episode's state."""

    left: int  # loads still in the yard
    revealed: int  # requests made so far
    target: int  # a cell, or NOWHERE
    lifted: int  # a cell, or NOWHERE; the load stays in `grid` until it is placed
    parked: int
    steps: int  # spent on this request
    relocations: int
    io_usage: int
    distance: int
    illegal: bool  # the last action was
    truncated: bool
    rng: Rng
    empty: CellSet
    legal: CellSet
    home: Annotated[Array, np.int16, (MAX_SIDE,)]  # by column: where the parked load came from
    grid: PerCell
    depth: PerCell  # steps to the I/O row through empty cells; FAR for loads and pockets
    cell_of: PerCell  # by load
    requests: PerCell


class Site:
    """What a batch of yards shares: settings, the shape's tables and scratch space."""

    rows: int
    cols: int
    height: int  # rows and the I/O row
    cells: int  # those of the I/O row included
    whole_row: int  # a word with every column set
    loads: int
    k: int  # at most `loads`
    free: bool
    storage: int
    sampler: int
    relocation_cost: float
    io_cost: float
    distance_cost: float

    row_of: PerCell
    col_of: PerCell
    # Front, left, right, back: ascending cell numbers. Past an edge it is the cell itself.
    around: Annotated[Array, np.int16, (MAX_CELLS, 4)]
    wall_left: PerCell  # FAR in the first column, else 0
    wall_right: PerCell
    # Scratch values by cell, between two rows of FAR. With any field between these three, the
    # compiler suspects an overlap and stops vectorising the loop that reads them.
    padded: Annotated[Array, np.int16, (MAX_CELLS + 2 * MAX_SIDE,)]

    # The instance dealt last. `arrangement` leaves out the I/O row.
    arrivals: PerCell
    arrangement: PerCell
    storage_distance: int
    arrivals_rng: Rng
    storage_rng: Rng
    requests_rng: Rng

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
    # The blockers that the search for room has yet to try.
    stack_size: int
    stack_cell: PerCell
    stack_rank: PerCell
    stack_route: PerCell


YARD, SITE = dtype_of(Yard), dtype_of(Site)


def new_site(rows: int, cols: int, **settings: float) -> Array:
    """An array of one `Site`, with the tables for this shape."""
    sites = np.zeros(1, SITE)
    site = sites[0]
    cells = (rows + 1) * cols
    whole_row = -1 if cols == MAX_SIDE else (1 << cols) - 1
    shape = {"rows": rows, "cols": cols, "height": rows + 1, "cells": cells, "whole_row": whole_row}
    for name, value in (shape | settings).items():
        site[name] = value
    cell = np.arange(cells)
    row, col = np.divmod(cell, cols)
    site["row_of"][:cells], site["col_of"][:cells] = row, col
    site["wall_left"][:cells], site["wall_right"][:cells] = (
        FAR * (col == 0),
        FAR * (col == cols - 1),
    )
    site["padded"] = FAR
    sides = [cell - cols * (row > 0), cell - (col > 0), cell + (col < cols - 1)]
    site["around"][:cells] = np.column_stack([*sides, cell + cols * (row < rows)])
    return sites
