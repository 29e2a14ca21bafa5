"""A flow episode: how it begins, and what a step does."""

from typing import NamedTuple

from ..._envs import show_totals
from ..._requests import LogTraffic
from ..._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    bits,
    illegal_cost,
    is_at_rest,
    is_out_of_steps,
    is_over,
    mark_legal,
    move,
    move_and_serve,
    occupy,
    retrieve,
    rule_out_cuts,
    steps_out,
    survey,
    truncation_penalty,
    weighted_cost,
)
from ..._support import Array, entry, fork, inlined, kernel
from .traffic import EPISODE as EPISODE
from .traffic import Episode, draw_origin, next_event, rewind


class FlowViews(NamedTuple):
    """The fields of `Views`, and then flow's own keys of `info`."""

    observations: Array
    action_mask: Array
    relocations: Array
    io_usage: Array
    distance: Array
    illegal_action: Array
    arrivals: Array
    departures: Array
    stalled: Array


@kernel
def show_info(episode: Episode, views: FlowViews, index: int) -> None:
    """Write one yard's row of `info`."""
    show_totals(episode.yard, views, index)
    views.arrivals[index], views.departures[index] = episode.arrivals, episode.departures
    views.stalled[index] = episode.stalled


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


@kernel
def serve_events(episode: Episode, shape: Shape, scratch: Scratch, events: Array) -> None:
    """Retrieve unblocked targets and begin new events, until the policy has a choice to make."""
    yard = episode.yard
    while yard.lifted == NOWHERE and (yard.target != NOWHERE or yard.parked == 0):
        if yard.target == NOWHERE:
            event, yard.steps = next_event(episode, events), 0
            if event == 0:
                yard.left = 0
                return
            if event > 0:
                shift_labels(yard, shape, event, 1)
                episode.arriving, yard.truncated = event, episode.to_store < 0
                return
            yard.target = _cell_of(yard, shape, -event)
        steps, label = steps_out(yard, shape, yard.target), yard.grid[yard.target]
        if steps >= FAR:
            return
        retrieve(yard, shape, scratch, steps)
        shift_labels(yard, shape, label, -1)
        episode.departures += 1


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
def store(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Put the arriving load on a cell."""
    yard = episode.yard
    yard.distance += yard.depth[cell]
    occupy(yard, shape, scratch, cell, episode.arriving)
    episode.arriving = 0
    episode.arrivals += 1
    episode.numbered += 1
    episode.number[cell] = episode.numbered


@kernel
def act(episode: Episode, shape: Shape, scratch: Scratch, cell: int, events: Array) -> float:
    """Store, lift or place, serve what follows by itself, and return the reward."""
    yard = episode.yard
    yard.illegal = not is_over(yard) and not bits.has(yard.legal, shape, cell)
    if is_over(yard):
        return 0.0
    yard.steps += 1
    if yard.illegal:
        cost = illegal_cost(yard)
    else:
        relocations, io_usage, distance = yard.relocations, yard.io_usage, yard.distance
        if episode.arriving:
            store(episode, shape, scratch, cell)
        else:
            if yard.lifted != NOWHERE:
                episode.number[cell] = episode.number[yard.lifted]
            move(yard, shape, scratch, cell)
        serve_events(episode, shape, scratch, events)
        cost = weighted_cost(yard, relocations, io_usage, distance)
    if not is_over(yard) and is_out_of_steps(yard, shape):
        yard.left -= 1
        cost += truncation_penalty(yard, shape)
        yard.left, episode.stalled = 0, True
    mark_actions(episode, shape, scratch)
    return 0.0 - cost


@inlined
def is_waiting(episode: Episode) -> bool:
    """Whether an action is wanted."""
    return not is_over(episode.yard)


@kernel
def act_unseen(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> float:
    """Take a legal action, stop before the next event, and return the cost."""
    yard = episode.yard
    relocations, io_usage, distance = yard.relocations, yard.io_usage, yard.distance
    episode.filling, label = episode.arriving > 0, 0
    if yard.target != NOWHERE:
        label = yard.grid[yard.target]
    if episode.filling:
        store(episode, shape, scratch, cell)
    else:
        move_and_serve(yard, shape, scratch, cell)
    if label and yard.target == NOWHERE:
        shift_labels(yard, shape, label, -1)
    if is_at_rest(yard):
        bits.clear(yard.legal, shape)
    else:
        mark_actions(episode, shape, scratch)
    return weighted_cost(yard, relocations, io_usage, distance)


@inlined
def clear_totals(episode: Episode) -> None:
    """Begin the counts anew."""
    yard = episode.yard
    yard.steps = yard.relocations = yard.io_usage = yard.distance = 0
    episode.arrivals = episode.departures = 0
    yard.illegal = yard.truncated = episode.stalled = False


@kernel
def begin_traffic(episode: Episode, shape: Shape, scratch: Scratch, events: Array) -> None:
    """Begin the traffic of `episode.origin`, in an empty yard."""
    clear_totals(episode)
    rewind(episode)
    episode.yard.left, episode.numbered = 1 + episode.to_store, 0
    serve_events(episode, shape, scratch, events)


@kernel
def _start(episode: Episode, shape: Shape, scratch: Scratch, events: Array) -> None:
    yard = episode.yard
    for cell in range(shape.cells):
        yard.grid[cell] = 0
    yard.target = yard.lifted = NOWHERE
    survey(yard, shape, scratch)
    begin_traffic(episode, shape, scratch, events)
    mark_actions(episode, shape, scratch)


@kernel
def restart(episode: Episode, shape: Shape, scratch: Scratch, log: LogTraffic, thread: int) -> None:
    """Draw the next episode's traffic, and begin on it."""
    draw_origin(episode, scratch, log)
    _start(episode, shape, scratch, log.events)


@entry
def restart_first(episodes: Array, shapes: Array, scratches: Array, log: LogTraffic) -> None:
    """Do so for the first yard."""
    restart(episodes[0], shapes[0], scratches[0], log, 0)


@entry
def start_first(episodes: Array, shapes: Array, scratches: Array, events: Array) -> None:
    """Begin the first yard's episode on the origin that Python has given it."""
    _start(episodes[0], shapes[0], scratches[0], events)


@kernel
def begin_midway(episode: Episode, shape: Shape) -> None:
    """Begin an episode where a restored yard stands, with waves to follow its event."""
    yard, origin, arriving = episode.yard, episode.origin, episode.arriving
    clear_totals(episode)
    episode.numbered = yard.left - 1
    for cell in range(shape.cells):
        episode.number[cell] = yard.grid[cell] - (0 < arriving < yard.grid[cell])
    fork(yard.rng, origin.rng)
    fork(origin.rng, episode.rng)  # unrelated to the waves that this seed would deal
    origin.size, episode.draining = 0, arriving == 0
    episode.to_store = episode.horizon - (arriving > 0)
    yard.left += episode.horizon
