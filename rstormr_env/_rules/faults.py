"""Why an array is not a yard's observation.

Kernels check no index, so planes are vetted before any rule runs on them: first for what the
rules rely on, and then by writing the observation again, which must give the same planes.
"""

from .._support import Array, kernel
from . import bits
from .planes import IO_ROW, MASK, observe, restore
from .play import mark_legal_if_liftable
from .state import NOWHERE, Yard
from .workspace import Scratch, Shape

FAULTS = (
    "",
    "plane {plane!r} has values outside 0 to 1; pass it on unscaled, not normalised",
    "plane {plane!r} is not what the rest of it implies; pass it on unscaled, as float32",
    "its episode has finished",
    "its labels are repeated, or are not a yard's; pass it on unscaled, as float32",
    "no legal play leads to such a yard",
)
SOUND, OUT_OF_RANGE, INCONSISTENT, FINISHED, BAD_LABELS, IMPOSSIBLE = range(len(FAULTS))


@kernel
def vet_values(shape: Shape, planes: Array, io_row: int) -> tuple[int, int]:
    """The fault and its plane, if the values were scaled. Plane `io_row` never changes."""
    for plane in range(len(planes)):
        inside = 0
        for cell in range(shape.cells):
            inside += (planes[plane, cell] >= 0) & (planes[plane, cell] <= 1)
        if inside < shape.cells:
            return OUT_OF_RANGE, plane
    for cell in range(shape.cells):
        if planes[io_row, cell] != (cell < shape.cols):
            return INCONSISTENT, io_row
    return SOUND, 0


@kernel
def are_equal(one: Array, other: Array) -> bool:
    """For contiguous arrays of one shape."""
    differences = 0
    for index in range(one.size):
        differences += one.flat[index] != other.flat[index]
    return differences == 0


@kernel
def compare_planes(planes: Array, written: Array, mask: int) -> tuple[int, int]:
    """The fault and its plane, if they differ. A finished episode allows cell 0 alone."""
    for plane in range(len(planes)):
        if not are_equal(planes[plane], written[plane]):
            finished = plane == mask and allows_only_cell_0(planes[mask])
            return FINISHED if finished else INCONSISTENT, plane
    return SOUND, 0


@kernel
def allows_only_cell_0(mask: Array) -> bool:
    """As a finished episode's mask does."""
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


@kernel
def _can_occur(yard: Yard, shape: Shape, scratch: Scratch) -> bool:
    """Whether the rules can go on from a restored yard. It marks the legal actions."""
    if yard.parked == 0 if yard.target == NOWHERE else yard.target < shape.cols:
        return False
    for cell in range(shape.cols):
        if yard.grid[cell] != 0 and yard.home[cell] < shape.cols:
            return False
    mark_legal_if_liftable(yard, shape, scratch)
    return bits.size(yard.legal, shape) > 0


@kernel
def vet(
    yard: Yard, shape: Shape, scratch: Scratch, planes: Array, written: Array, mask: Array
) -> tuple[int, int]:
    """Restore a retrieval observation into `yard`. Returns its fault, and the plane at fault."""
    fault, plane = vet_values(shape, planes, IO_ROW)
    if fault != SOUND:
        return fault, plane
    restore(yard, shape, scratch, planes)
    if yard.left == 0:
        return FINISHED, 0
    if not has_distinct_labels(yard, shape):
        return BAD_LABELS, 0
    if not _can_occur(yard, shape, scratch):
        return IMPOSSIBLE, 0
    observe(yard, shape, scratch, written, mask)
    return compare_planes(planes, written, MASK)
