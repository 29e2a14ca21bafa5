"""The compiled loops that read observations. `loops.py` says how each task gets its own copies."""

from typing import Any, NamedTuple

import numpy as np

from .._rules import (
    AFTERSTATE,
    FINISHED,
    MASK,
    NOWHERE,
    SOUND,
    Scratch,
    Shape,
    allows_only_cell_0,
    are_equal,
    bits,
    check_values,
    compare_planes,
    leave_out_parking,
    only_legal,
    write_mask,
)
from .._support import Array, inlined

rules: Any = None
observation: Any = None
show: Any = None
NOT_GUIDED = -1  # in place of a number of afterstates


class Afterstates(NamedTuple):
    """Arrays with a row for each legal action, in order of yard and then of action."""

    yard: Array
    action: Array
    observation: Array
    cost: Array


def expand(episodes: Array, shapes: Array, scratches: Array, given: Array, planes: Array) -> int:
    """Returns how many were sound, before the first that is not."""
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    written, mask = np.empty_like(given[0]), np.empty(shape.cells, np.int8)
    for index in range(len(given)):
        observable = observation.restore_compact(episode, shape, scratch, given[index])
        observation.observe_compact(episode, shape, scratch, written, mask)
        if not (observable and are_equal(given[index], written)):
            return index
        observation.observe(episode, shape, scratch, planes[index], mask)
    return len(given)


def compress(episodes: Array, shapes: Array, scratches: Array, planes: Array, out: Array) -> None:
    mask = np.empty(shapes[0].cells, np.int8)
    for index in range(len(planes)):
        observation.restore(episodes[0], shapes[0], scratches[0], planes[index])
        observation.observe_compact(episodes[0], shapes[0], scratches[0], out[index], mask)


@inlined
def _allows_parking(shape: Shape, mask: Array) -> bool:
    allowed = False
    for cell in range(shape.cols):
        allowed |= mask[cell] > 0
    return allowed


def fault_of(
    episode: Any, shape: Shape, scratch: Scratch, planes: Array, written: Array, mask: Array
) -> tuple[int, int]:
    """Put the episode at an observation, and return any fault's kind and plane."""
    fault, plane = check_values(shape, planes, observation.IO_ROW)
    if fault == SOUND:
        observation.restore(episode, shape, scratch, planes)
        fault = observation.find_fault(episode, shape, scratch)
    if fault != SOUND and fault != AFTERSTATE:
        return fault, plane
    if not _allows_parking(shape, planes[MASK]):
        leave_out_parking(episode.yard, shape)
    observation.observe(episode, shape, scratch, written, mask)
    differs, plane = compare_planes(planes, written)
    return (fault if differs == SOUND else differs), plane


def first_fault(
    episodes: Array, shapes: Array, scratches: Array, observations: Array, in_play: Array
) -> tuple[int, int, int]:
    """Returns its index, kind and plane. The first episode is left at the last observation."""
    episode, shape, scratch = episodes[0], shapes[0], scratches[0]
    written, mask = np.empty_like(observations[0]), np.empty(shape.cells, np.int8)
    for index in range(len(observations)):
        planes = observations[index]  # iterating would hide that it is contiguous
        if len(in_play) > 0:
            in_play[index] = not allows_only_cell_0(planes[MASK])
            if not in_play[index]:
                continue
        fault, plane = fault_of(episode, shape, scratch, planes, written, mask)
        if fault != SOUND:
            return index, fault, plane
    return 0, SOUND, 0


def write_choices(
    episodes: Array, shapes: Array, scratches: Array, planes: Array, masks: Array, forced: Array
) -> None:
    """Write the masks of `choices_only`, and flag the yards in which it would act by itself."""
    yard, shape, scratch = episodes[0].yard, shapes[0], scratches[0]
    for index in range(len(planes)):
        observation.restore(episodes[0], shape, scratch, planes[index])
        leave_out_parking(yard, shape)
        write_mask(yard, shape, scratch, masks[index])
        forced[index] = bits.size(yard.legal, shape) == 1 and not yard.terms.free


def list_afterstates(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    observations: Array,
    choices_only: bool,
    weights: tuple[float, float, float],
    rows: Afterstates,
) -> tuple[int, int, int]:
    """Fill the rows, and return how many. On a fault it returns what `first_fault` does."""
    episode, shape, scratch, count = episodes[0], shapes[0], scratches[0], 0
    written, mask = np.empty_like(observations[0]), np.empty(shape.cells, np.int8)
    yard, legal, terms = episode.yard, np.empty(shape.cells, np.int8), episode.yard.terms
    terms.relocation_cost, terms.io_cost, terms.distance_cost = weights
    for index in range(len(observations)):
        fault, plane = fault_of(episode, shape, scratch, observations[index], written, mask)
        if fault in (FINISHED, AFTERSTATE):
            continue
        if fault != SOUND:
            return index, fault, plane
        if choices_only and terms.free:
            return NOT_GUIDED, SOUND, 0
        if choices_only:
            leave_out_parking(yard, shape)
        write_mask(yard, shape, scratch, legal)
        first = count
        for cell in range(shape.cells):
            if not legal[cell]:
                continue
            if count > first:
                observation.restore(episode, shape, scratch, observations[index])
            cost, action = 0.0, cell
            while action != NOWHERE:
                cost += rules.act_unseen(episode, shape, scratch, action)
                if choices_only:
                    leave_out_parking(yard, shape)
                action = only_legal(yard, shape) if choices_only else NOWHERE
            show(episode, shape, scratch, rows.observation[count], mask)
            rows.yard[count], rows.action[count], rows.cost[count] = index, cell, cost
            count += 1
    return count, SOUND, 0
