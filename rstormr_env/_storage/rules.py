"""A storage episode: which cells are legal, what a step costs, and emptying the filled yard.

Reachable cells can always be filled from the far end, so the loads to come have room exactly when
that many empty storage cells are still connected to the I/O row.
"""

from .._requests import Source
from .._retrieval import Instance, draw_arrivals, draw_requests, fork_streams
from .._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    bits,
    clear_yard,
    count_cells_behind,
    holds,
    is_over,
    keep_to_rule,
    mark_legal,
    note_move,
    put_arrival,
    start,
    step,
    survey,
    truncate_if_stuck,
    weighted_cost,
)
from .._support import IN_PYTHON, Array, PerCell, below, dtype_of, entry, fork, inlined, kernel


class Episode:
    """A yard that is being filled, and the loads that are to come."""

    yard: Yard
    instance: Instance
    visible: int  # how many arrivals are seen at most, with the arriving one
    between: bool  # in an afterstate: whether no load is arriving, and all that are seen are queued
    open_cells: int  # storage cells that can be reached, or 0 until they are counted anew
    behind: PerCell  # how many others a load on each of them would cut off


EPISODE = dtype_of(Episode)


@kernel
def count_open_cells(episode: Episode, shape: Shape, scratch: Scratch) -> int:
    """Bring `open_cells` and `behind` up to date. The mask and the planes both need them."""
    if episode.open_cells == 0:
        episode.open_cells = count_cells_behind(episode.yard, shape, scratch)
        for cell in range(shape.cells):
            episode.behind[cell] = scratch.cut_off[cell]
    return episode.open_cells


@kernel
def mark_actions(episode: Episode, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date."""
    yard = episode.yard
    bits.clear(yard.legal, shape)
    if yard.stored >= yard.terms.loads or yard.truncated:
        yard.legal[0] = 1
        return
    spare = count_open_cells(episode, shape, scratch) - (yard.terms.loads - yard.stored)
    for row in range(1, shape.height):
        legal, first = 0, row * shape.cols
        for col in range(shape.cols):
            has_room = episode.behind[first + col] <= spare
            legal |= (has_room & (yard.depth[first + col] < FAR)) << col
        yard.legal[row] = legal


@kernel
def draw(episode: Episode, shape: Shape, scratch: Scratch, sampler: Source) -> None:
    """Draw the arrivals and the requests that retrieval would."""
    fork_streams(episode.yard, episode.instance)
    draw_arrivals(episode.yard, episode.instance)
    draw_requests(episode.yard, scratch, episode.instance, sampler)


@kernel
def begin(episode: Episode, shape: Shape, scratch: Scratch, events: None) -> None:
    """Begin on an empty yard."""
    yard = episode.yard
    clear_yard(yard, shape)
    survey(yard, shape, scratch)
    yard.stored, yard.left, episode.open_cells = 0, yard.terms.loads, 0


@kernel
def list_outcomes(episode: Episode, shape: Shape, scratch: Scratch, listed: Array) -> int:
    """List, rising, the loads of a restored yard that are neither stored nor in sight."""
    yard, count = episode.yard, 0
    for load in range(1, yard.terms.loads + 1):
        scratch.labels[load] = holds(yard, load)
    for load in episode.instance.arrivals[yard.stored : yard.stored + episode.visible]:
        scratch.labels[load] = 1
    for load in range(1, yard.terms.loads + 1):
        listed[count] = load
        count += not scratch.labels[load]
    return count


@inlined
def happen(episode: Episode, shape: Shape, scratch: Scratch, event: int) -> bool:
    """Bring this load into sight, behind those that are."""
    episode.instance.arrivals[episode.yard.stored + episode.visible] = event
    episode.visible, episode.between = episode.visible + 1, False
    return False


@inlined
def carry_on(episode: Episode, shape: Shape, scratch: Scratch, events: None) -> None:
    """Bring an afterstate's next load into sight."""
    episode.yard.events, episode.between = episode.between, False


@kernel
def resume(episode: Episode, shape: Shape, scratch: Scratch, forecast: Source) -> None:
    """Shuffle a restored yard's unseen arrivals, and draw its requests."""
    yard, instance = episode.yard, episode.instance
    yard.left = yard.terms.loads
    fork_streams(yard, instance)
    fork(instance.storage_rng, instance.arrivals_rng)  # unrelated to what this seed would deal
    fork(instance.storage_rng, instance.requests_rng)
    for place in range(yard.terms.loads):
        yard.requests[place] = place + 1
    unseen = instance.arrivals[yard.stored + episode.visible :]
    for place in range(list_outcomes(episode, shape, scratch, scratch.queue)):
        other = below(instance.arrivals_rng, place + 1)
        unseen[place] = unseen[other]
        unseen[other] = scratch.queue[place]
    draw_requests(yard, scratch, instance, forecast)


@inlined
def take(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Store the arriving load."""
    yard = episode.yard
    put_arrival(yard, shape, scratch, cell, episode.instance.arrivals[yard.stored])
    note_move(scratch, yard.grid[cell], NOWHERE, cell, 0)
    yard.stored, yard.steps, episode.open_cells = yard.stored + 1, 0, 0


@inlined
def reveal(episode: Episode, shape: Shape, scratch: Scratch, events: None) -> None:
    """End the episode once the yard is full. The batch then empties a copy of it."""
    episode.yard.events += 1
    if episode.yard.stored == episode.yard.terms.loads:
        episode.yard.left = 0


@inlined
def stop_short(episode: Episode) -> bool:
    """Go on to the next arrival only if all that are to come are in sight."""
    episode.visible -= 1
    episode.between = not 0 < episode.visible == episode.yard.terms.loads - episode.yard.stored
    return episode.between


@inlined
def stall(episode: Episode, shape: Shape) -> float:
    """Truncate an episode that is out of steps, and also charge the longest stores."""
    yard, penalty = episode.yard, truncate_if_stuck(episode.yard, shape)
    unstored = yard.terms.loads - yard.stored if yard.truncated else 0
    return penalty + unstored * shape.cells * yard.terms.distance_cost


@entry
def draw_anew(episodes: Array, scratches: Array, sampler: Source, chosen: Array) -> None:
    """Give these yards their next orders of requests."""
    for index in chosen:
        draw_requests(episodes[index].yard, scratches[0], episodes[index].instance, sampler)


@entry
def empty_each(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    chosen: Array,
    rule: int,
    actions: Array,
    is_first: bool,
    costs: Array,
    spares: Array,
    thread: int,
) -> None:
    """Empty a copy of this thread's chosen yards, by the rule or else by a column of actions.

    Each request's cost is added to the cell where its load was stored, but for the distances of
    other loads. A yard takes the totals of its first order.
    """
    shape, scratch, yard = shapes[0], scratches[thread], spares[thread]
    for place in range(thread, len(chosen), len(spares)):
        filled, request, turn = episodes[chosen[place]].yard, 0, 0
        yard.terms, scratch.moved = filled.terms, 0
        for number in range(filled.terms.loads):
            yard.requests[number] = filled.requests[number]
        start(yard, shape, scratch, filled.grid[shape.cols : shape.cells], 0)
        mark_legal(yard, shape, scratch)
        cost = weighted_cost(yard, 0, 0, 0)
        while True:
            for move in range(scratch.moved):
                distance = yard.terms.distance_cost * scratch.move_steps[move]
                costs[place, filled.cell_of[scratch.move_load[move]]] += distance
                cost -= distance
            costs[place, filled.cell_of[yard.requests[request]]] += max(cost, 0.0)
            if is_over(yard):
                break
            request, scratch.moved = yard.revealed - 1, 0
            if rule == IN_PYTHON:
                cost, turn = step(yard, shape, scratch, actions[turn, place]), turn + 1
            else:
                cost = keep_to_rule(yard, shape, scratch, rule)
        if is_first:
            filled.relocations, filled.io_usage = yard.relocations, yard.io_usage
            filled.distance += yard.distance
            filled.revealed, filled.left = yard.revealed, yard.left
            filled.truncated = yard.truncated
