"""The retrieval observation: what each plane means, and how a yard is written and read back."""

import numpy as np

from .._envs import Arguments
from .._rules import (
    AFTERSTATE,
    BAD_LABELS,
    FACTS,
    FAR,
    FINISHED,
    IMPOSSIBLE,
    NOWHERE,
    SOUND,
    Scratch,
    Shape,
    Yard,
    around,
    bits,
    fill,
    has_distinct_labels,
    holds,
    is_at_rest,
    mark_legal_if_liftable,
    ramp,
    read_compact_cells,
    read_mask,
    survey,
    unscale,
    write_compact_cells,
    write_mask,
)
from .._support import Array, inlined, kernel, lanes
from .rules import Episode

# n is the number of loads, S is rows × cols, K is min(k, n) + 1, and m is the smallest label that
# is yet to be requested. Clipped means to the range from 0 to 1.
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
OCCUPIED, LABEL, TARGET, LIFTED, HOME, MASK, K, FREE_MOVES = range(8)
PLACING, IO_ROW, REACHABLE, EXPOSED, WINDOW, DUE, AFTER_NEIGHBOURS, AFTER_LIFTED = range(8, 16)
COMPACT_PLANES = ("label", "marks", "facts")
_FREE = 1  # the fact after k

_REACHED = FAR + 1  # in `scratch.padded`, where other empty cells are FAR and loads their labels


@inlined
def _label_after(yard: Yard, shape: Shape, label: int) -> int:
    for load in range(label + 1, shape.cells):
        if holds(yard, load):
            return load
    return FAR


@inlined
def _smallest_label(yard: Yard, shape: Shape) -> int:
    """It is FAR if the yard is empty."""
    smallest = _label_after(yard, shape, yard.gone)
    yard.gone = smallest - 1
    return smallest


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
def observe(episode: Episode, shape: Shape, scratch: Scratch, planes: Array, mask: Array) -> None:
    """Write the observation to `planes`, (planes, cells), and the legal actions to `mask`."""
    yard = episode.yard
    for index in range(planes.size):
        planes.flat[index] = 0  # one long fill brings the memory into cache quickest
    write_mask(yard, shape, scratch, mask)
    _pad(yard, shape, scratch)
    smallest = next_due = _smallest_label(yard, shape)
    if yard.target != NOWHERE and yard.grid[yard.target] == smallest:
        next_due = _label_after(yard, shape, smallest)
    lifted = 0 if yard.lifted == NOWHERE else yard.grid[yard.lifted]
    k, storage, cells = yard.terms.k, shape.rows * shape.cols, shape.cells
    per_cell, scale = np.float32(1 / storage), np.float32(0.25 / (k + 1))
    for start in range(0, cells, lanes.WIDTH):
        at = lanes.within(start, cells)
        labels = lanes.load(yard.grid, at)
        left, right, front, back = around(scratch.padded, shape, at, FAR)
        neighbour = lanes.least(lanes.least(left, right), lanes.least(front, back))
        way_out = lanes.most(lanes.most(left, right), lanes.most(front, back))
        lanes.store(planes[OCCUPIED], at, labels > 0)
        lanes.store(planes[LABEL], at, ramp(labels, labels - smallest, 0.0, per_cell))
        lanes.store(planes[MASK], at, lanes.load(scratch.allowed, at))
        lanes.store(planes[K], at, lanes.all_of(k / storage))
        lanes.store(planes[REACHABLE], at, lanes.load(yard.depth, at) < FAR)
        lanes.store(planes[EXPOSED], at, lanes.where(labels, way_out > FAR, 0))
        lanes.store(planes[WINDOW], at, lanes.where(labels, labels < next_due + k + 1, 0))
        lanes.store(planes[DUE], at, ramp(labels, next_due - labels, 1.0, scale))
        lanes.store(planes[AFTER_NEIGHBOURS], at, ramp(labels, labels - neighbour, 0.5, scale))
        if lifted:
            lanes.store(planes[PLACING], at, lanes.all_of(1))
            lanes.store(planes[AFTER_LIFTED], at, ramp(labels, labels - lifted, 0.5, scale))
    _write_the_rest(yard, shape, planes)


@kernel
def restore(episode: Episode, shape: Shape, scratch: Scratch, planes: Array) -> None:
    """Rebuild a yard from its observation, with its smallest label as 1 and no future."""
    yard, storage = episode.yard, shape.rows * shape.cols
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


@kernel
def observe_compact(
    episode: Episode, shape: Shape, scratch: Scratch, compact: Array, mask: Array
) -> None:
    """Write the compact observation, with the smallest label as 1, and the legal actions."""
    yard = episode.yard
    write_compact_cells(yard, shape, scratch, _smallest_label(yard, shape) - 1, compact, mask)
    compact[FACTS, shape.cols + _FREE] = yard.terms.free


@kernel
def restore_compact(episode: Episode, shape: Shape, scratch: Scratch, compact: Array) -> bool:
    """Rebuild a yard from its compact observation. Any such yard can be observed."""
    read_compact_cells(episode.yard, shape, scratch, compact, shape.rows * shape.cols)
    episode.yard.terms.free = compact[FACTS, shape.cols + _FREE] != 0
    return True


@kernel
def find_fault(episode: Episode, shape: Shape, scratch: Scratch) -> int:
    """Say why the rules can't go on from a restored yard, or mark its legal actions."""
    yard = episode.yard
    is_afterstate = (
        is_at_rest(yard) and yard.lifted == NOWHERE and bits.size(yard.legal, shape) == 0
    )
    if yard.left == 0 and not is_afterstate:
        return FINISHED
    if not has_distinct_labels(yard, shape):
        return BAD_LABELS
    if is_afterstate:
        return AFTERSTATE
    is_target_parked = yard.target != NOWHERE and yard.target < shape.cols
    if is_at_rest(yard) or is_target_parked:
        return IMPOSSIBLE
    for cell in range(shape.cols):
        if yard.grid[cell] != 0 and yard.home[cell] < shape.cols:
            return IMPOSSIBLE
    mark_legal_if_liftable(yard, shape, scratch)
    return SOUND if bits.size(yard.legal, shape) > 0 else IMPOSSIBLE


def position(episode: np.void) -> Arguments:
    """Retrieval adds nothing to the fields that every `Position` has."""
    return {}
