"""What every task's observation shares: writing it, reading it back, and checking it."""

import numpy as np

from .._support import Array, inlined, kernel, lanes
from . import bits
from .routes import survey
from .state import NOWHERE, Scratch, Shape, Yard

MASK = 5  # the index of the plane of legal actions, in every task
LABELS, MARKS, FACTS = range(3)  # the first planes of a compact observation
_LEGAL, _TARGET, _LIFTED = 1, 2, 4  # marks, which add up
MOST_MARKS = _LEGAL + _TARGET + _LIFTED
Lanes = lanes.Lanes


@inlined
def fill(plane: Array, value: np.float32 | np.int16) -> None:
    """Give every cell one value."""
    for cell in range(len(plane)):
        plane[cell] = value


@inlined
def write_flags(cells: Array, shape: Shape, flags: Array) -> None:
    """Write a set of cells as a byte a cell, to an array with a row to spare."""
    cols = shape.cols
    for row in range(shape.height):
        lanes.store_bits(flags, row * cols, cells[row])
        if cols > 32:
            lanes.store_bits(flags, row * cols + 32, cells[row] >> 32)


@inlined
def ramp(where: Lanes, difference: Lanes, level: float, slope: np.float32) -> Lanes:
    """A straight line that is at `level` where the difference is 0, clipped to [0, 1].

    It is 0 in the lanes in which `where` is.
    """
    return lanes.where(where, lanes.least(lanes.most(level + difference * slope, 0), 1), 0)


@inlined
def around(padded: Array, shape: Shape, at: int, wall: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The values left of, right of, in front of and behind each cell, in a padded array."""
    middle = at + shape.cols
    left = lanes.where(lanes.load(shape.wall_left, at), wall, lanes.load(padded, middle - 1))
    right = lanes.where(lanes.load(shape.wall_right, at), wall, lanes.load(padded, middle + 1))
    return left, right, lanes.load(padded, at), lanes.load(padded, middle + shape.cols)


@kernel
def write_mask(yard: Yard, shape: Shape, scratch: Scratch, mask: Array) -> None:
    """Write the legal actions, a byte a cell. `scratch.allowed` gets them too."""
    write_flags(yard.legal, shape, scratch.allowed)
    for cell in range(shape.cells):
        mask[cell] = scratch.allowed[cell]


@inlined
def unscale(value: float, scale: int, most: int) -> int:
    """Undo a plane's scaling, and clamp the result."""
    return clamp(int(value * scale + 0.5), most) if value > 0 else 0


@inlined
def read_mask(yard: Yard, shape: Shape, plane: Array) -> None:
    """Make `yard.legal` the cells that are above 0."""
    cols = shape.cols
    for row in range(shape.height):
        legal, values = 0, plane[row * cols :]
        for col in range(cols):
            legal |= (values[col] > 0) << col
        yard.legal[row] = legal


@inlined
def clamp(value: int, most: int) -> int:
    """Bring a number into range, since kernels check no index and anyone can pass an array."""
    return max(0, min(value, most))


@inlined
def write_marks(
    yard: Yard, shape: Shape, scratch: Scratch, gone: int, compact: Array, mask: Array
) -> None:
    """Write a compact observation's first planes: the labels less `gone`, and the marks."""
    write_mask(yard, shape, scratch, mask)
    for cell in range(shape.cells):
        compact[LABELS, cell] = max(np.int16(yard.grid[cell] - gone), np.int16(0))
        compact[MARKS, cell], compact[FACTS, cell] = scratch.allowed[cell], 0
    if yard.target != NOWHERE:
        compact[MARKS, yard.target] |= _TARGET
    if yard.lifted != NOWHERE:
        compact[MARKS, yard.lifted] |= _LIFTED


@inlined
def write_compact_cells(
    yard: Yard, shape: Shape, scratch: Scratch, gone: int, compact: Array, mask: Array
) -> None:
    """Write those, the parked loads' homes, and k, which is fact 0.

    The homes are row 0 of the plane `FACTS`, and the task's own facts follow k in row 1.
    """
    write_marks(yard, shape, scratch, gone, compact, mask)
    for cell in range(shape.cols if yard.parked else 0):
        compact[FACTS, cell] = yard.home[cell] if yard.grid[cell] != 0 else 0
    compact[FACTS, shape.cols] = yard.terms.k


@inlined
def read_marks(yard: Yard, shape: Shape, compact: Array, most: int) -> None:
    """Undo `write_marks`. No label is taken to be above `most`."""
    bits.clear(yard.legal, shape)
    yard.target = yard.lifted = NOWHERE
    for cell in range(shape.cells):
        yard.grid[cell] = clamp(compact[LABELS, cell], most)
        if compact[MARKS, cell] & _LEGAL:
            bits.add(yard.legal, shape, cell)
        if compact[MARKS, cell] & _TARGET and yard.grid[cell] != 0:
            yard.target = cell
        if compact[MARKS, cell] & _LIFTED and yard.grid[cell] != 0:
            yard.lifted = cell


@kernel
def read_compact_cells(
    yard: Yard, shape: Shape, scratch: Scratch, compact: Array, most: int
) -> None:
    """Undo `write_compact_cells`. Neither a label nor k is taken to be above `most`."""
    read_marks(yard, shape, compact, most)
    for cell in range(shape.cols):
        yard.home[cell] = clamp(compact[FACTS, cell], shape.cells - 1)
    yard.terms.k = clamp(compact[FACTS, shape.cols], most)
    survey(yard, shape, scratch)


def flat_planes(observations: Array) -> Array:
    """Reshape observations as kernels take them, with each plane as one row of cells."""
    *leading, height, cols = observations.shape
    return observations.reshape(*leading, height * cols)


# Why an array is not a yard's observation.
#
# Kernels check no index, so planes are validated before any rule runs on them: first for what the
# rules rely on, and then by writing the observation again, which must give the same planes.

FAULTS = (
    "",
    "plane {plane!r} has values outside 0 to 1; pass it on unscaled, not normalised",
    "plane {plane!r} is not what the rest of it implies; pass it on unscaled, as float32",
    "its episode has finished",
    "its labels are repeated, or are not a yard's; pass it on unscaled, as float32",
    "no legal play leads to such a yard",
    "it is an afterstate, which waits for the next request or arrival",
)
SOUND, OUT_OF_RANGE, INCONSISTENT, FINISHED, BAD_LABELS, IMPOSSIBLE, AFTERSTATE = range(7)


@kernel
def check_values(shape: Shape, planes: Array, io_row: int) -> tuple[int, int]:
    """Return the fault and its plane, if the values were scaled. Any `io_row` never changes."""
    for plane in range(len(planes)):
        inside = 0
        for cell in range(shape.cells):
            inside += (planes[plane, cell] >= 0) & (planes[plane, cell] <= 1)
        if inside < shape.cells:
            return OUT_OF_RANGE, plane
    for cell in range(0 if io_row == NOWHERE else shape.cells):
        if planes[io_row, cell] != (cell < shape.cols):
            return INCONSISTENT, io_row
    return SOUND, 0


@kernel
def are_equal(one: Array, other: Array) -> bool:
    """Compare two contiguous arrays of one shape."""
    differences = 0
    for index in range(one.size):
        differences += one.flat[index] != other.flat[index]
    return differences == 0


@kernel
def compare_planes(planes: Array, written: Array) -> tuple[int, int]:
    """Return the fault and its plane, if the two differ."""
    for plane in range(len(planes)):
        if not are_equal(planes[plane], written[plane]):
            finished = plane == MASK and allows_only_cell_0(planes[MASK])
            return FINISHED if finished else INCONSISTENT, plane
    return SOUND, 0


@kernel
def allows_only_cell_0(mask: Array) -> bool:
    """Whether this is the mask of a finished episode."""
    allowed = 0
    for cell in range(len(mask)):
        allowed += mask[cell] != 0
    return mask[0] == 1 and allowed == 1


@kernel
def has_distinct_labels(yard: Yard, shape: Shape) -> bool:
    """Whether a surveyed yard holds no label twice."""
    distinct = True
    for cell in range(shape.cells):
        distinct &= yard.grid[cell] == 0 or yard.cell_of[yard.grid[cell]] == cell
    return distinct
