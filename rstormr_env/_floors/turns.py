"""Orders of a map's cells that don't depend on how it is turned, mirrored, padded or surrounded."""

import numpy as np

from .._support import Array
from .maps import neighbours

RIM = 2  # the kind of a storage cell that touches an I/O cell. Other storage cells are 1


def kinds_of(storage: Array, io: Array) -> Array:
    """Give each cell's kind, by its number."""
    return (storage * (1 + neighbours(io))).astype(np.int8).ravel()


def _turns(cells: Array) -> list[Array]:
    return [np.rot90(side, turn) for side in (cells, cells.T) for turn in range(4)]


def upright(storage: Array, io: Array) -> Array:
    """Give the numbers of the box around the storage cells, in the first of its eight turns.

    Those are sorted by the cells' kinds, and by nothing else.
    """
    box = tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(storage))
    cells, kinds = np.arange(storage.size).reshape(storage.shape)[box], kinds_of(storage, io)
    return min(_turns(cells), key=lambda cells: (cells.shape, kinds[cells].tobytes()))


def front_first(storage: Array, io: Array) -> Array:
    """List that box's cells row by row, from the side that is most open to the outside."""
    on_rim = kinds_of(storage, io) == RIM
    return max(_turns(upright(storage, io)), key=lambda cells: [*on_rim[cells].sum(1)]).ravel()
