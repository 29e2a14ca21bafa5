"""Drawing an episode's instance.

Each episode forks three streams, so its arrivals and requests don't depend on the storage method.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._arranging import COMPILED_METHODS, arrange, walk_arrivals
from ..._requests import Source, check_bounded, draw_orders, log_of, perturb
from ..._rules import Scratch, Shape, Yard
from ..._support import (
    IN_PYTHON,
    Array,
    PerCell,
    Rng,
    below,
    dtype_of,
    fork,
    kernel,
    order_of_loads,
    skip,
)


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
    instances: Array  # to draw into: one for each thread, and last one for resets from Python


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


def check_orders(options: dict[str, Any], settings: Any) -> dict[str, Array]:
    """Check the options `arrivals` and `requests`."""
    names = [name for name in ("arrivals", "requests") if name in options]
    given: dict[str, Array] = {
        name: order_of_loads(name, options[name], settings.loads) for name in names
    }
    if "requests" in given and log_of(settings.perturbation) is None:
        check_bounded("requests", given["requests"], settings.k)
    return given


def requests_in_python(settings: Any, given: Any, rng: Array) -> Array:
    """Get the requests that kernels can't draw: the options', or those of a user's function."""
    if "requests" in given:
        return given["requests"]
    skip(rng, settings.loads)  # seeds promise the generator that a function gets here
    labels = np.arange(1, settings.loads + 1)
    return draw_orders(labels, settings.k, settings.perturbation, rng, 1)[0]


def code_of(choice: object, compiled: tuple[str, ...] = COMPILED_METHODS) -> int:
    """Give the number by which kernels know a storage method or a retrieval rule."""
    return compiled.index(choice) if choice in compiled else IN_PYTHON
