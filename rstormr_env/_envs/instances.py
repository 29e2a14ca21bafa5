"""Drawing an episode's instance.

Each episode forks three streams, so its arrivals and requests don't depend on the storage method.
"""

from typing import NamedTuple

from .._requests import perturb
from .._rules import Site, Yard
from .._storage import arrange, walk_arrivals
from .._support import Array, below, entry, fork, kernel

IN_PYTHON = -1  # as `site.storage` or `site.sampler`: the caller fills that part in


class Pool(NamedTuple):
    """Fixed arrangements, a row each. An empty pool means a new arrangement every time."""

    arrivals: Array
    arrangements: Array
    distances: Array


@kernel
def fork_streams(yard: Yard, site: Site) -> None:
    """Start the streams of the yard's next episode."""
    fork(yard.rng, site.arrivals_rng)
    fork(yard.rng, site.storage_rng)
    fork(yard.rng, site.requests_rng)


@kernel
def draw_arrangement(yard: Yard, site: Site, pool: Pool) -> None:
    """Draw the arrivals and, unless Python has to, store them."""
    if len(pool.distances) > 0:
        pick = below(site.arrivals_rng, len(pool.distances))
        for place in range(site.loads):
            site.arrivals[place] = pool.arrivals[pick, place]
        for cell in range(site.rows * site.cols):
            site.arrangement[cell] = pool.arrangements[pick, cell]
        site.storage_distance = pool.distances[pick]
        return
    shuffle_arrivals(site)
    if site.storage != IN_PYTHON:
        arrange(site)
        walk_arrivals(yard, site)


@kernel
def draw_requests(yard: Yard, site: Site) -> None:
    """Draw `yard.requests` with a compiled sampler."""
    for place in range(site.loads):
        yard.requests[place] = place + 1
    perturb(yard.requests[: site.loads], site.k, site.sampler, site.requests_rng, site.labels)


@kernel
def shuffle_arrivals(site: Site) -> None:
    """Draw `site.arrivals`, uniformly."""
    for place in range(site.loads):
        other = below(site.arrivals_rng, place + 1)
        site.arrivals[place] = site.arrivals[other]
        site.arrivals[other] = place + 1


@entry
def begin_instance(yards: Array, index: int, sites: Array, pool: Pool, arranged: bool) -> None:
    """Draw what kernels can of the next instance; its arrangement only if `arranged`."""
    fork_streams(yards[index], sites[0])
    if arranged:
        draw_arrangement(yards[index], sites[0], pool)
    draw_requests(yards[index], sites[0])
