"""A storage episode: which cells are legal, what a step costs, and emptying the filled yard.

Reachable cells can always be filled from the far end, so the loads to come have room exactly when
that many empty storage cells are still connected to the I/O row.
"""

import numpy as np

from ..._envs import Views, show_totals
from ..._heuristics import play_out, step_by_rule
from ..._requests import Source
from ..._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    bits,
    count_cells_behind,
    illegal_cost,
    is_out_of_steps,
    is_over,
    lay_out,
    occupy,
    start,
    step,
    survey,
    truncation_penalty,
)
from ..._support import IN_PYTHON, Array, dtype_of, entry, inlined, kernel
from ..retrieval import Instance, draw_arrivals, draw_requests, fork_streams


class Episode:
    """A yard that is being filled, and the loads that are to come."""

    yard: Yard
    instance: Instance
    visible: int  # how many arrivals are seen at most, with the arriving one
    rule: int  # what empties the yard, or IN_PYTHON if `act` leaves that to its caller
    between: bool  # in an afterstate: whether no load is arriving, and all that are seen are queued


EPISODE = dtype_of(Episode)


@kernel
def _is_storing(yard: Yard) -> bool:
    """Whether a load is waiting for its cell."""
    return yard.stored < yard.terms.loads and not yard.truncated


@kernel
def mark_cells_to_store_on(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date."""
    bits.clear(yard.legal, shape)
    if not _is_storing(yard):
        yard.legal[0] = 1
        return
    spare = count_cells_behind(yard, shape, scratch) - (yard.terms.loads - yard.stored)
    for cell in range(shape.cols, shape.cells):
        if yard.depth[cell] < FAR and scratch.cut_off[cell] <= spare:
            bits.add(yard.legal, shape, cell)


@kernel
def start_filling(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Begin an episode with the loads that are on the grid as those stored so far."""
    survey(yard, shape, scratch)
    yard.stored, yard.left = yard.left, yard.terms.loads
    yard.target = yard.lifted = NOWHERE
    yard.revealed = yard.steps = yard.relocations = yard.io_usage = yard.distance = 0
    yard.illegal = yard.truncated = False
    mark_cells_to_store_on(yard, shape, scratch)


@kernel
def restart(episode: Episode, shape: Shape, scratch: Scratch, sampler: Source, thread: int) -> None:
    """Begin on an empty yard, with the arrivals and requests that retrieval would draw."""
    yard = episode.yard
    fork_streams(yard, episode.instance)
    draw_arrivals(yard, episode.instance)
    if sampler.code != IN_PYTHON:
        draw_requests(yard, scratch, episode.instance, sampler)
    for cell in range(shape.cells):
        yard.grid[cell] = 0
    start_filling(yard, shape, scratch)


@entry
def restart_first(episodes: Array, shapes: Array, scratches: Array, sampler: Source) -> None:
    """Begin the first yard's next episode."""
    restart(episodes[0], shapes[0], scratches[0], sampler, 0)


@kernel
def _start_emptying(yard: Yard, shape: Shape, scratch: Scratch, arrangement: Array) -> float:
    """Returns the cost of the loads that leave at once."""
    stored_in = yard.distance
    start(yard, shape, scratch, arrangement, stored_in)
    return yard.terms.distance_cost * (yard.distance - stored_in)


@kernel
def _empty(episode: Episode, shape: Shape, scratch: Scratch) -> float:
    """Play retrieval out and return its cost. The last observation shows the filled yard."""
    yard, arrangement = episode.yard, episode.instance.arrangement[: shape.rows * shape.cols]
    for cell in range(len(arrangement)):
        arrangement[cell] = yard.grid[shape.cols + cell]
    cost = _start_emptying(yard, shape, scratch, arrangement)
    cost += play_out(yard, shape, scratch, episode.rule)
    left = yard.left
    lay_out(yard, shape, scratch, arrangement)
    yard.left = left
    return cost


@inlined
def show_info(episode: Episode, views: Views, index: int) -> None:
    """Write one yard's row of `info`."""
    show_totals(episode.yard, views, index)


@inlined
def is_waiting(episode: Episode) -> bool:
    """Whether an action is wanted."""
    return _is_storing(episode.yard)


@inlined
def _store(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> float:
    yard, steps = episode.yard, episode.yard.depth[cell]
    yard.distance += steps
    occupy(yard, shape, scratch, cell, episode.instance.arrivals[yard.stored])
    yard.stored += 1
    return yard.terms.distance_cost * steps


@kernel
def act_unseen(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> float:
    """Store the load of a restored yard, and go on to the next only if all to come are in sight."""
    yard, cost = episode.yard, _store(episode, shape, scratch, cell)
    episode.visible -= 1
    episode.between = not 0 < episode.visible == yard.terms.loads - yard.stored
    if episode.between:
        bits.clear(yard.legal, shape)
    else:
        mark_cells_to_store_on(yard, shape, scratch)
    return cost


@kernel
def act(episode: Episode, shape: Shape, scratch: Scratch, cell: int, events: None) -> float:
    """Store the arriving load, and return the reward. A full yard stays as it is."""
    yard = episode.yard
    yard.illegal = _is_storing(yard) and not bits.has(yard.legal, shape, cell)
    if not _is_storing(yard):
        return 0.0
    if yard.illegal:
        yard.steps += 1
        cost = illegal_cost(yard)
    else:
        yard.steps, cost = 0, _store(episode, shape, scratch, cell)
    if is_out_of_steps(yard, shape):
        yard.truncated = True
        longest_stores = (yard.terms.loads - yard.stored) * shape.cells
        cost += truncation_penalty(yard, shape) + longest_stores * yard.terms.distance_cost
    mark_cells_to_store_on(yard, shape, scratch)
    if yard.stored == yard.terms.loads and episode.rule != IN_PYTHON:
        cost += _empty(episode, shape, scratch)
    return 0.0 - cost


@entry
def draw_anew(episodes: Array, scratches: Array, sampler: Source, chosen: Array) -> None:
    """Give these yards their next orders of requests."""
    for index in chosen:
        draw_requests(episodes[index].yard, scratches[0], episodes[index].instance, sampler)


@kernel
def _charge(
    filled: Yard,
    emptied: Yard,
    scratch: Scratch,
    request: int,
    left: int,
    cost: float,
    costs: Array,
) -> None:
    """Charge a step to this request, but for the distances of the loads that have left in it."""
    for load in emptied.requests[filled.terms.loads - left : filled.terms.loads - emptied.left]:
        own = filled.terms.distance_cost * scratch.exits[emptied.cell_of[load]]
        costs[filled.cell_of[load]] += own
        cost -= own
    costs[filled.cell_of[emptied.requests[request]]] += max(cost, 0.0)


@entry
def empty_by_cell(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    chosen: Array,
    rule: int,
    actions: Array,
    emptied: Array,
    costs: Array,
) -> Array:
    """Empty a copy of each chosen yard, by the rule or else by its column of actions.

    It adds each request's cost to the cell where its load was stored, and returns the yards' sums.
    """
    shape, scratch, sums = shapes[0], scratches[0], np.zeros(len(chosen))
    for place in range(len(chosen)):
        filled = emptied[place] = episodes[chosen[place]].yard
        yard, left, request, turn = emptied[place], filled.terms.loads, 0, 0
        cost = _start_emptying(yard, shape, scratch, filled.grid[shape.cols : shape.cells])
        while True:
            _charge(filled, yard, scratch, request, left, cost, costs[place])
            sums[place] += cost
            if is_over(yard):
                break
            left, request = yard.left, yard.revealed - 1
            if rule == IN_PYTHON:
                cost, turn = -step(yard, shape, scratch, actions[turn, place]), turn + 1
            else:
                cost = step_by_rule(yard, shape, scratch, rule)
    return sums
