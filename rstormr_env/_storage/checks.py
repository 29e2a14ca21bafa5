"""What an arrangement or a request order satisfies."""

import bisect

import numpy as np
from numpy.typing import ArrayLike

from .._rules import FAR, YARD, Site, Yard, lay_out, new_site, steps_out, vacate
from .._support import Array, entry, grid_of_loads, kernel, order_of_loads, whole_number


def _site_with(grid: Array) -> Array:
    rows, cols = grid.shape
    sites = new_site(rows, cols, loads=int(np.count_nonzero(grid)))
    sites["arrangement"][0, : grid.size] = grid.ravel()
    return sites


def check_reachable(name: str, grid: Array, arrivals: Array) -> int:
    """The distance of the storage phase. Raises if some load can't get to its cell."""
    sites = _site_with(grid)
    sites["arrivals"][0, : len(arrivals)] = arrivals
    if load := stranded_load(np.zeros(1, YARD), 0, sites):
        raise ValueError(
            f"the arrivals can't reach {name}: earlier loads wall in the cell of load {load}"
        )
    return int(sites["storage_distance"][0])


def satisfies_arrivals(grid: ArrayLike, arrivals: ArrayLike) -> bool:
    """Whether the loads, coming in this order, can each be stored on `grid` in one move.

    `grid` is rows × cols, front row first, with 0 for an empty cell.
    """
    cells = grid_of_loads("grid", grid)
    order = order_of_loads("arrivals", arrivals, int(np.count_nonzero(cells)))
    try:
        check_reachable("grid", cells, order)
    except ValueError:
        return False
    return True


def largest_robust_k(grid: Array, most: int) -> int:
    """The largest k up to `most` that a checked grid is robust to; -1 if not even 0."""
    yards, sites = np.zeros(1, YARD), _site_with(grid)
    tried = range(min(most, grid.size) + 1)
    first_fail = bisect.bisect(tried, False, key=lambda k: not robust_to(yards, sites, k))
    return most if first_fail == len(tried) else first_fail - 1


def is_robust(grid: ArrayLike, k: int) -> bool:
    """Whether no k-bounded perturbation of the planned order needs a relocation on `grid`."""
    return largest_robust_k(grid_of_loads("grid", grid), whole_number("k", k, 0)) == k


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
def _is_robust(yard: Yard, site: Site, k: int) -> bool:
    """Whether every load x of `site.arrangement` has a way out once those up to x - k - 1 left."""
    lay_out(yard, site)
    for load in range(1, site.loads + 1):
        if load > k + 1:
            vacate(yard, site, yard.cell_of[load - k - 1])
        if steps_out(yard, site, yard.cell_of[load]) >= FAR:
            return False
    return True


@entry
def stranded_load(yards: Array, index: int, sites: Array) -> int:
    """Measure the storage phase, and return a load that can't get to its cell, or 0."""
    return walk_arrivals(yards[index], sites[0])


@entry
def robust_to(yards: Array, sites: Array, k: int) -> bool:
    """Whether the site's arrangement is k-robust."""
    return _is_robust(yards[0], sites[0], k)
