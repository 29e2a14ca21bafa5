"""The rules of MinMax, FewestBlockers and Aisles. Each gives every cell a score, and lower wins."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._envs import Batch
from .._rules import (
    BASER,
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    bits,
    flat_planes,
    is_over,
    nearest_legal,
    only_legal,
    open_cells,
    wanted_cell,
    write_flags,
)
from .._support import Array, entry, inlined, kernel
from .env import FlowBatch
from .observation import held_label, restore
from .traffic import Episode

MIN_MAX, FEWEST_BLOCKERS, AISLES = range(3)
RANK = 1e5  # more than any difference of labels, so a multiple of it ranks cells before those do
NO_PLANES = np.empty((0, 0, 0), np.float32)


class FlowRule(NamedTuple):
    """A rule, and its tuning."""

    kind: int
    margin: float = 0.0  # a stack counts as later if it leaves this many times k + 1 places later
    reach: int = FAR  # how many cells of a stack are looked at
    gap: float = 0.5  # what an empty cell right behind counts for, if blocking a load counts 1
    earlier: float = 1.0  # what a blocker counts for, if it is planned to leave first


@kernel
def _min_max(
    episode: Episode,
    scratch: Scratch,
    shape: Shape,
    rule: FlowRule,
    cell: int,
    stride: int,
    length: int,
) -> float:
    """Score a cell whose stack is the next `length` cells, each `stride` on from the last."""
    yard, held, first = episode.yard, held_label(episode), shape.cells
    for step in range(1, min(length, rule.reach) + 1):
        other = cell + step * stride
        if other != yard.target and not bits.has(scratch.open, shape, other):
            first = min(first, yard.grid[other])
    gap = length > 0 and bits.has(scratch.open, shape, cell + stride)
    return score_stack(yard, shape, rule, held, first, gap)


@inlined
def score_stack(
    yard: Yard, shape: Shape, rule: FlowRule, held: int, first: int, gap: bool
) -> float:
    """Score a stack by its first label, which is `shape.cells` if it is empty."""
    blocks = first - held < rule.margin * (yard.terms.k + 1) and first < shape.cells
    return RANK * (rule.gap * gap + blocks) + (-first if blocks else first)


@inlined
def room_for_aisles(episode: Episode, shape: Shape) -> int:
    """How many aisles the cells that are spare in a full yard would make, to the nearest one."""
    spare = shape.rows * shape.cols - episode.yard.terms.loads
    return min(shape.cols, round(spare / max(1, shape.rows - 1)))


@inlined
def nearest_aisles(shape: Shape, count: int, col: int) -> tuple[int, int]:
    """Of this many evenly spaced aisles, the nearest on each side. A side with none gets ±FAR."""
    left, right = -FAR, FAR
    for index in range(count):
        aisle = (2 * index + 1) * shape.cols // (2 * count)
        left, right = aisle if aisle <= col else left, min(right, aisle if aisle >= col else FAR)
    return left, right


@kernel
def _aisles(episode: Episode, scratch: Scratch, shape: Shape, rule: FlowRule, cell: int) -> float:
    col = shape.col_of[cell]
    left, right = nearest_aisles(shape, max(1, room_for_aisles(episode, shape)), col)
    if left == right:
        return 100 * RANK
    # A stack ends at the wall, or half way to the next aisle.
    if col - left <= right - col:
        return _min_max(
            episode, scratch, shape, rule, cell, 1, min((left + right) // 2, shape.cols - 1) - col
        )
    return _min_max(episode, scratch, shape, rule, cell, -1, col - max((left + right + 1) // 2, 0))


@kernel
def add_blocking(
    yard: Yard,
    shape: Shape,
    scratch: Scratch,
    rule: FlowRule,
    start: int,
    held: int,
    scores: Array,
    costs: Array,
) -> None:
    """Charge the open cell that one load leaves by with the blockers that filling it would add.

    This is Dijkstra's search from that load, until it has met two open cells. A blocker has one of
    two weights, so a plain queue for each stays in order. `scratch.allowed` flags the open cells.
    """
    load, met, light, heavy = yard.grid[start], scratch.met_at, scratch.queue, scratch.labels
    first_light = end_light = first_heavy = end_heavy = 0
    cell, met[start], costs[start] = start, start, 0.0
    way_out, least, most = NOWHERE, 0.0, np.inf
    while costs[cell] < most:
        for side in range(4):
            other = np.uint64(shape.around[cell, side])
            is_new = (met[other] != start) & (yard.grid[other] >= 0)
            if is_new & (scratch.allowed[other] > 0):
                if way_out != NOWHERE:
                    scores[way_out] += costs[cell] - least
                    return
                way_out, least = shape.around[cell, side], costs[cell]
                most, is_new = least + (rule.earlier if held < load else 1), False
            is_light = (yard.grid[other] < load) | (shape.around[cell, side] == yard.target)
            cost = costs[cell] + (rule.earlier if is_light else 1)
            costs[other], met[other] = cost if is_new else costs[other], start
            light[end_light] = heavy[end_heavy] = other
            end_light += is_new & is_light
            end_heavy += is_new & (not is_light)
        next_light = costs[light[first_light]] if first_light < end_light else np.inf
        next_heavy = costs[heavy[first_heavy]] if first_heavy < end_heavy else np.inf
        if min(next_light, next_heavy) == np.inf:
            break
        is_light = next_light <= next_heavy
        cell = light[first_light] if is_light else heavy[first_heavy]
        first_light += is_light
        first_heavy += not is_light
    scores[way_out] += most - least


@kernel
def _score(
    episode: Episode, shape: Shape, scratch: Scratch, rule: FlowRule, scores: Array, spare: Array
) -> None:
    yard = episode.yard
    open_cells(yard, shape, scratch)
    write_flags(scratch.open, shape, scratch.allowed)
    for cell in range(shape.cells):
        scores[cell], scratch.met_at[cell] = 0, 0
    for cell in range(shape.cols, shape.cells):
        if rule.kind == FEWEST_BLOCKERS:
            if not bits.has(scratch.open, shape, cell) and cell != yard.target:
                add_blocking(yard, shape, scratch, rule, cell, held_label(episode), scores, spare)
        elif bits.has(yard.legal, shape, cell):
            behind = shape.rows - shape.row_of[cell]
            if rule.kind == MIN_MAX:
                scores[cell] = _min_max(episode, scratch, shape, rule, cell, shape.cols, behind)
            else:
                scores[cell] = _aisles(episode, scratch, shape, rule, cell)


@kernel
def _choose(episode: Episode, shape: Shape, scratch: Scratch, rule: FlowRule, work: Array) -> int:
    yard, scores, best = episode.yard, work[0], only_legal(episode.yard, shape)
    if best != NOWHERE:
        return best
    if held_label(episode):
        _score(episode, shape, scratch, rule, scores, work[1])
        for cell in range(shape.cells - 1, shape.cols - 1, -1):  # of equals, the deepest wins
            better = best == NOWHERE or scores[cell] < scores[best] - 1e-9
            best = cell if better and bits.has(yard.legal, shape, cell) else best
    elif yard.target == NOWHERE:
        for cell in range(shape.cols):
            later = best == NOWHERE or yard.grid[cell] > yard.grid[best]
            best = cell if later and bits.has(yard.legal, shape, cell) else best
    if best != NOWHERE:
        return best
    return nearest_legal(yard, shape, wanted_cell(yard, shape, scratch, BASER))  # lift, or park


@entry
def _decide(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, rule: FlowRule
) -> Array:
    """Choose for each observation, or if there is none for each of the episodes."""
    shape, scratch = shapes[0], scratches[0]
    actions, work = np.zeros(len(planes) or len(episodes), np.int64), np.zeros((2, shape.cells))
    for index in range(len(actions)):
        episode = episodes[0 if len(planes) else index]
        if len(planes):
            restore(episode, shape, scratch, planes[index])
        if not is_over(episode.yard):
            actions[index] = _choose(episode, shape, scratch, rule, work)
    return actions


def follow_flow_rule(rule: FlowRule, observations: Array) -> Array:
    """Give a rule's action for each observation."""
    return _decide(*FlowBatch.loops.spares(observations), flat_planes(observations), rule)


def flow_rule_in(rule: FlowRule, batch: Batch) -> Callable[[], Array]:
    """Make a function that gives those actions straight from a batch's yards, which is quicker."""
    return partial(_decide, batch.episodes, *batch.workspace, NO_PLANES, rule)
