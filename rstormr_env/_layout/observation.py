"""The observation of a floor plan. Its first planes are flow's, in the same order."""

import numpy as np

from .._envs import Arguments
from .._flow import (
    FLOW_PLANE_MEANINGS,
    count_loads,
    find_fault_in_plan,
    flag_layers,
    read_facts,
    write_facts,
    write_loads,
)
from .._flow import position as position_in_flow
from .._rules import (
    AFTERSTATE,
    FAR,
    FINISHED,
    IMPOSSIBLE,
    MASK,
    NOWHERE,
    SOUND,
    Scratch,
    Shape,
    bits,
    clamp,
    fill,
    read_marks,
    steps_out,
    unscale,
    write_marks,
    write_mask,
)
from .._support import Array, inlined, kernel
from .rules import (
    IO_CELL,
    STORAGE_CELL,
    WALL_CELL,
    OnFloor,
    held_label,
    is_returning,
    lay_floor,
    layout_of,
    mark_actions,
    mark_blockers,
    survey_floor,
)

# S is the number of storage cells. An open cell is empty, an I/O cell, or the lifted load's.
LAYOUT_PLANE_MEANINGS = {
    name.removesuffix("_row"): meaning for name, meaning in FLOW_PLANE_MEANINGS.items()
} | {
    "arriving": "Everywhere: the label of a load that arrives or comes back, over S, or 0.",
    "io": "1 on the I/O cells.",
    "placing": "1 everywhere while a load is lifted, or is coming back.",
    "depth": "On storage cells: the steps from the outside in an empty yard, over their maximum.",
    "wall": "1 on the walls.",
    "parked": "Everywhere: how many loads wait outside, with one that is coming back, over S.",
    "returning": "1 everywhere while a parked load is coming back.",
}
LAYOUT_PLANES = tuple(LAYOUT_PLANE_MEANINGS)
ARRIVING, IO_CELLS, DEPTH, WALLS, PARKED, RETURNING = map(
    LAYOUT_PLANES.index, ("arriving", "io", "depth", "wall", "parked", "returning")
)
IO_ROW = NOWHERE
COMPACT_LAYOUT_PLANES = (
    "label",
    "marks",
    "kind",
    "k",
    "loads",
    "wave",
    "arriving",
    "parked",
    "filling",
)
_KIND, _K, _LOADS, _WAVE, _ARRIVING, _PARKED, _FILLING = range(2, 9)


@kernel
def observe(episode: OnFloor, shape: Shape, scratch: Scratch, planes: Array, mask: Array) -> None:
    """Write the observation to `planes`, (planes, cells), and the legal actions to `mask`."""
    yard, area, held = episode.yard, episode.area, held_label(episode)
    write_facts(episode, planes, area, held)
    write_mask(yard, shape, scratch, mask)
    bits.assign(scratch.open, shape, yard.empty)
    if yard.lifted != NOWHERE:
        bits.add(scratch.open, shape, yard.lifted)
    flag_layers(shape, scratch, episode.walls)
    write_loads(yard, shape, scratch, planes, area, held)
    if yard.parked:
        fill(planes[PARKED], np.float32(yard.parked / area))
    if is_returning(episode):
        fill(planes[RETURNING], np.float32(1))
        fill(planes[ARRIVING], np.float32(held / area))
    deepest = np.float32(episode.deepest)
    for cell in range(shape.cells):
        planes[DEPTH, cell] = np.float32(episode.from_outside[cell]) / deepest
    for cell in range(shape.cells):
        planes[MASK, cell] = mask[cell]
    for cell in range(shape.cells):
        planes[IO_CELLS, cell] = episode.kind[cell] == IO_CELL
        planes[WALLS, cell] = episode.kind[cell] == WALL_CELL


@inlined
def _settle(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Go on from what an observation says. The parked loads are those that the grid lacks."""
    yard = episode.yard
    survey_floor(episode, shape, scratch)
    if yard.target != NOWHERE and yard.grid[yard.target] <= 0:
        yard.target = NOWHERE
    if yard.lifted != NOWHERE and yard.grid[yard.lifted] <= 0:
        yard.lifted = NOWHERE
    yard.parked = min(yard.parked, episode.area - yard.left)
    yard.left, label = yard.left + yard.parked, 0
    for place in range(yard.parked):
        label += 1
        while yard.grid[yard.cell_of[label]] == label:
            label += 1
        episode.outside_label[place] = episode.outside_number[place] = label
    if yard.parked:
        episode.arriving, episode.filling = 0, False
    count_loads(episode)


@kernel
def restore(episode: OnFloor, shape: Shape, scratch: Scratch, planes: Array) -> None:
    """Rebuild a yard from its observation, with no future."""
    for cell in range(shape.cells):
        kind = IO_CELL if planes[IO_CELLS, cell] > 0 else STORAGE_CELL
        episode.kind[cell] = WALL_CELL if planes[WALLS, cell] > 0 else kind
    lay_floor(episode, shape, scratch)
    read_facts(episode, shape, planes, episode.area)
    episode.yard.parked = unscale(planes[PARKED, 0], episode.area, episode.area)
    _settle(episode, shape, scratch)


@kernel
def observe_compact(
    episode: OnFloor, shape: Shape, scratch: Scratch, compact: Array, mask: Array
) -> None:
    """Write the compact observation, and the legal actions."""
    yard = episode.yard
    write_marks(yard, shape, scratch, 0, compact, mask)
    for cell in range(shape.cells):
        compact[_KIND, cell] = episode.kind[cell]
    arriving = held_label(episode) if is_returning(episode) else episode.arriving
    facts = yard.terms.k, yard.terms.loads, episode.wave, arriving, yard.parked, episode.filling + 0
    for place in range(len(facts)):
        fill(compact[_K + place], np.int16(facts[place]))


@kernel
def restore_compact(episode: OnFloor, shape: Shape, scratch: Scratch, compact: Array) -> bool:
    """Rebuild a yard from its compact observation, and say whether it can be observed."""
    for cell in range(shape.cells):
        episode.kind[cell] = clamp(compact[_KIND, cell], IO_CELL)
    lay_floor(episode, shape, scratch)
    yard, area = episode.yard, episode.area
    read_marks(yard, shape, compact, area)
    yard.terms.k, yard.terms.loads = clamp(compact[_K, 0], area), clamp(compact[_LOADS, 0], area)
    episode.wave, yard.parked = clamp(compact[_WAVE, 0], area), clamp(compact[_PARKED, 0], area)
    episode.arriving = clamp(compact[_ARRIVING, 0], area)
    episode.filling = compact[_FILLING, 0] > 0 and episode.arriving == 0
    _settle(episode, shape, scratch)
    return episode.wave > 0 and episode.deepest < FAR


@inlined
def _has_no_pocket(episode: OnFloor, shape: Shape) -> bool:
    pockets = 0
    for cell in range(shape.cells):
        pockets += (episode.yard.grid[cell] == 0) & (episode.yard.depth[cell] == FAR)
    return pockets == 0 and 0 < episode.deepest < FAR


@kernel
def find_fault(episode: OnFloor, shape: Shape, scratch: Scratch) -> int:
    """Say why the rules can't go on from a restored yard, or mark its legal actions."""
    yard, busy = episode.yard, held_label(episode) > 0 or episode.yard.target != NOWHERE
    if not _has_no_pocket(episode, shape):
        return IMPOSSIBLE
    if not busy and bits.size(yard.legal, shape) > 0:
        return FINISHED
    fault = find_fault_in_plan(episode, shape)
    if fault != SOUND:
        return fault
    if yard.target == NOWHERE:
        if yard.lifted != NOWHERE:
            return IMPOSSIBLE
    elif episode.arriving or episode.filling or steps_out(yard, shape, yard.target) < FAR:
        return IMPOSSIBLE
    elif yard.lifted != NOWHERE:
        mark_blockers(episode, shape, scratch)
        if not bits.has(yard.legal, shape, yard.lifted):
            return IMPOSSIBLE
    if not busy:
        return AFTERSTATE
    mark_actions(episode, shape, scratch)
    return SOUND if bits.size(yard.legal, shape) > 0 else IMPOSSIBLE


def position(episode: np.void) -> Arguments:
    """Give this task's own fields of a `Position`."""
    parked = tuple(episode["outside_label"][: episode["yard"]["parked"]].tolist())
    back = {"arriving": parked[-1]} if parked and episode["yard"]["target"] == NOWHERE else {}
    return position_in_flow(episode) | {"layout": layout_of(episode), "parked": parked} | back
