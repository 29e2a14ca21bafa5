"""What an arrangement satisfies."""

import bisect

import numpy as np
from numpy.typing import ArrayLike

from .._rules import FAR, Scratch, Shape, Yard, lay_out, new_workspace, new_yards, steps_out, vacate
from .._support import Array, entry, grid_of_loads, kernel, order_of_loads, whole_number


@kernel
def walk_arrivals(
    yard: Yard, shape: Shape, scratch: Scratch, arrangement: Array, arrivals: Array
) -> int:
    """The distance of the storage phase, or minus a load that can't get to its cell.

    Storing is retrieving in reverse (the paper's Observation 1). `yard` is written over.
    """
    lay_out(yard, shape, scratch, arrangement)
    distance = 0
    for place in range(len(arrivals) - 1, -1, -1):
        cell = yard.cell_of[arrivals[place]]
        steps = steps_out(yard, shape, cell)
        if steps >= FAR:
            return -arrivals[place]
        distance += steps
        vacate(yard, shape, scratch, cell)
    return distance


@entry
def _walk(
    yards: Array, shapes: Array, scratches: Array, arrangement: Array, arrivals: Array
) -> int:
    return walk_arrivals(yards[0], shapes[0], scratches[0], arrangement, arrivals)


@entry
def _is_robust(yards: Array, shapes: Array, scratches: Array, arrangement: Array, k: int) -> bool:
    """Whether every load x has a way out once those up to x - k - 1 have left."""
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    lay_out(yard, shape, scratch, arrangement)
    for load in range(1, yard.left + 1):
        if load > k + 1:
            vacate(yard, shape, scratch, yard.cell_of[load - k - 1])
        if steps_out(yard, shape, yard.cell_of[load]) >= FAR:
            return False
    return True


def _on_a_yard(grid: Array) -> tuple[Array, Array, Array, Array]:
    return new_yards(1), *new_workspace(*grid.shape), grid.ravel().astype(np.int16)


def check_reachable(name: str, grid: Array, arrivals: Array) -> int:
    """The distance of the storage phase. Raises if some load can't get to its cell."""
    distance = _walk(*_on_a_yard(grid), arrivals.astype(np.int16))
    if distance < 0:
        raise ValueError(
            f"the arrivals can't reach {name}: earlier loads wall in the cell of load {-distance}"
        )
    return distance


def satisfies_arrivals(grid: ArrayLike, arrivals: ArrayLike) -> bool:
    """Return whether each load, as it arrives, has an open route to its cell.

    Args:
        grid: The arrangement: rows × cols labels, front row first, with 0 for an empty cell.
        arrivals: The labels 1..n, in the order in which they arrive.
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
    laid_out, tried = _on_a_yard(grid), range(min(most, grid.size) + 1)
    first_fail = bisect.bisect(tried, False, key=lambda k: not _is_robust(*laid_out, k))
    return most if first_fail == len(tried) else first_fail - 1


def is_robust(grid: ArrayLike, k: int) -> bool:
    """Return whether every order of requests that keeps the bound k needs no relocation.

    Args:
        grid: The arrangement: rows × cols labels, front row first, with 0 for an empty cell.
        k: The bound: two loads swap only if their labels differ by k or less.
    """
    return largest_robust_k(grid_of_loads("grid", grid), whole_number("k", k, 0)) == k
