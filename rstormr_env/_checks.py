"""What an arrangement or a request order satisfies."""

import bisect

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import grid_of_loads, order_of_loads, whole_number
from ._kernels import entries
from ._kernels.state import YARD, Array, new_site


def _site_with(grid: Array) -> Array:
    rows, cols = grid.shape
    sites = new_site(rows, cols, loads=int(np.count_nonzero(grid)))
    sites["arrangement"][0, : grid.size] = grid.ravel()
    return sites


def check_reachable(name: str, grid: Array, arrivals: Array) -> int:
    """The distance of the storage phase. Raises if some load can't get to its cell."""
    sites = _site_with(grid)
    sites["arrivals"][0, : len(arrivals)] = arrivals
    if load := entries.stranded_load(np.zeros(1, YARD), 0, sites):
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
    first_fail = bisect.bisect(tried, False, key=lambda k: not entries.robust_to(yards, sites, k))
    return most if first_fail == len(tried) else first_fail - 1


def is_robust(grid: ArrayLike, k: int) -> bool:
    """Whether no k-bounded perturbation of the planned order needs a relocation on `grid`."""
    return largest_robust_k(grid_of_loads("grid", grid), whole_number("k", k, 0)) == k


def check_bounded(name: str, order: Array, k: int) -> None:
    """Raise if a load comes before one that is planned more than k places earlier."""
    highest_so_far = np.maximum.accumulate(order)
    broken = np.flatnonzero(highest_so_far - order > min(k, len(order)))
    if len(broken):
        early, late = highest_so_far[broken[0]], order[broken[0]]
        raise ValueError(
            f"{name} break the bound k={k}: load {early} comes before load {late}, "
            f"and they are planned {early - late} places apart"
        )


def is_bounded_perturbation(requests: ArrayLike, k: int) -> bool:
    """Whether every two loads that `requests` swaps are planned at most k places apart."""
    order, k = order_of_loads("requests", requests), whole_number("k", k, 0)
    try:
        check_bounded("requests", order, k)
    except ValueError:
        return False
    return True
