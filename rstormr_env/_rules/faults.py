"""Why an array is not a yard's observation.

Kernels check no index, so planes are validated before any rule runs on them: first for what the
rules rely on, and then by writing the observation again, which must give the same planes.
"""

from .._support import Array, kernel
from .observing import MASK
from .state import NOWHERE, Yard
from .workspace import Shape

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
