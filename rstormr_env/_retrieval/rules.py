"""A retrieval episode: how it is drawn, and what a step does.

Each episode forks three streams, so its arrivals and requests don't depend on the storage method.
"""

import math
from typing import NamedTuple

from .._arranging import arrange, walk_arrivals
from .._requests import FROM_LOG, Source, perturb
from .._rules import (
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    holds,
    is_at_rest,
    mark_legal,
    move,
    serve_if_open,
    serve_requests,
    start,
    truncate_if_stuck,
)
from .._support import IN_PYTHON, Array, PerCell, Rng, below, dtype_of, fork, inlined, kernel

_ENDINGS = 16  # how many logged orders a future chooses from


class Instance:
    """What an episode starts from, and the streams that it is drawn with."""

    arrivals_rng: Rng
    storage_rng: Rng
    requests_rng: Rng
    future_rng: Rng  # after a reset to an observation
    storage_distance: int
    log_start: int  # if the requests are from a log: the departure at which they begin
    arrivals: PerCell
    arrangement: PerCell  # without the I/O row


class Episode:
    """A yard, and what it began from."""

    yard: Yard
    instance: Instance


EPISODE = dtype_of(Episode)


class Sources(NamedTuple):
    """Where instances come from. The pool has a row for each arrangement, and may be empty."""

    method: int
    sampler: Source
    pool_arrivals: Array
    pool_arrangements: Array
    pool_distances: Array


@kernel
def fork_streams(yard: Yard, instance: Instance) -> None:
    """Start the streams of the yard's next episode."""
    fork(yard.rng, instance.arrivals_rng)
    fork(yard.rng, instance.storage_rng)
    fork(yard.rng, instance.requests_rng)


@kernel
def draw_arrivals(yard: Yard, instance: Instance) -> None:
    """Shuffle the loads, uniformly."""
    for place in range(yard.terms.loads):
        other = below(instance.arrivals_rng, place + 1)
        instance.arrivals[place] = instance.arrivals[other]
        instance.arrivals[other] = place + 1


@kernel
def draw_requests(yard: Yard, scratch: Scratch, instance: Instance, sampler: Source) -> None:
    """Draw `yard.requests`, unless Python has to."""
    if sampler.code == IN_PYTHON:
        return
    requests = yard.requests[: yard.terms.loads]
    for place in range(len(requests)):
        requests[place] = place + 1
    rng = instance.requests_rng
    instance.log_start = perturb(requests, yard.terms.k, sampler, rng, scratch.labels)


@kernel
def draw(episode: Episode, shape: Shape, scratch: Scratch, sources: Sources) -> None:
    """Draw the arrivals, and the arrangement and the requests unless Python has to."""
    yard, instance = episode.yard, episode.instance
    arrivals = instance.arrivals[: yard.terms.loads]
    arrangement = instance.arrangement[: shape.rows * shape.cols]
    fork_streams(yard, instance)
    if len(sources.pool_distances) > 0:
        pick = below(instance.arrivals_rng, len(sources.pool_distances))
        for place in range(len(arrivals)):
            arrivals[place] = sources.pool_arrivals[pick, place]
        for cell in range(len(arrangement)):
            arrangement[cell] = sources.pool_arrangements[pick, cell]
        instance.storage_distance = sources.pool_distances[pick]
    else:
        draw_arrivals(yard, instance)
        if sources.method != IN_PYTHON:
            arrange(sources.method, arrivals, shape.cols, yard.terms.k, arrangement)
            instance.storage_distance = walk_arrivals(yard, shape, scratch, arrangement, arrivals)
    draw_requests(yard, scratch, instance, sources.sampler)


@inlined
def begin(episode: Episode, shape: Shape, scratch: Scratch, events: None) -> None:
    """Lay the arrangement out, and serve the first requests."""
    instance = episode.instance
    start(episode.yard, shape, scratch, instance.arrangement, instance.storage_distance)


@inlined
def _end_as_a_log_did(yard: Yard, scratch: Scratch, log: Source, rng: Rng, waiting: Array) -> None:
    """Order the waiting loads as the last of a logged order, among which the late ones are.

    Of a few such endings it takes the one whose loads have been overtaken most nearly as often.
    """
    whole, label_for, least = scratch.queue[: yard.terms.loads], scratch.to_come, math.inf
    last, own_top = whole[len(whole) - len(waiting) :], waiting[-1] if len(waiting) else 0
    for _ in range(_ENDINGS):
        for place in range(len(whole)):
            whole[place], label_for[place + 1] = place + 1, 0
        perturb(whole, yard.terms.k, log, rng, scratch.labels)
        unlike, top, own, above = 0.0, 0, 0, len(waiting)
        for load in last:
            label_for[load], top = 1, max(top, load)
        for load in range(1, top + 1):
            if label_for[load]:
                own, above = own + 1, above - 1
                while not holds(yard, own) or yard.cell_of[own] == yard.target:
                    own += 1
                label_for[load] = own
                unlike += math.log((1 + top - load - above) / (1 + own_top - own - above)) ** 2
        if unlike < least:
            least = unlike
            for place in range(len(waiting)):
                waiting[place] = label_for[last[place]]


@kernel
def resume(episode: Episode, shape: Shape, scratch: Scratch, forecast: Source) -> None:
    """Draw the requests that follow a restored yard's target. For Python they are left rising."""
    yard, instance = episode.yard, episode.instance
    if yard.target != NOWHERE:
        yard.requests[0], yard.revealed = yard.grid[yard.target], 1
    listed = yard.revealed
    for load in range(1, shape.cells):
        if holds(yard, load) and yard.cell_of[load] != yard.target:
            yard.requests[listed], listed = load, listed + 1
    fork_streams(yard, instance)
    fork(instance.requests_rng, instance.future_rng)  # unrelated to what this seed would deal
    waiting = yard.requests[yard.revealed : yard.left]
    if forecast.code == FROM_LOG:
        _end_as_a_log_did(yard, scratch, forecast, instance.future_rng, waiting)
    elif forecast.code != IN_PYTHON:
        perturb(waiting, yard.terms.k, forecast, instance.future_rng, scratch.labels)


@inlined
def carry_on(episode: Episode, shape: Shape, scratch: Scratch, events: None) -> None:
    """Serve an afterstate's next requests, but not the last."""
    if is_at_rest(episode.yard):
        serve_requests(episode.yard, shape, scratch, 1)


@kernel
def list_outcomes(episode: Episode, shape: Shape, scratch: Scratch, listed: Array) -> int:
    """List the labels within k of the smallest, which in a restored yard is 1."""
    count = 0
    for load in range(1, episode.yard.terms.k + 2):
        listed[count] = load
        count += holds(episode.yard, load)
    return count


@kernel
def happen(episode: Episode, shape: Shape, scratch: Scratch, event: int) -> bool:
    """Request this load, and with guided moves retrieve it if it is unblocked."""
    yard = episode.yard
    yard.target = yard.cell_of[event]
    serve_if_open(yard, shape, scratch)
    return is_at_rest(yard)


@inlined
def take(episode: Episode, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Lift or place, and retrieve the target if that unblocks it."""
    move(episode.yard, shape, scratch, cell)
    serve_if_open(episode.yard, shape, scratch)


@inlined
def reveal(episode: Episode, shape: Shape, scratch: Scratch, events: None) -> None:
    """Serve requests until one is blocked."""
    if is_at_rest(episode.yard):
        serve_requests(episode.yard, shape, scratch, 0)


@inlined
def stop_short(episode: Episode) -> bool:
    """Whether a request comes next."""
    return is_at_rest(episode.yard)


@inlined
def stall(episode: Episode, shape: Shape) -> float:
    """Truncate an episode that is out of steps."""
    return truncate_if_stuck(episode.yard, shape)


@inlined
def mark_actions(episode: Episode, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date."""
    mark_legal(episode.yard, shape, scratch)
