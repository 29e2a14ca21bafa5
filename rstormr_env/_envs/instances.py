"""Drawing an episode's instance.

Each episode forks three streams, so its arrivals and requests don't depend on the storage method.
"""

from typing import Any, NamedTuple

import numpy as np

from .._arranging import COMPILED_METHODS, arrange, walk_arrivals
from .._requests import Source, perturb, source_of
from .._rules import Scratch, Shape, Yard, start
from .._support import IN_PYTHON, Array, PerCell, Rng, below, dtype_of, entry, fork, kernel
from .settings import Settings


class Instance:
    """What an episode starts from, and the streams that it is drawn with."""

    arrivals_rng: Rng
    storage_rng: Rng
    requests_rng: Rng
    storage_distance: int
    log_start: int  # if the requests are from a log: the departure at which they begin
    arrivals: PerCell
    arrangement: PerCell  # without the I/O row


INSTANCE = dtype_of(Instance)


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
def draw_arrangement(
    yard: Yard, shape: Shape, scratch: Scratch, instance: Instance, sources: Sources
) -> None:
    """Draw the arrivals and, unless Python has to, store them."""
    arrivals = instance.arrivals[: yard.terms.loads]
    arrangement = instance.arrangement[: shape.rows * shape.cols]
    if len(sources.pool_distances) > 0:
        pick = below(instance.arrivals_rng, len(sources.pool_distances))
        for place in range(len(arrivals)):
            arrivals[place] = sources.pool_arrivals[pick, place]
        for cell in range(len(arrangement)):
            arrangement[cell] = sources.pool_arrangements[pick, cell]
        instance.storage_distance = sources.pool_distances[pick]
        return
    draw_arrivals(yard, instance)
    if sources.method != IN_PYTHON:
        arrange(sources.method, arrivals, shape.cols, yard.terms.k, arrangement)
        instance.storage_distance = walk_arrivals(yard, shape, scratch, arrangement, arrivals)


@kernel
def draw_requests(yard: Yard, scratch: Scratch, instance: Instance, sampler: Source) -> None:
    """Draw `yard.requests` with a compiled sampler."""
    requests = yard.requests[: yard.terms.loads]
    for place in range(len(requests)):
        requests[place] = place + 1
    rng = instance.requests_rng
    instance.log_start = perturb(requests, yard.terms.k, sampler, rng, scratch.labels)


@kernel
def start_on(yard: Yard, shape: Shape, scratch: Scratch, instance: Instance) -> None:
    """Begin retrieval on the instance."""
    start(
        yard,
        shape,
        scratch,
        instance.arrangement[: shape.rows * shape.cols],
        instance.storage_distance,
    )


@entry
def draw_instance(
    yards: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    sources: Sources,
    with_arrangement: bool,
    with_requests: bool,
    then_start: bool,
) -> None:
    """Start the streams of the first yard's next instance, and draw the parts that are wanted.

    `then_start` saves a call of `start_episode`, where Python has nothing to add.
    """
    yard, scratch, instance = yards[0], scratches[0], instances[0]
    fork_streams(yard, instance)
    if with_arrangement:
        draw_arrangement(yard, shapes[0], scratch, instance, sources)
    if with_requests:
        draw_requests(yard, scratch, instance, sources.sampler)
    if then_start:
        start_on(yard, shapes[0], scratch, instance)


@entry
def start_episode(yards: Array, shapes: Array, scratches: Array, instances: Array) -> None:
    """Begin the first yard's episode on the instance."""
    start_on(yards[0], shapes[0], scratches[0], instances[0])


def code_of(choice: object, compiled: tuple[str, ...]) -> int:
    """What kernels call a storage method or a retrieval rule."""
    return compiled.index(choice) if choice in compiled else IN_PYTHON


def new_sources(settings: Settings, method: Any = None, pool: int = 0) -> Sources:
    """With room for a pool of this size."""
    return Sources(
        code_of(method, COMPILED_METHODS),
        source_of(settings.perturbation, settings.loads),
        np.empty((pool, settings.loads), np.int16),
        np.empty((pool, settings.rows * settings.cols), np.int16),
        np.empty(pool, np.int64),
    )
