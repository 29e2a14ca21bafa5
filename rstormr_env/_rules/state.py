"""A yard's state, as the kernels hold it."""

from typing import Annotated, Any

import numpy as np

from .._support import MAX_SIDE, Array, PerCell, Rng, dtype_of

NOWHERE = -1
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
    illegal: bool  # the last action was
    truncated: bool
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


def new_yards(count: int, **terms: float) -> Array:
    """An array of blank yards. Terms that are not given are 0."""
    yards = np.zeros(count, YARD)
    for name, value in terms.items():
        yards["terms"][name] = value
    return yards


def totals_in(source: Any) -> dict[str, int]:
    """The three totals of a yard, an `info` or a record."""
    return {name: int(source[name]) for name in TOTALS}


def describe_totals(source: Any) -> str:
    """Write the totals, as in "relocations 2, I/O usage 0, distance 31"."""
    return ", ".join(f"{words} {source[name]}" for name, words in TOTALS.items())
