"""A retrieval episode: how it begins, and what a step does."""

from ..._envs import Views, show_totals
from ..._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    bits,
    is_at_rest,
    is_over,
    mark_legal,
    move_and_serve,
    start,
    step,
    steps_out,
    weighted_cost,
)
from ..._support import Array, dtype_of, entry, inlined, kernel
from .instances import Sources, draw_arrangement, draw_requests, fork_streams


class Episode:
    """The yard holds all of a retrieval episode's state."""

    yard: Yard


EPISODE = dtype_of(Episode)


@inlined
def show_info(episode: Episode, views: Views, index: int) -> None:
    """Write one yard's row of `info`."""
    show_totals(episode.yard, views, index)


@inlined
def act(episode: Episode, shape: Shape, scratch: Scratch, cell: int, events: None) -> float:
    """Lift or place, serve the requests that are then unblocked, and return the reward."""
    return step(episode.yard, shape, scratch, cell)


@inlined
def is_waiting(episode: Episode) -> bool:
    """Whether an action is wanted."""
    return not is_over(episode.yard)


@kernel
def act_unseen(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> float:
    """Take a legal action, stop before the next request, and return the cost."""
    yard = episode.yard
    relocations, io_usage, distance = yard.relocations, yard.io_usage, yard.distance
    move_and_serve(yard, shape, scratch, cell)
    if is_at_rest(yard):
        bits.clear(yard.legal, shape)
    else:
        mark_legal(yard, shape, scratch)
    return weighted_cost(yard, relocations, io_usage, distance)


@kernel
def restart(
    episode: Episode, shape: Shape, scratch: Scratch, sources: Sources, thread: int
) -> None:
    """Draw the next instance, and begin on it."""
    yard, instance = episode.yard, sources.instances[thread]
    fork_streams(yard, instance)
    draw_arrangement(yard, shape, scratch, instance, sources)
    draw_requests(yard, scratch, instance, sources.sampler)
    start(yard, shape, scratch, instance.arrangement, instance.storage_distance)


@entry
def draw_first(
    episodes: Array,
    shapes: Array,
    scratches: Array,
    sources: Sources,
    with_arrangement: bool,
    with_requests: bool,
    then_start: bool,
) -> None:
    """Do as `restart` does for the first yard, but leave out the parts that Python will supply."""
    yard, scratch, instance = episodes[0].yard, scratches[0], sources.instances[-1]
    fork_streams(yard, instance)
    if with_arrangement:
        draw_arrangement(yard, shapes[0], scratch, instance, sources)
    if with_requests:
        draw_requests(yard, scratch, instance, sources.sampler)
    if then_start:
        start(yard, shapes[0], scratch, instance.arrangement, instance.storage_distance)


@entry
def start_first(episodes: Array, shapes: Array, scratches: Array, instances: Array) -> None:
    """Begin the first yard's episode on the last of the instances."""
    yard, instance = episodes[0].yard, instances[-1]
    start(yard, shapes[0], scratches[0], instance.arrangement, instance.storage_distance)


@kernel
def start_midway(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Begin an episode where a restored yard stands. The requests are the target, then rising."""
    yard.revealed = yard.steps = yard.relocations = yard.io_usage = yard.distance = 0
    yard.illegal = False
    if yard.target != NOWHERE:
        yard.requests[0] = yard.grid[yard.target]
        yard.revealed = 1
    listed = yard.revealed
    for load in range(1, shape.cells):
        cell = yard.cell_of[load]
        if yard.grid[cell] == load and cell != yard.target:
            yard.requests[listed] = load
            listed += 1
    mark_legal(yard, shape, scratch)


@kernel
def _has_open_target(yard: Yard, shape: Shape) -> bool:
    at_rest = yard.lifted == NOWHERE and yard.parked == 0 and not is_over(yard)
    return at_rest and steps_out(yard, shape, yard.target) < FAR


@entry
def retrieve_open(
    episodes: Array, shapes: Array, scratches: Array, most: Array, costs: Array
) -> None:
    """Retrieve up to `most` unblocked targets in a row in each yard, but never its last load."""
    for index in range(len(episodes)):
        yard = episodes[index].yard
        for _ in range(min(most[index], yard.left - 1)):
            if not _has_open_target(yard, shapes[0]):
                break
            costs[index] -= step(yard, shapes[0], scratches[0], yard.target)
