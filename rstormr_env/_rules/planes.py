"""The observation: what each plane means, and how a yard is written to it and read back."""

import numpy as np

from .._support import Array, inlined, kernel, lanes
from .routes import holds, survey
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

Lanes = lanes.Lanes
_REACHED = FAR + 1  # in `scratch.padded`, where other empty cells are FAR and loads their labels


@inlined
def fill(plane: Array, value: np.float32) -> None:
    """Give every cell one value."""
    for cell in range(len(plane)):
        plane[cell] = value


@kernel
def write_mask(yard: Yard, shape: Shape, scratch: Scratch, mask: Array) -> None:
    """Write the legal actions, a byte a cell. `scratch.allowed` gets them too."""
    cols = shape.cols
    for row in range(shape.height):
        lanes.store_bits(scratch.allowed, row * cols, yard.legal[row])
        if cols > 32:
            lanes.store_bits(scratch.allowed, row * cols + 32, yard.legal[row] >> 32)
    for cell in range(shape.cells):
        mask[cell] = scratch.allowed[cell]


@inlined
def _label_after(yard: Yard, shape: Shape, label: int) -> int:
    for load in range(label + 1, shape.cells):
        if holds(yard, load):
            return load
    return FAR


@inlined
def smallest_label(yard: Yard, shape: Shape) -> int:
    """In retrieval. It is FAR if the yard is empty."""
    smallest = _label_after(yard, shape, yard.gone)
    yard.gone = smallest - 1
    return smallest


@inlined
def _ramp(loads: Lanes, difference: Lanes, level: float, slope: np.float32) -> Lanes:
    """On loads, a clipped straight line that is at `level` where the difference is 0."""
    return lanes.where(loads, lanes.least(lanes.most(level + difference * slope, 0), 1), 0)


@inlined
def _around(shape: Shape, scratch: Scratch, at: int) -> tuple[Lanes, Lanes]:
    """The least and the most of each cell's neighbours in `scratch.padded`."""
    padded, own = scratch.padded, at + shape.cols
    left = lanes.where(lanes.load(shape.wall_left, at), FAR, lanes.load(padded, own - 1))
    right = lanes.where(lanes.load(shape.wall_right, at), FAR, lanes.load(padded, own + 1))
    front, back = lanes.load(padded, at), lanes.load(padded, own + shape.cols)
    return (
        lanes.least(lanes.least(left, right), lanes.least(front, back)),
        lanes.most(lanes.most(left, right), lanes.most(front, back)),
    )


@inlined
def _pad(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    inside = scratch.padded[shape.cols : shape.cols + shape.cells]
    for start in range(0, shape.cells, lanes.WIDTH):
        at = lanes.within(start, shape.cells)
        labels, reached = lanes.load(yard.grid, at), lanes.load(yard.depth, at) < FAR
        lanes.store(inside, at, lanes.where(labels, labels, lanes.where(reached, _REACHED, FAR)))


@inlined
def _write_the_rest(yard: Yard, shape: Shape, planes: Array) -> None:
    fill(planes[IO_ROW, : shape.cols], np.float32(1))
    if yard.terms.free:
        fill(planes[FREE_MOVES], np.float32(1))
    if yard.target != NOWHERE:
        planes[TARGET, yard.target], planes[WINDOW, yard.target] = 1, 0
    if yard.lifted != NOWHERE:
        planes[LIFTED, yard.lifted] = 1
    for cell in range(shape.cols if yard.parked else 0):
        planes[HOME, cell] = yard.home[cell] / shape.cells if yard.grid[cell] != 0 else 0


@kernel
def observe(yard: Yard, shape: Shape, scratch: Scratch, planes: Array, mask: Array) -> None:
    """Write the observation to `planes`, (planes, cells), and the legal actions to `mask`."""
    for index in range(planes.size):
        planes.flat[index] = 0  # one long fill brings the memory into cache quickest
    write_mask(yard, shape, scratch, mask)
    _pad(yard, shape, scratch)
    smallest = next_due = smallest_label(yard, shape)
    if yard.target != NOWHERE and yard.grid[yard.target] == smallest:
        next_due = _label_after(yard, shape, smallest)
    lifted = 0 if yard.lifted == NOWHERE else yard.grid[yard.lifted]
    k, storage, cells = yard.terms.k, shape.rows * shape.cols, shape.cells
    per_cell, scale = np.float32(1 / storage), np.float32(0.25 / (k + 1))
    for start in range(0, cells, lanes.WIDTH):
        at = lanes.within(start, cells)
        labels = lanes.load(yard.grid, at)
        neighbour, way_out = _around(shape, scratch, at)
        lanes.store(planes[OCCUPIED], at, labels > 0)
        lanes.store(planes[LABEL], at, _ramp(labels, labels - smallest, 0.0, per_cell))
        lanes.store(planes[MASK], at, lanes.load(scratch.allowed, at))
        lanes.store(planes[K], at, lanes.all_of(k / storage))
        lanes.store(planes[REACHABLE], at, lanes.load(yard.depth, at) < FAR)
        lanes.store(planes[EXPOSED], at, lanes.where(labels, way_out > FAR, 0))
        lanes.store(planes[WINDOW], at, lanes.where(labels, labels < next_due + k + 1, 0))
        lanes.store(planes[DUE], at, _ramp(labels, next_due - labels, 1.0, scale))
        lanes.store(planes[AFTER_NEIGHBOURS], at, _ramp(labels, labels - neighbour, 0.5, scale))
        if lifted:
            lanes.store(planes[PLACING], at, lanes.all_of(1))
            lanes.store(planes[AFTER_LIFTED], at, _ramp(labels, labels - lifted, 0.5, scale))
    _write_the_rest(yard, shape, planes)


@inlined
def unscale(value: float, scale: int, most: int) -> int:
    """Undo a plane's scaling. Clamped, since kernels check no index and anyone can pass planes."""
    return max(0, min(int(value * scale + 0.5), most)) if value > 0 else 0


@inlined
def read_mask(yard: Yard, shape: Shape, plane: Array) -> None:
    """Make `yard.legal` the cells that are above 0."""
    cols = shape.cols
    for row in range(shape.height):
        legal, own = 0, plane[row * cols :]
        for col in range(cols):
            legal |= (own[col] > 0) << col
        yard.legal[row] = legal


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
        label = unscale(planes[LABEL, cell], storage, storage - 1) + 1
        yard.grid[cell] = label * (planes[OCCUPIED, cell] > 0)
    for cell in range(shape.cells):
        if planes[TARGET, cell] > 0 and yard.grid[cell] != 0:
            yard.target = cell
        if planes[LIFTED, cell] > 0 and yard.grid[cell] != 0:
            yard.lifted = cell
    for cell in range(shape.cols):
        yard.home[cell] = unscale(planes[HOME, cell], shape.cells, shape.cells - 1)
    survey(yard, shape, scratch)


def flat_planes(observations: Array) -> Array:
    """Observations as kernels take them, with each plane as one row of cells."""
    *leading, height, cols = observations.shape
    return observations.reshape(*leading, height * cols)
