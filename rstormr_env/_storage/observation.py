"""The storage observation: what each plane means, and how a yard is written to it and read back.

The first eight planes hold all that is known. The rest follow from them, on scales that mean the
same at every size.
"""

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
    bits,
    clamp,
    fill,
    has_distinct_labels,
    holds,
    read_compact_cells,
    read_mask,
    survey,
    unscale,
    write_compact_cells,
    write_mask,
)
from .._support import Array, inlined, kernel
from .rules import Episode, count_open_cells, mark_actions

# S is rows × cols, K is min(k, n) + 1, x is the arriving load, and M loads are to come, x among
# them. ramp(d, c) is ½ + d / 2(|d| + c). A cell's *due* is its load's label or, if it is open, the
# mean label that its row would get if the loads to come filled the open cells in order, front
# row first. A row's *sorted label* is (row − ½) × n / rows. There are n loads, and an *open* cell
# is an empty storage cell with a route to the I/O row.
STORAGE_PLANE_MEANINGS = {
    "occupied": "1 on every stored load.",
    "label": "A load's label, over S.",
    "arriving": "Everywhere: x over S.",
    "queue": "From cell 0 on, in order: the labels of the visible arrivals after x, over S.",
    "loads": "Everywhere: n over S.",
    "mask": "1 on the legal actions.",
    "k": "Everywhere: min(k, n) over S.",
    "io_row": "1 on the I/O row.",
    "to_come": "M over n.",
    "ending": "cols / (cols + M).",
    "spread": "K / (K + cols).",
    "spare": "The share of the open cells that the loads to come don't need.",
    "depth": "row / rows.",
    "front": "1 / row.",
    "early": "2K / (2K + due).",
    "late_for_row": "ramp(due − the row's sorted label, 2K).",
    "after_neighbours": "ramp(due − the smallest neighbouring load's label, K); "
    "0 if there is none, and 1 in the front row.",
    "rank": "On loads: the share of the loads to come that leave earlier. "
    "On open cells: the share of the open cells that are in front, with half of their own row's.",
    "well_before": "On loads: the share of the loads to come whose label is lower by more than K.",
    "behind": "On open cells: b / (b + cols), if a load there would cut b others off.",
    "detour": "On open cells: d / (d + 4), if the route there is d steps longer than its row.",
    "arriving_early": "2K / (2K + x).",
    "arriving_rank": "The share of the loads to come that leave before x, with half of x itself.",
    "arriving_after_due": "ramp(x − due, K).",
    "arriving_late_for_row": "ramp(x − the row's sorted label, 2K).",
    "arriving_after_neighbours": "On open cells: `after_neighbours`, if x were there.",
}
STORAGE_PLANES = tuple(STORAGE_PLANE_MEANINGS)
_OCCUPIED, _LABEL, _ARRIVING, _QUEUE, _LOADS, _MASK, _K, IO_ROW = range(8)
_TO_COME, _ENDING, _SPREAD, _SPARE, _DEPTH, _FRONT, _EARLY, _LATE_FOR_ROW = range(8, 16)
_AFTER_NEIGHBOURS, _RANK, _WELL_BEFORE, _BEHIND, _DETOUR = range(16, 21)
_X_EARLY, _X_RANK, _X_AFTER_DUE, _X_LATE_FOR_ROW, _X_AFTER_NEIGHBOURS = range(21, 26)
COMPACT_STORAGE_PLANES = ("label", "marks", "facts", "queue")
_COMPACT_QUEUE = 3
_FACT_LOADS, _FACT_ARRIVING = 1, 2  # the facts after k


@inlined
def _visible(episode: Episode) -> slice:
    """Which arrivals are seen: the arriving load, and some after it. No others may be read."""
    stored = episode.yard.stored
    return slice(stored, min(stored + episode.visible, episode.yard.terms.loads))


@inlined
def _arriving(episode: Episode) -> int:
    visible = episode.instance.arrivals[_visible(episode)]
    return 0 if episode.between or len(visible) == 0 else visible[0]


@inlined
def _queued(episode: Episode) -> slice:
    stored, loads = episode.yard.stored, episode.yard.terms.loads
    return slice(stored + 1 - episode.between, min(stored + episode.visible, loads))


@inlined
def _ramp(difference: float, scale: int) -> float:
    return 0.5 + 0.5 * difference / (abs(difference) + scale)


@inlined
def _after(label: float, neighbour: int, row: int, span: int) -> float:
    return 1.0 if row == 1 else 0.0 if neighbour == FAR else _ramp(label - neighbour, span)


@kernel
def _write_exact(
    episode: Episode, shape: Shape, scratch: Scratch, planes: Array, mask: Array
) -> None:
    yard, storage = episode.yard, shape.rows * shape.cols
    queue = episode.instance.arrivals[_queued(episode)]
    write_mask(yard, shape, scratch, mask)
    for cell in range(shape.cells):
        planes[_OCCUPIED, cell] = yard.grid[cell] != 0
        planes[_LABEL, cell] = yard.grid[cell] / storage
        planes[_MASK, cell] = mask[cell]
    for place in range(len(queue)):
        planes[_QUEUE, place] = queue[place] / storage
    fill(planes[_ARRIVING], np.float32(_arriving(episode) / storage))
    fill(planes[_LOADS], np.float32(yard.terms.loads / storage))
    fill(planes[_K], np.float32(yard.terms.k / storage))
    fill(planes[IO_ROW, : shape.cols], np.float32(1))


@kernel
def _list_loads_to_come(yard: Yard, scratch: Scratch) -> int:
    count = 0
    for load in range(1, yard.terms.loads + 1):
        scratch.to_come_below[load], scratch.to_come[count] = count, load
        count += not holds(yard, load)
    return count


@inlined
def _write_cell(
    episode: Episode, shape: Shape, planes: Array, cell: int, due: float, arriving: int
) -> None:
    yard = episode.yard
    row, span, neighbour = shape.row_of[cell], yard.terms.k + 1, FAR
    for side in range(4):
        other = shape.around[cell, side]
        is_none = (other == cell) | (yard.grid[other] == 0)
        neighbour = min(neighbour, yard.grid[other] + FAR * is_none)
    planes[_EARLY, cell] = 2 * span / (2 * span + due)
    planes[_LATE_FOR_ROW, cell] = _ramp(due - (row - 0.5) * yard.terms.loads / shape.rows, 2 * span)
    planes[_AFTER_NEIGHBOURS, cell] = _after(due, neighbour, row, span)
    planes[_X_AFTER_DUE, cell] = _ramp(arriving - due, span)
    if yard.grid[cell] == 0:
        behind, detour = episode.behind[cell], yard.depth[cell] - row
        planes[_BEHIND, cell] = behind / (behind + shape.cols)
        planes[_DETOUR, cell] = detour / (detour + 4)
        planes[_X_AFTER_NEIGHBOURS, cell] = _after(arriving, neighbour, row, span)


@kernel
def _write_cells(
    episode: Episode, shape: Shape, scratch: Scratch, planes: Array, arriving: int
) -> None:
    yard, open_cells = episode.yard, episode.open_cells
    to_come, span, in_front = yard.terms.loads - yard.stored, yard.terms.k + 1, 0
    for row in range(1, shape.height):
        first, last = row * shape.cols, (row + 1) * shape.cols
        in_row, labels = 0, 0
        for cell in range(first, last):
            if yard.depth[cell] < FAR:
                labels += scratch.to_come[(in_front + in_row) * to_come // open_cells]
                in_row += 1
        for cell in range(first, last):
            load = yard.grid[cell]
            if load != 0:
                _write_cell(episode, shape, planes, cell, float(load), arriving)
                planes[_RANK, cell] = scratch.to_come_below[load] / to_come
                planes[_WELL_BEFORE, cell] = scratch.to_come_below[max(1, load - span)] / to_come
            elif yard.depth[cell] < FAR:
                _write_cell(episode, shape, planes, cell, labels / in_row, arriving)
                planes[_RANK, cell] = (in_front + in_row / 2) / open_cells
        in_front += in_row
        late = _ramp(arriving - (row - 0.5) * yard.terms.loads / shape.rows, 2 * span)
        fill(planes[_X_LATE_FOR_ROW, first:last], np.float32(late))
        fill(planes[_DEPTH, first:last], np.float32(row / shape.rows))
        fill(planes[_FRONT, first:last], np.float32(1 / row))


@kernel
def observe(episode: Episode, shape: Shape, scratch: Scratch, planes: Array, mask: Array) -> None:
    """Write the observation to `planes`, (planes, cells), and the legal actions to `mask`."""
    yard, arriving = episode.yard, _arriving(episode)
    for index in range(planes.size):
        planes.flat[index] = 0
    _write_exact(episode, shape, scratch, planes, mask)
    if yard.stored >= yard.terms.loads:
        return
    span, cols = yard.terms.k + 1, shape.cols
    to_come = _list_loads_to_come(yard, scratch)
    open_cells = count_open_cells(episode, shape, scratch)
    fill(planes[_TO_COME, cols:], np.float32(to_come / yard.terms.loads))
    fill(planes[_ENDING, cols:], np.float32(cols / (cols + to_come)))
    fill(planes[_SPREAD, cols:], np.float32(span / (span + cols)))
    fill(planes[_SPARE, cols:], np.float32(1 - to_come / open_cells))
    fill(planes[_X_EARLY, cols:], np.float32(2 * span / (2 * span + arriving)))
    fill(planes[_X_RANK, cols:], np.float32((scratch.to_come_below[arriving] + 0.5) / to_come))
    _write_cells(episode, shape, scratch, planes, arriving)
    for plane in range(_X_EARLY, len(planes) if episode.between else 0):
        fill(planes[plane], np.float32(0))


@kernel
def observe_compact(
    episode: Episode, shape: Shape, scratch: Scratch, compact: Array, mask: Array
) -> None:
    """Write the compact observation, and the legal actions."""
    queue = episode.instance.arrivals[_queued(episode)]
    for cell in range(shape.cells):
        compact[_COMPACT_QUEUE, cell] = 0
    write_compact_cells(episode.yard, shape, scratch, 0, compact, mask)
    compact[FACTS, shape.cols + _FACT_LOADS] = episode.yard.terms.loads
    compact[FACTS, shape.cols + _FACT_ARRIVING] = _arriving(episode)
    for place in range(len(queue)):
        compact[_COMPACT_QUEUE, place] = queue[place]


@kernel
def _read_arrivals(episode: Episode, arriving: float, queue: Array, scale: int) -> None:
    """Make these a surveyed yard's visible arrivals, and set `episode.visible` to their number."""
    yard, loads = episode.yard, episode.yard.terms.loads
    yard.stored, yard.truncated, episode.open_cells, count = yard.left, False, 0, 0
    load = unscale(arriving, scale, loads)
    episode.between = load == 0
    if episode.between:
        load, queue = unscale(queue[0], scale, loads), queue[1:]
    while load != 0 and yard.stored + count < loads:
        episode.instance.arrivals[yard.stored + count] = load
        load = unscale(queue[count], scale, loads)
        count += 1
    episode.visible = count


@kernel
def restore(episode: Episode, shape: Shape, scratch: Scratch, planes: Array) -> None:
    """Rebuild a yard and its visible arrivals from its observation."""
    yard, storage = episode.yard, shape.rows * shape.cols
    yard.terms.loads = unscale(planes[_LOADS, 0], storage, storage)
    yard.terms.k = unscale(planes[_K, 0], storage, yard.terms.loads)
    yard.target = yard.lifted = NOWHERE
    read_mask(yard, shape, planes[_MASK])
    for cell in range(shape.cells):
        label = unscale(planes[_LABEL, cell], storage, yard.terms.loads)
        yard.grid[cell] = label if cell >= shape.cols else 0
    survey(yard, shape, scratch)
    _read_arrivals(episode, planes[_ARRIVING, 0], planes[_QUEUE], storage)


@kernel
def _has_distinct_loads(episode: Episode, shape: Shape, scratch: Scratch) -> bool:
    """Whether no label is twice among a restored yard's loads and the visible arrivals."""
    yard = episode.yard
    seen, distinct = scratch.labels, has_distinct_labels(yard, shape)
    for load in range(1, yard.terms.loads + 1):
        seen[load] = holds(yard, load)
    for load in episode.instance.arrivals[_visible(episode)]:
        distinct &= seen[load] == 0
        seen[load] = 1
    return distinct


@kernel
def restore_compact(episode: Episode, shape: Shape, scratch: Scratch, compact: Array) -> bool:
    """Rebuild a yard from its compact observation, and say whether it can be filled."""
    yard, facts = episode.yard, compact[FACTS, shape.cols :]
    yard.terms.loads = clamp(facts[_FACT_LOADS], shape.rows * shape.cols)
    read_compact_cells(yard, shape, scratch, compact, yard.terms.loads)
    yard.target = yard.lifted = NOWHERE
    _read_arrivals(episode, facts[_FACT_ARRIVING], compact[_COMPACT_QUEUE], 1)
    if yard.parked > 0 or not _has_distinct_loads(episode, shape, scratch):
        return False
    return count_open_cells(episode, shape, scratch) >= yard.terms.loads - yard.stored


@kernel
def find_fault(episode: Episode, shape: Shape, scratch: Scratch) -> int:
    """Say why the rules can't go on from a restored yard, or mark its legal actions."""
    yard = episode.yard
    if episode.between and bits.size(yard.legal, shape) > 0:
        return FINISHED if yard.legal[0] == 1 else IMPOSSIBLE
    if not _has_distinct_loads(episode, shape, scratch):
        return BAD_LABELS
    if episode.between:
        has_room = count_open_cells(episode, shape, scratch) >= yard.terms.loads - yard.stored
        return AFTERSTATE if has_room else IMPOSSIBLE
    mark_actions(episode, shape, scratch)
    return SOUND if bits.size(yard.legal, shape) > 0 else IMPOSSIBLE


def visible_arrivals(episode: np.void) -> list[int]:
    """List the arriving load, and those that are seen after it."""
    yard = episode["yard"]
    to_come = episode["instance"]["arrivals"][yard["stored"] : yard["terms"]["loads"]]
    return to_come[: episode["visible"]].tolist()


def position(episode: np.void) -> Arguments:
    """Give the fields of `Position` that only storage has."""
    arriving, *queue = [None] * episode["between"].item() + visible_arrivals(episode)
    loads = int(episode["yard"]["terms"]["loads"])
    return {"arriving": arriving, "queue": tuple(queue), "loads": loads}
