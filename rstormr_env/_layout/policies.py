"""MinMax, FewestBlockers and Aisles on a floor plan. Each scores the cells, and lower wins."""

import functools
from collections.abc import Callable

import numpy as np

from .._envs import Batch
from .._floors import front_first, steps_from
from .._flow import AISLES, FEWEST_BLOCKERS, NO_PLANES, RANK, FlowRule, add_blocking, score_stack
from .._rules import NOWHERE, Scratch, Shape, bits, flat_planes, is_over, only_legal, write_flags
from .._support import Array, entry, kernel
from .env import LayoutBatch, kinds_in
from .observation import LAYOUT_PLANES, restore
from .rules import STORAGE_CELL, OnFloor, held_label, layout_with


@kernel
def _min_max(
    episode: OnFloor, shape: Shape, scratch: Scratch, rule: FlowRule, away: Array, start: int
) -> float:
    """Score a cell whose stack is all that lies behind it, by the steps in `away`."""
    yard, queue, first, gap = episode.yard, scratch.queue, shape.cells, False
    queue[0], done, queued = start, 0, 1
    while done < queued and away[queue[done]] - away[start] < rule.reach:
        for side in range(4):
            other = shape.around[queue[done], side]
            if scratch.met_at[other] != start and away[other] == away[queue[done]] + 1:
                scratch.met_at[other], queue[queued], queued = start, other, queued + 1
                if bits.has(scratch.open, shape, other):
                    gap |= done == 0
                elif other != yard.target:
                    first = min(first, yard.grid[other])
        done += 1
    return score_stack(yard, shape, rule, held_label(episode), first, gap)


@kernel
def _score(
    episode: OnFloor, shape: Shape, scratch: Scratch, rule: FlowRule, away: Array, work: Array
) -> None:
    yard, scores, held = episode.yard, work[0], held_label(episode)
    bits.assign(scratch.open, shape, yard.empty)
    if yard.lifted != NOWHERE:
        bits.add(scratch.open, shape, yard.lifted)
    write_flags(scratch.open, shape, scratch.allowed)
    for cell in range(shape.cells):
        scores[cell], scratch.met_at[cell] = 0, NOWHERE
    for cell in range(shape.cells):
        if rule.kind == FEWEST_BLOCKERS:
            if yard.grid[cell] > 0 and cell != yard.lifted and cell != yard.target:
                add_blocking(yard, shape, scratch, rule, cell, held, scores, work[1])
        elif bits.has(yard.legal, shape, cell):
            in_aisle = away[cell] == 0
            scores[cell] = (
                100 * RANK if in_aisle else _min_max(episode, shape, scratch, rule, away, cell)
            )


@kernel
def _choose(
    episode: OnFloor, shape: Shape, scratch: Scratch, rule: FlowRule, floor: Array, work: Array
) -> int:
    """It lifts the latest in the plan. Of equal places, it takes the farthest from a way out."""
    yard, best, least, lifts = episode.yard, NOWHERE, (np.inf, 0, 0, 0), held_label(episode) == 0
    away, places = floor[0], floor[1]
    if not lifts and only_legal(yard, shape) == NOWHERE:
        _score(episode, shape, scratch, rule, away, work)
    for cell in range(shape.cells):
        if bits.has(yard.legal, shape, cell):
            score = -1.0 * yard.grid[cell] if lifts else work[0, cell]
            rank = (
                np.rint(1e6 * score),
                0 - away[cell],
                0 - episode.from_outside[cell],
                0 - places[cell],
            )
            if rank < least:
                best, least = cell, rank
    return best


@entry
def _decide(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, rule: FlowRule, floors: Array
) -> Array:
    """Choose for each observation, or if there is none for each of the episodes."""
    shape, scratch = shapes[0], scratches[0]
    actions, work = np.zeros(len(floors), np.int64), np.zeros((2, shape.cells))
    for index in range(len(actions)):
        episode = episodes[0 if len(planes) else index]
        if len(planes):
            restore(episode, shape, scratch, planes[index])
        if not is_over(episode.yard):
            actions[index] = _choose(episode, shape, scratch, rule, floors[index], work)
    return actions


@functools.lru_cache(4096)
def _of_floor(kinds: bytes, cols: int, loads: int) -> Array:
    """Count each cell's steps from the outside, or the aisles for these loads. Walls get -1.

    The second row is each cell's place in the order of `front_first`, which settles the last ties.
    """
    layout = layout_with(kinds, cols)
    ways = layout.io
    if loads:
        ways.flat[layout.aisles(loads)] = True
    steps = steps_from(ways, layout.storage & ~ways)
    places, cells = np.zeros(steps.size, steps.dtype), front_first(layout.storage, layout.io)
    places[cells] = range(len(cells))
    return np.array([(steps - ~(layout.storage | ways)).ravel(), places])


def _floors(rule: FlowRule, kinds: Array, cols: int, loads: Array) -> Array:
    wanted = zip(kinds, np.rint(loads * (rule.kind == AISLES)).astype(int).tolist(), strict=True)
    return np.array([_of_floor(floor.tobytes(), cols, count) for floor, count in wanted])


def follow_layout_rule(rule: FlowRule, observations: Array) -> Array:
    """Give a rule's action for each observation."""
    kinds, cols = kinds_in(observations), observations.shape[-1]
    loads = observations[:, LAYOUT_PLANES.index("loads"), 0, 0] * (kinds == STORAGE_CELL).sum(1)
    floors = _floors(rule, kinds, cols, loads)
    return _decide(*LayoutBatch.loops.spares(observations), flat_planes(observations), rule, floors)


def layout_rule_in(rule: FlowRule, batch: Batch) -> Callable[[], Array]:
    """Make a function that gives those actions straight from a batch's present episodes."""
    kinds = batch.episodes["kind"][:, : batch.config.cells]
    floors = _floors(rule, kinds, batch.config.cols, batch.yards["terms"]["loads"])
    return functools.partial(_decide, batch.episodes, *batch.workspace, NO_PLANES, rule, floors)
