"""A flow episode: how it begins, and what a step does."""

from .._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    bits,
    clear_yard,
    is_at_rest,
    is_out_of_steps,
    is_over,
    mark_legal,
    move,
    note_move,
    put_arrival,
    retrieve,
    rule_out_cuts,
    steps_out,
    survey,
    truncation_penalty,
)
from .._support import Array, fork, inlined, kernel
from .traffic import EPISODE as EPISODE
from .traffic import Episode, draw_traffic, next_event, next_of_waves, rewind

draw = draw_traffic


@inlined
def shift_labels(yard: Yard, shape: Shape, first: int, by: int) -> None:
    """Move the loads from one place of the plan on."""
    for cell in range(shape.cells):
        yard.grid[cell] += by if yard.grid[cell] >= first else 0


@inlined
def _cell_of(yard: Yard, shape: Shape, label: int) -> int:
    """Labels shift, so a search is quicker than keeping `yard.cell_of` true."""
    found = 0
    for cell in range(shape.cells):
        found += cell * (yard.grid[cell] == label)
    return found


@inlined
def serve_target(yard: Yard, shape: Shape, scratch: Scratch) -> int:
    """Retrieve the target if there is one, and its way is open. Return its label, or else 0."""
    if yard.target == NOWHERE or yard.lifted != NOWHERE:
        return 0
    steps, label = steps_out(yard, shape, yard.target), yard.grid[yard.target]
    if steps >= FAR:
        return 0
    retrieve(yard, shape, scratch, steps)
    shift_labels(yard, shape, label, -1)
    yard.departures += 1
    return label


@inlined
def _begin_event(episode: Episode, shape: Shape, scratch: Scratch, event: int) -> None:
    yard, episode.filling = episode.yard, False
    yard.events += 1
    if event > 0:
        shift_labels(yard, shape, event, 1)
        episode.arriving = event
    else:
        yard.target = _cell_of(yard, shape, -event)
        serve_target(yard, shape, scratch)


@kernel
def reveal(episode: Episode, shape: Shape, scratch: Scratch, events: Array) -> None:
    """Begin new events, and retrieve unblocked targets, until the policy has a choice to make."""
    yard = episode.yard
    while stop_short(episode):
        event, yard.steps = next_event(episode, events), 0
        if event == 0:
            yard.left, episode.filling = 0, False
            return
        _begin_event(episode, shape, scratch, event)
        yard.truncated = episode.to_store < 0


carry_on = reveal


@kernel
def list_outcomes(episode: Episode, shape: Shape, scratch: Scratch, listed: Array) -> int:
    """List the events that waves may bring a restored yard next."""
    episode.draining = not episode.filling
    sign, count = next_of_waves(episode)
    for place in range(count):
        listed[place] = sign * (place + 1)
    return count


@kernel
def happen(episode: Episode, shape: Shape, scratch: Scratch, event: int) -> bool:
    """Begin this event in a restored yard."""
    episode.present += 1 if event > 0 else -1
    _begin_event(episode, shape, scratch, event)
    return stop_short(episode)


@kernel
def mark_actions(episode: Episode, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date. A truncated episode shows its arrival's, for bootstrapping."""
    yard = episode.yard
    if episode.arriving and yard.left > 0:
        bits.assign(yard.legal, shape, yard.empty)
        yard.legal[0] = 0
    else:
        mark_legal(yard, shape, scratch)
    if episode.arriving or yard.lifted != NOWHERE:
        rule_out_cuts(yard, shape, scratch)


@inlined
def store_arrival(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Put the arriving load on a cell, and give it its number."""
    put_arrival(episode.yard, shape, scratch, cell, episode.arriving)
    episode.arriving, episode.filling = 0, True
    episode.yard.arrivals += 1
    episode.numbered += 1
    episode.number[cell] = episode.numbered
    note_move(scratch, episode.numbered, NOWHERE, cell, 0)


@inlined
def take(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Store, lift or place, and retrieve the target if that unblocks it."""
    yard = episode.yard
    if episode.arriving:
        store_arrival(episode, shape, scratch, cell)
        return
    if yard.lifted != NOWHERE:
        episode.number[cell] = episode.number[yard.lifted]
    move(yard, shape, scratch, cell)
    serve_target(yard, shape, scratch)


@inlined
def stop_short(episode: Episode) -> bool:
    """Whether an event comes next."""
    return is_at_rest(episode.yard) and not episode.arriving


@inlined
def stall(episode: Episode, shape: Shape) -> float:
    """End an episode that is out of steps, and charge for the loads present or to come."""
    yard = episode.yard
    if is_over(yard) or not is_out_of_steps(yard, shape):
        return 0.0
    yard.left -= 1
    penalty = truncation_penalty(yard, shape)
    yard.left, yard.stalled = 0, True
    return penalty


@kernel
def begin_traffic(episode: Episode, shape: Shape, scratch: Scratch, events: Array) -> None:
    """Begin the traffic of `episode.origin`, in an empty yard."""
    rewind(episode)
    episode.yard.left, episode.numbered, episode.arriving = 1 + episode.to_store, 0, 0
    reveal(episode, shape, scratch, events)


@kernel
def begin(episode: Episode, shape: Shape, scratch: Scratch, events: Array) -> None:
    """Empty the yard, and begin its traffic."""
    clear_yard(episode.yard, shape)
    survey(episode.yard, shape, scratch)
    begin_traffic(episode, shape, scratch, events)


@kernel
def resume(episode: Episode, shape: Shape, scratch: Scratch, sources: None) -> None:
    """Begin an episode where a restored yard stands. The batch may put a list in place of waves."""
    yard, origin, arriving = episode.yard, episode.origin, episode.arriving
    episode.numbered = yard.left - 1
    for cell in range(shape.cells):
        episode.number[cell] = yard.grid[cell] - (0 < arriving < yard.grid[cell])
    fork(yard.rng, origin.rng)
    fork(origin.rng, episode.rng)  # unrelated to the waves that this seed would deal
    origin.size, episode.draining = 0, not (arriving or episode.filling)
    episode.to_store = episode.horizon - (arriving > 0)
    yard.left += episode.horizon
