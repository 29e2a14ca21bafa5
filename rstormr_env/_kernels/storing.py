"""The storage phase: arrivals, the compiled storage methods, and what an arrangement satisfies."""

import numpy as np

from .bases import fill_blocks
from .jit import allocating, kernel
from .rng import below
from .robusts import fill_robustly
from .routes import lay_out, steps_out, vacate
from .state import FAR, Site, Yard

COMPILED_METHODS = ("bases", "robusts", "blocks")
BASES, ROBUSTS, BLOCKS = range(len(COMPILED_METHODS))


@kernel
def shuffle_arrivals(site: Site) -> None:
    """Draw `site.arrivals`, uniformly."""
    for place in range(site.loads):
        other = below(site.arrivals_rng, place + 1)
        site.arrivals[place] = site.arrivals[other]
        site.arrivals[other] = place + 1


@allocating
def arrange(site: Site) -> None:
    """Store `site.arrivals` in the fewest front rows, padded with phantom loads."""
    rows = (site.loads + site.cols - 1) // site.cols
    full = rows * site.cols
    phantoms = full - site.loads
    arrivals = np.empty(full, np.int16)
    for place in range(full):
        arrivals[place] = full - place if place < phantoms else site.arrivals[place - phantoms]
    grid = np.empty((rows, site.cols), np.int16)
    if site.storage == ROBUSTS:
        fill_robustly(grid, arrivals, site.k)
    else:
        fill_blocks(grid, arrivals, site.k if site.storage == BLOCKS else 0)
    for cell in range(site.rows * site.cols):
        load = grid[cell // site.cols, cell % site.cols] if cell < full else 0
        site.arrangement[cell] = load if load <= site.loads else 0


@kernel
def walk_arrivals(yard: Yard, site: Site) -> int:
    """Set `site.storage_distance`, and return a load that can't get to its cell, or 0.

    Storing is retrieving in reverse (the paper's Observation 1). `yard` is used as scratch.
    """
    lay_out(yard, site)
    site.storage_distance = 0
    for place in range(site.loads - 1, -1, -1):
        cell = yard.cell_of[site.arrivals[place]]
        steps = steps_out(yard, site, cell)
        if steps >= FAR:
            return site.arrivals[place]
        site.storage_distance += steps
        vacate(yard, site, cell)
    return 0


@kernel
def is_robust(yard: Yard, site: Site, k: int) -> bool:
    """Whether every load x of `site.arrangement` has a way out once those up to x - k - 1 left."""
    lay_out(yard, site)
    for load in range(1, site.loads + 1):
        if load > k + 1:
            vacate(yard, site, yard.cell_of[load - k - 1])
        if steps_out(yard, site, yard.cell_of[load]) >= FAR:
            return False
    return True
