"""Compact observations: a few planes of whole numbers, from which the usual planes follow."""

import numpy as np

from .._support import Array, by_kind, entry, inlined, kernel
from . import bits
from .planes import observe, smallest_label, write_mask
from .routes import survey
from .state import NOWHERE, Yard
from .storage_planes import observe_storage
from .workspace import Scratch, Shape

COMPACT_PLANES = ("label", "marks", "facts")
COMPACT_STORAGE_PLANES = (*COMPACT_PLANES, "queue")
_LABEL, _MARKS, _FACTS, _QUEUE = range(4)
_LEGAL, _TARGET, _LIFTED = 1, 2, 4  # marks, which add up
MOST_MARKS = _LEGAL + _TARGET + _LIFTED
_K, _FREE = 0, 1  # facts, by column of row 1; row 0 has the parked loads' homes
_LOADS, _ARRIVING = 1, 2  # in storage, after k


@inlined
def _within(value: int, most: int) -> int:
    return max(0, min(value, most))


@inlined
def _write_cells(
    yard: Yard, shape: Shape, scratch: Scratch, gone: int, compact: Array, mask: Array
) -> None:
    """The labels less `gone`, the legal actions, and k as the only fact."""
    write_mask(yard, shape, scratch, mask)
    for cell in range(shape.cells):
        compact[_LABEL, cell] = max(np.int16(yard.grid[cell] - gone), np.int16(0))
        compact[_MARKS, cell], compact[_FACTS, cell] = scratch.allowed[cell], 0
    compact[_FACTS, shape.cols + _K] = yard.terms.k


@kernel
def observe_compact(
    yard: Yard, shape: Shape, scratch: Scratch, compact: Array, mask: Array
) -> None:
    """As `observe`. The smallest label is written as 1."""
    _write_cells(yard, shape, scratch, smallest_label(yard, shape) - 1, compact, mask)
    if yard.target != NOWHERE:
        compact[_MARKS, yard.target] |= _TARGET
    if yard.lifted != NOWHERE:
        compact[_MARKS, yard.lifted] |= _LIFTED
    for cell in range(shape.cols if yard.parked else 0):
        compact[_FACTS, cell] = yard.home[cell] if yard.grid[cell] != 0 else 0
    compact[_FACTS, shape.cols + _FREE] = yard.terms.free


@kernel
def observe_storage_compact(
    yard: Yard, shape: Shape, scratch: Scratch, visible: Array, compact: Array, mask: Array
) -> None:
    """As `observe_storage`."""
    for cell in range(shape.cells):
        compact[_QUEUE, cell] = 0
    _write_cells(yard, shape, scratch, 0, compact, mask)
    compact[_FACTS, shape.cols + _LOADS] = yard.terms.loads
    compact[_FACTS, shape.cols + _ARRIVING] = visible[0] if len(visible) else 0
    for place in range(1, len(visible)):
        compact[_QUEUE, place - 1] = visible[place]


show = by_kind(-2, floats=observe, whole=observe_compact)
show_storage = by_kind(-2, floats=observe_storage, whole=observe_storage_compact)


@kernel
def _read_cells(yard: Yard, shape: Shape, scratch: Scratch, compact: Array, most: int) -> None:
    """Every number is clamped, since kernels check no index and anyone can pass an array."""
    bits.clear(yard.legal, shape)
    for cell in range(shape.cells):
        yard.grid[cell] = _within(compact[_LABEL, cell], most)
        if compact[_MARKS, cell] & _LEGAL:
            bits.add(yard.legal, shape, cell)
    yard.terms.k = _within(compact[_FACTS, shape.cols + _K], most)
    survey(yard, shape, scratch)


@kernel
def restore_compact(yard: Yard, shape: Shape, scratch: Scratch, compact: Array) -> None:
    """As `restore`."""
    _read_cells(yard, shape, scratch, compact, shape.rows * shape.cols)
    yard.terms.free = compact[_FACTS, shape.cols + _FREE] != 0
    yard.target = yard.lifted = NOWHERE
    for cell in range(shape.cells):
        if compact[_MARKS, cell] & _TARGET and yard.grid[cell] != 0:
            yard.target = cell
        if compact[_MARKS, cell] & _LIFTED and yard.grid[cell] != 0:
            yard.lifted = cell
    for cell in range(shape.cols):
        yard.home[cell] = _within(compact[_FACTS, cell], shape.cells - 1)


@kernel
def restore_storage_compact(yard: Yard, shape: Shape, scratch: Scratch, compact: Array) -> int:
    """As `restore_storage`."""
    storage = shape.rows * shape.cols
    yard.terms.loads = loads = _within(compact[_FACTS, shape.cols + _LOADS], storage)
    _read_cells(yard, shape, scratch, compact, loads)
    yard.stored, count = yard.left, 0
    load = _within(compact[_FACTS, shape.cols + _ARRIVING], loads)
    while load != 0 and count < storage:
        yard.requests[count] = load
        load = _within(compact[_QUEUE, count], loads)
        count += 1
    return count


@entry
def show_first(
    yards: Array, shapes: Array, scratches: Array, observation: Array, mask: Array
) -> None:
    """Write the first yard's observation, in the shape of the space, and its mask."""
    show(yards[0], shapes[0], scratches[0], observation.reshape(len(observation), len(mask)), mask)
