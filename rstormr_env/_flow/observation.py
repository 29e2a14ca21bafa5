"""The flow observation: what each plane means, and how a yard is written and read back."""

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
    clamp,
    fill,
    mark_legal_if_liftable,
    open_cells,
    ramp,
    read_compact_cells,
    read_mask,
    steps_out,
    survey,
    unscale,
    write_compact_cells,
    write_flags,
    write_mask,
)
from .._support import Array, inlined, kernel, lanes
from .rules import mark_actions
from .traffic import Episode

# S is rows × cols, K is min(k, `loads`) + 1, and m is the number of loads in the yard. The held
# load is the arriving or the lifted one. A cell is open if it is empty, on the I/O row, or the
# lifted load's. Clipped means to the range from 0 to 1.
FLOW_PLANE_MEANINGS = {
    "occupied": "1 on every load, the lifted one included.",
    "label": "A load's label, over S.",
    "target": "1 on the requested load.",
    "lifted": "1 on the lifted load, which keeps its cell until it is placed.",
    "arriving": "Everywhere: the arriving load's label over S, or 0 if none is arriving.",
    "mask": "1 on the legal actions.",
    "k": "Everywhere: min(k, `loads`) over S.",
    "loads": "Everywhere: `loads` over S.",
    "wave": "Everywhere: `wave` over S.",
    "io_row": "1 on the I/O row.",
    "storing": "1 everywhere while a load is arriving, and in the afterstate of storing it.",
    "placing": "1 everywhere while a load is lifted.",
    "depth": "The cell's row, over `rows`.",
    "fill": "Everywhere: m over S.",
    "wave_left": "Everywhere: what is left of this wave of arrivals or requests, over `wave`.",
    "held_due": "Everywhere: 2K / (2K + the held load's label), or 0 if none is held.",
    "due": "On loads: 2K / (2K + label).",
    "after_neighbours": "On loads: ½ + (label − the smallest neighbouring load's) / 4K, clipped.",
    "after_held": "On loads, while one is held: ½ + (label − its label) / 4K, clipped.",
    "blockers": "On loads: the fewest loads between it and an open cell, up to 4, over 4.",
    "open_sides": "How many of the cell's neighbours are open, over 4.",
    "covers": "On open cells: how many neighbouring loads touch no other open cell, over 4.",
    "covers_earlier": "The same, with each load weighted by 1 − its `after_held`.",
    "held_after_neighbours": "On open cells: `after_neighbours` for the held load, were it there.",
}
FLOW_PLANES = tuple(FLOW_PLANE_MEANINGS)
OCCUPIED, LABEL, TARGET, LIFTED, ARRIVING, MASK, K, LOADS, WAVE, IO_ROW = range(10)
STORING, PLACING, DEPTH, FILL, WAVE_LEFT, HELD_DUE, DUE, AFTER_NEIGHBOURS = range(10, 18)
AFTER_HELD, BLOCKERS, OPEN_SIDES, COVERS, COVERS_EARLIER, HELD_AFTER_NEIGHBOURS = range(18, 24)
COMPACT_FLOW_PLANES: tuple[str, ...] = ("label", "marks", "facts", "wave", "arriving")
_WAVE, _ARRIVING = 3, 4  # compact planes
_LOADS, _FILLING = 1, 2  # the facts after k
_OPEN, _COVERED, _COVERED_EARLIER = range(3)  # rows of `scratch.counts`
_MOST_BLOCKERS = 4


@inlined
def in_yard(episode: Episode) -> int:
    """How many loads have been stored and have not left."""
    return episode.present - (episode.arriving > 0) + (episode.yard.target != NOWHERE)


@inlined
def held_label(episode: Episode) -> int:
    """The label of the arriving or the lifted load, or 0."""
    yard = episode.yard
    return episode.arriving if yard.lifted == NOWHERE else yard.grid[yard.lifted]


@inlined
def write_facts(episode: Episode, planes: Array, storage: int, held: int) -> None:
    """Clear the planes, and write those that have one value, or one mark."""
    yard, terms = episode.yard, episode.yard.terms
    room, span = terms.loads - in_yard(episode), 2 * (terms.k + 1)
    for index in range(planes.size):
        planes.flat[index] = 0  # one long fill brings the memory into cache quickest
    left = room if episode.arriving or episode.filling else episode.wave - room
    fill(planes[K], np.float32(terms.k / storage))
    fill(planes[LOADS], np.float32(terms.loads / storage))
    fill(planes[WAVE], np.float32(episode.wave / storage))
    fill(planes[FILL], np.float32(in_yard(episode) / storage))
    fill(planes[WAVE_LEFT], np.float32(clamp(left, episode.wave) / episode.wave))
    if episode.filling:
        fill(planes[STORING], np.float32(1))
    if held:
        fill(planes[HELD_DUE], np.float32(span / (span + held)))
        fill(planes[STORING if episode.arriving else PLACING], np.float32(1))
        fill(planes[ARRIVING], np.float32(episode.arriving / storage))
    if yard.target != NOWHERE:
        planes[TARGET, yard.target] = 1
    if yard.lifted != NOWHERE:
        planes[LIFTED, yard.lifted] = 1


@inlined
def flag_layers(shape: Shape, scratch: Scratch, walls: Array | None) -> None:
    """Flag `scratch.open`, and in row j of `scratch.flags` the cells with j blockers or fewer."""
    write_flags(scratch.open, shape, scratch.allowed)
    bits.assign(scratch.layers[0], shape, scratch.open)
    for blockers in range(_MOST_BLOCKERS):
        inner, layer = scratch.layers[blockers], scratch.layers[blockers + 1]
        for row in range(shape.height):
            layer[row] = inner[row] | bits.beside(inner, shape, row)
            if walls is not None:
                layer[row] &= ~walls[row]
        write_flags(layer, shape, scratch.flags[blockers])


@inlined
def _store_padded(padded: Array, shape: Shape, at: int, values: lanes.Lanes) -> None:
    lanes.store(padded[shape.cols : shape.cols + shape.cells], at, values)


@inlined
def _sum_around(padded: Array, shape: Shape, at: int) -> lanes.Lanes:
    left, right, front, back = around(padded, shape, at, 0)
    return (left + right) + (front + back)


@kernel
def observe(episode: Episode, shape: Shape, scratch: Scratch, planes: Array, mask: Array) -> None:
    """Write the observation to `planes`, (planes, cells), and the legal actions to `mask`."""
    yard, storage, held = episode.yard, shape.rows * shape.cols, held_label(episode)
    write_facts(episode, planes, storage, held)
    write_mask(yard, shape, scratch, mask)
    open_cells(yard, shape, scratch)
    flag_layers(shape, scratch, None)
    write_loads(yard, shape, scratch, planes, storage, held)
    fill(planes[IO_ROW, : shape.cols], np.float32(1))
    for start in range(0, shape.cells, lanes.WIDTH):
        at = lanes.within(start, shape.cells)
        lanes.store(planes[DEPTH], at, lanes.load(shape.row_of, at) / shape.rows)
    for cell in range(shape.cells):
        planes[MASK, cell] = mask[cell]


@inlined
def write_loads(
    yard: Yard, shape: Shape, scratch: Scratch, planes: Array, storage: int, held: int
) -> None:
    """Write the planes of the loads and their neighbours. A cell below 0 in the grid is a wall."""
    cells, counts, span = shape.cells, scratch.counts, 2 * (yard.terms.k + 1)
    per_cell, scale = np.float32(1 / storage), np.float32(0.5 / span)
    for start in range(0, cells, lanes.WIDTH):
        at = lanes.within(start, cells)
        labels, is_open = lanes.load(yard.grid, at), lanes.load(scratch.allowed, at)
        _store_padded(
            scratch.padded, shape, at, lanes.where(is_open, FAR, lanes.where(labels, labels, FAR))
        )
        _store_padded(counts[_OPEN], shape, at, is_open)
        lanes.store(planes[OCCUPIED], at, labels > 0)
        lanes.store(planes[LABEL], at, ramp(labels, labels, 0.0, per_cell))
        lanes.store(planes[DUE], at, lanes.where(labels, span / (labels + span), 0))
        clear = lanes.load(scratch.flags[0], at) + lanes.load(scratch.flags[1], at)
        clear = clear + lanes.load(scratch.flags[2], at) + lanes.load(scratch.flags[3], at)
        lanes.store(planes[BLOCKERS], at, lanes.where(labels, 1 - clear * 0.25, 0))
    for start in range(0, cells, lanes.WIDTH):
        at = lanes.within(start, cells)
        labels, is_open = lanes.load(yard.grid, at), lanes.load(counts[_OPEN], at + shape.cols)
        left, right, front, back = around(scratch.padded, shape, at, FAR)
        first = lanes.least(lanes.least(left, right), lanes.least(front, back))
        sides = _sum_around(counts[_OPEN], shape, at)
        covered = lanes.where(is_open, 0, lanes.where(sides < 2, sides, 0)) * (labels > 0)
        after_held = ramp(labels * held, labels - held, 0.5, scale)
        _store_padded(counts[_COVERED], shape, at, covered)
        _store_padded(counts[_COVERED_EARLIER], shape, at, covered * (1 - after_held))
        lanes.store(planes[OPEN_SIDES], at, sides * 0.25)
        lanes.store(planes[AFTER_NEIGHBOURS], at, ramp(labels, labels - first, 0.5, scale))
        lanes.store(planes[AFTER_HELD], at, after_held)
        lanes.store(
            planes[HELD_AFTER_NEIGHBOURS], at, ramp(is_open * held, held - first, 0.5, scale)
        )
    for start in range(0, cells, lanes.WIDTH):
        at = lanes.within(start, cells)
        share = lanes.load(counts[_OPEN], at + shape.cols) * 0.25
        lanes.store(planes[COVERS], at, share * _sum_around(counts[_COVERED], shape, at))
        lanes.store(
            planes[COVERS_EARLIER], at, share * _sum_around(counts[_COVERED_EARLIER], shape, at)
        )


@inlined
def count_loads(episode: Episode) -> None:
    """Go on from a survey, which leaves the number of loads in `yard.left`."""
    yard = episode.yard
    episode.present = yard.left + (episode.arriving > 0) - (yard.target != NOWHERE)
    yard.left, yard.truncated = yard.left + 1, False


@inlined
def read_facts(episode: Episode, shape: Shape, planes: Array, storage: int) -> None:
    """Read back the terms, the labels and the marks."""
    yard = episode.yard
    yard.terms.k = unscale(planes[K, 0], storage, storage)
    yard.terms.loads = unscale(planes[LOADS, 0], storage, storage)
    episode.wave = unscale(planes[WAVE, 0], storage, storage)
    episode.arriving = unscale(planes[ARRIVING, 0], storage, storage)
    episode.filling = planes[STORING, 0] > 0 and episode.arriving == 0
    yard.target = yard.lifted = NOWHERE
    read_mask(yard, shape, planes[MASK])
    for cell in range(shape.cells):
        yard.grid[cell] = unscale(planes[LABEL, cell], storage, storage)
    for cell in range(shape.cells):
        if planes[TARGET, cell] > 0 and yard.grid[cell] != 0:
            yard.target = cell
        if planes[LIFTED, cell] > 0 and yard.grid[cell] != 0:
            yard.lifted = cell


@kernel
def restore(episode: Episode, shape: Shape, scratch: Scratch, planes: Array) -> None:
    """Rebuild a yard from its observation, with no future."""
    read_facts(episode, shape, planes, shape.rows * shape.cols)
    survey(episode.yard, shape, scratch)
    count_loads(episode)


@kernel
def observe_compact(
    episode: Episode, shape: Shape, scratch: Scratch, compact: Array, mask: Array
) -> None:
    """Write the compact observation, and the legal actions. Parked loads have no homes in flow."""
    write_compact_cells(episode.yard, shape, scratch, 0, compact, mask)
    for cell in range(shape.cols):
        compact[FACTS, cell] = 0
    compact[FACTS, shape.cols + _LOADS] = episode.yard.terms.loads
    compact[FACTS, shape.cols + _FILLING] = episode.filling
    wave, arriving = np.int16(episode.wave), np.int16(episode.arriving)
    for cell in range(shape.cells):
        compact[_WAVE, cell], compact[_ARRIVING, cell] = wave, arriving


@kernel
def restore_compact(episode: Episode, shape: Shape, scratch: Scratch, compact: Array) -> bool:
    """Rebuild a yard from its compact observation, and say whether it can be observed."""
    storage = shape.rows * shape.cols
    read_compact_cells(episode.yard, shape, scratch, compact, storage)
    episode.yard.terms.loads = clamp(compact[FACTS, shape.cols + _LOADS], storage)
    episode.wave = clamp(compact[_WAVE, 0], storage)
    episode.arriving = clamp(compact[_ARRIVING, 0], storage)
    episode.filling = compact[FACTS, shape.cols + _FILLING] > 0 and episode.arriving == 0
    count_loads(episode)
    return episode.wave > 0


@inlined
def find_fault_in_plan(episode: Episode, shape: Shape) -> int:
    """The labels must be 1, 2, 3 and so on, with any that arrive or wait outside, and must fit."""
    yard, arriving = episode.yard, episode.arriving
    last = in_yard(episode) + (arriving > 0)
    whole = arriving <= last
    for cell in range(shape.cells):
        label = yard.grid[cell]
        whole &= label <= 0 or (arriving != label <= last and yard.cell_of[label] == cell)
    if not whole:
        return BAD_LABELS
    fits = episode.wave > 0 and max(episode.wave, yard.terms.k, last) <= yard.terms.loads
    return SOUND if fits else IMPOSSIBLE


@inlined
def _has_no_pocket(yard: Yard, shape: Shape, scratch: Scratch) -> bool:
    bits.assign(scratch.open, shape, yard.empty)
    scratch.open[0] = shape.whole_row
    bits.flood_from_io_row(scratch.region, shape, scratch.open)
    return bits.size(scratch.region, shape) == bits.size(scratch.open, shape)


@kernel
def find_fault(episode: Episode, shape: Shape, scratch: Scratch) -> int:
    """Say why the rules can't go on from a restored yard, or mark its legal actions."""
    yard, arriving = episode.yard, episode.arriving > 0
    digging = yard.target != NOWHERE or yard.parked > 0
    if not (arriving or digging or bits.size(yard.legal, shape) == 0):
        return FINISHED
    fault = find_fault_in_plan(episode, shape)
    if fault != SOUND:
        return fault
    if digging and (arriving or episode.filling):
        return IMPOSSIBLE
    if (yard.lifted != NOWHERE and not digging) or not _has_no_pocket(yard, shape, scratch):
        return IMPOSSIBLE
    if not (arriving or digging):
        return AFTERSTATE
    if yard.target != NOWHERE and (
        yard.target < shape.cols or steps_out(yard, shape, yard.target) < FAR
    ):
        return IMPOSSIBLE
    if yard.lifted != NOWHERE:
        mark_legal_if_liftable(yard, shape, scratch)
        if bits.size(yard.legal, shape) == 0:
            return IMPOSSIBLE
    mark_actions(episode, shape, scratch)
    return SOUND if bits.size(yard.legal, shape) > 0 else IMPOSSIBLE


def position(episode: np.void) -> Arguments:
    """Give flow's own fields of a `Position`."""
    terms = {"loads": int(episode["yard"]["terms"]["loads"]), "wave": int(episode["wave"])}
    return {"homes": {}, "arriving": int(episode["arriving"]) or None, **terms}
