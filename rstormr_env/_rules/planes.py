"""The observation: what each plane means, and how a yard is written to it and read back."""

import numpy as np

from .._support import Array, inlined, kernel
from . import bits
from .routes import survey
from .state import FAR, NOWHERE, Yard
from .workspace import Scratch, Shape

# S is rows × cols, K is min(k, n) + 1, and m is the smallest label that is yet to be requested.
PLANE_MEANINGS = {
    "occupied": "1 on every load, the lifted one included.",
    "label": "A load's label less the smallest in the yard, over S.",
    "target": "1 on the requested load.",
    "lifted": "1 on the lifted load, which keeps its cell until it is placed.",
    "home": "On a parked load: the number of the cell that it came from, over S + cols.",
    "mask": "1 on the legal actions.",
    "k": "Everywhere: min(k, n) over S.",
    "free_moves": "1 everywhere if moves are free.",
    "placing": "1 everywhere while a load is lifted.",
    "io_row": "1 on the I/O row.",
    "reachable": "1 on empty cells with a route to the I/O row.",
    "exposed": "1 on loads that touch a reachable cell.",
    "window": "1 on loads, the target aside, that may be requested next: label < m + K.",
    "due": "On loads: 1 − (label − m) / 4K, clipped to [0, 1].",
    "after_neighbours": "On loads: ½ + (label − the smallest neighbouring load's) / 4K, clipped.",
    "after_lifted": "On loads, while one is lifted: ½ + (label − its label) / 4K, clipped.",
}
PLANES = tuple(PLANE_MEANINGS)
(
    OCCUPIED,
    LABEL,
    TARGET,
    LIFTED,
    HOME,
    MASK,
    K,
    FREE_MOVES,
    PLACING,
    IO_ROW,
    REACHABLE,
    EXPOSED,
    WINDOW,
    DUE,
    AFTER_NEIGHBOURS,
    AFTER_LIFTED,
) = range(len(PLANES))

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


@inlined
def _clip(value: np.float32) -> np.float32:
    value = value if value > _ZERO else _ZERO
    return value if value < _ONE else _ONE


@inlined
def fill(plane: Array, value: np.float32) -> None:
    """Give every cell one value."""
    for cell in range(len(plane)):
        plane[cell] = value


@kernel
def write_mask(yard: Yard, shape: Shape, mask: Array) -> None:
    """Write the legal actions, a byte a cell."""
    for cell in range(shape.cells):
        mask[cell] = 0
    for row in range(shape.height):
        legal = yard.legal[row]
        while legal:
            mask[row * shape.cols + bits.lowest_bit(legal)] = 1
            legal &= legal - 1


@inlined
def _least_around(shape: Shape, scratch: Scratch, least: Array) -> None:
    """For each cell, the smallest of its neighbours' values in `scratch.padded`."""
    front, back = scratch.padded, scratch.padded[2 * shape.cols :]
    left, right = scratch.padded[shape.cols - 1 :], scratch.padded[shape.cols + 1 :]
    for cell in range(shape.cells):
        sides = min(
            max(left[cell], shape.wall_left[cell]), max(right[cell], shape.wall_right[cell])
        )
        least[cell] = min(sides, min(front[cell], back[cell]))


@inlined
def _write_ramp(
    plane: Array, grid: Array, label: int, level: np.float32, slope: np.float32
) -> None:
    """On loads, a clipped straight line that is at `level` for this label."""
    for cell in range(len(plane)):
        value = _clip(level + (np.float32(grid[cell]) - np.float32(label)) * slope)
        plane[cell] = value if grid[cell] != 0 else _ZERO


@kernel
def _write_moment(yard: Yard, shape: Shape, planes: Array, mask: Array) -> None:
    if yard.target != NOWHERE:
        planes[TARGET, yard.target] = 1
    if yard.lifted != NOWHERE:
        planes[LIFTED, yard.lifted] = 1
        fill(planes[PLACING], _ONE)
    if yard.terms.free:
        fill(planes[FREE_MOVES], _ONE)
    fill(planes[K], np.float32(yard.terms.k / (shape.rows * shape.cols)))
    fill(planes[IO_ROW, : shape.cols], _ONE)
    for cell in range(shape.cols if yard.parked else 0):
        planes[HOME, cell] = yard.home[cell] / shape.cells if yard.grid[cell] != 0 else 0
    write_mask(yard, shape, mask)
    for cell in range(shape.cells):
        planes[MASK, cell] = np.float32(mask[cell])


@kernel
def _write_access(yard: Yard, shape: Shape, scratch: Scratch, planes: Array) -> None:
    depths, nearest = scratch.padded[shape.cols :], scratch.labels
    for cell in range(shape.cells):
        depths[cell] = yard.depth[cell]
    _least_around(shape, scratch, nearest)
    for cell in range(shape.cells):
        planes[OCCUPIED, cell] = _ONE if yard.grid[cell] != 0 else _ZERO
    for cell in range(shape.cells):
        planes[REACHABLE, cell] = _ONE if yard.depth[cell] < FAR else _ZERO
    for cell in range(shape.cells):
        planes[EXPOSED, cell] = _ONE if (yard.grid[cell] != 0) & (nearest[cell] < FAR) else _ZERO


@inlined
def _least(labels: Array, count: int) -> int:
    least = np.int16(FAR)
    for cell in range(count):
        least = min(least, labels[cell])
    return int(least)


@kernel
def _write_labels(yard: Yard, shape: Shape, scratch: Scratch, planes: Array) -> None:
    grid, labels, neighbour = yard.grid, scratch.padded[shape.cols :], scratch.labels
    for cell in range(shape.cells):
        labels[cell] = FAR if grid[cell] == 0 else grid[cell]
    _least_around(shape, scratch, neighbour)
    target = FAR
    if yard.target != NOWHERE:
        target, labels[yard.target] = labels[yard.target], FAR
    next_due = _least(labels, shape.cells)
    smallest, last_due = min(next_due, target), np.int16(min(next_due + yard.terms.k, FAR - 1))
    per_cell, scale = (
        np.float32(1 / (shape.rows * shape.cols)),
        np.float32(0.25 / (yard.terms.k + 1)),
    )

    _write_ramp(planes[LABEL], grid, smallest, _ZERO, per_cell)
    _write_ramp(planes[DUE], grid, next_due, _ONE, -scale)
    if yard.lifted != NOWHERE:
        _write_ramp(planes[AFTER_LIFTED], grid, grid[yard.lifted], _HALF, scale)
    for cell in range(shape.cells):
        planes[WINDOW, cell] = _ONE if labels[cell] <= last_due else _ZERO
    for cell in range(shape.cells):
        after = _clip(_HALF + (np.float32(grid[cell]) - np.float32(neighbour[cell])) * scale)
        planes[AFTER_NEIGHBOURS, cell] = after if grid[cell] != 0 else _ZERO


@kernel
def observe(yard: Yard, shape: Shape, scratch: Scratch, planes: Array, mask: Array) -> None:
    """Write the observation to `planes`, (planes, cells), and the legal actions to `mask`.

    Each plane has a loop of its own, with no branch in it, so that the compiler vectorises it.
    """
    for index in range(planes.size):
        planes.flat[index] = 0  # one long fill brings the memory into cache quickest
    _write_moment(yard, shape, planes, mask)
    _write_access(yard, shape, scratch, planes)
    _write_labels(yard, shape, scratch, planes)


@kernel
def unscale(value: float, scale: int, most: int) -> int:
    """Undo a plane's scaling. Clamped, since kernels check no index and anyone can pass planes."""
    return max(0, min(int(value * scale + 0.5), most)) if value > 0 else 0


@inlined
def read_mask(yard: Yard, shape: Shape, plane: Array) -> None:
    """Make `yard.legal` the cells that are above 0."""
    bits.clear(yard.legal, shape)
    for cell in range(shape.cells):
        if plane[cell] > 0:
            bits.add(yard.legal, shape, cell)


@kernel
def restore(yard: Yard, shape: Shape, scratch: Scratch, planes: Array) -> None:
    """Rebuild a yard from its observation, with its smallest label as 1 and no future."""
    storage = shape.rows * shape.cols
    yard.terms.k = unscale(planes[K, 0], storage, storage)
    yard.terms.free = planes[FREE_MOVES, 0] > 0
    yard.target = yard.lifted = NOWHERE
    yard.truncated = False
    read_mask(yard, shape, planes[MASK])
    for cell in range(shape.cells):
        occupied = planes[OCCUPIED, cell] > 0
        yard.grid[cell] = unscale(planes[LABEL, cell], storage, storage - 1) + 1 if occupied else 0
        if occupied and planes[TARGET, cell] > 0:
            yard.target = cell
        if occupied and planes[LIFTED, cell] > 0:
            yard.lifted = cell
    for cell in range(shape.cols):
        yard.home[cell] = unscale(planes[HOME, cell], shape.cells, shape.cells - 1)
    survey(yard, shape, scratch)


def flat_planes(observations: Array) -> Array:
    """Observations as kernels take them, with each plane as one row of cells."""
    *leading, height, cols = observations.shape
    return observations.reshape(*leading, height * cols)
