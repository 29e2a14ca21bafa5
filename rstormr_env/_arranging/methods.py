"""`store`: one function for every storage method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._requests import Sampler, check_sampler, numpy_generator
from .._support import (
    MAX_SIDE,
    Array,
    amount,
    grid_of_loads,
    one_of,
    order_of_loads,
    stream,
    whole_number,
)
from .checks import check_reachable, largest_robust_k
from .constructions import COMPILED_METHODS, construct
from .searches import anneal, fit, solve

METHODS = (*COMPILED_METHODS, "annealed", "fitted", "exact")
StorageMethod = str | Callable[[Array, int, int, int, np.random.Generator], ArrayLike]


@dataclass(frozen=True, eq=False)
class Plan:
    """An arrangement that satisfies the arrivals it was made for.

    Attributes:
        grid: rows × cols, front row first, with 0 for an empty cell.
        k: The largest k, up to the one asked for, that it is robust to; -1 if not even to 0.
        proved: Whether it is certain that no arrangement has a larger `k`.
    """

    grid: Array
    k: int
    proved: bool


def check_method(name: str, method: StorageMethod) -> StorageMethod:
    """`method`, if it is a known name or a function."""
    if callable(method):
        return method
    return one_of(name, method, METHODS, "a function f(arrivals, rows, cols, k, rng)")


def run_method(
    method: StorageMethod,
    arrivals: Array,
    shape: tuple[int, int],
    k: int,
    rng: Array,
    forecast: Sampler,
    effort: float = 1.0,
    time_limit: float = 60.0,
) -> tuple[Array, bool]:
    """The arrangement for checked arguments, and whether a solver proved its k the largest."""
    if callable(method):
        name = "the storage function's arrangement"
        made = method(arrivals.astype(np.int64), *shape, k, numpy_generator(rng))
        grid = grid_of_loads(name, made, shape, len(arrivals))
        check_reachable(name, grid, arrivals)
        return grid, False
    if method == "annealed":
        return anneal(arrivals, shape, k, rng, effort), False
    if method == "fitted":
        return fit(arrivals, shape, k, forecast, rng, effort), False
    if method == "exact":
        return solve(arrivals, shape, k, time_limit)
    return construct(method, arrivals, shape, k), False


def store(
    arrivals: ArrayLike,
    rows: int = 9,
    cols: int = 9,
    k: int | None = None,
    method: StorageMethod = "robusts",
    *,
    seed: int = 0,
    effort: float = 1.0,
    time_limit: float = 60.0,
    forecast: Sampler = "window",
) -> Plan:
    """Choose a cell for each load, and return the arrangement as a `Plan`.

    `"annealed"` is k-robust whenever `"robusts"` or `"blocks"` is. Otherwise it aims at a low
    expected cost, so its plan's `k` can be low. `"fitted"` returns the cheapest in simulation of
    its own yards, RobustS's and BaseS's. `"blocks"` lowers k until the columns split into k + 1 or
    more blocks of one width, which is three or more.

    Args:
        arrivals: The loads 1..n, labelled by planned departure, in the order that they arrive.
        rows: 1 to 64.
        cols: 3 to 64.
        k: The bound on the perturbation to plan for. The default is `cols`.
        method: `"bases"`, `"robusts"`, `"blocks"`, `"annealed"`, `"fitted"`, `"exact"`, or a
            function `f(arrivals, rows, cols, k, rng) -> grid`.
        seed: For `"annealed"`, `"fitted"` and for a function's `rng`.
        effort: How long `"annealed"` and `"fitted"` search, as a multiple of the default.
        time_limit: The seconds after which `"exact"` returns its best so far.
        forecast: The sampler that `"fitted"` learns from.
    """
    shape = whole_number("rows", rows, 1, MAX_SIDE), whole_number("cols", cols, 3, MAX_SIDE)
    k = whole_number("k", cols if k is None else k, 0)
    order = order_of_loads("arrivals", arrivals)
    if len(order) > shape[0] * shape[1]:
        raise ValueError(f"{len(order)} loads don't fit in {rows} × {cols} cells")
    grid, proved = run_method(
        check_method("method", method),
        order,
        shape,
        k,
        stream("store", whole_number("seed", seed, 0)),
        check_sampler("forecast", forecast, len(order)),
        amount("effort", effort, positive=True, most=1e6),
        amount("time_limit", time_limit, positive=True),
    )
    reached = largest_robust_k(grid, k)
    return Plan(grid, reached, proved or reached == k)


def worst_case_arrivals(n: int, k: int) -> Array:
    """Return arrivals for which a full yard needs 2k + 3 columns to be k-robust.

    This is the order of the paper's Theorem 3.

    Args:
        n: How many loads there are, which is at least 2k + 3.
        k: The bound: two loads swap only if their labels differ by k or less.
    """
    k = whole_number("k", k, 0)
    n = whole_number("n", n, 2 * k + 3, MAX_SIDE**2)
    last = [*range(2 * k + 2, k + 1, -1), n]
    return np.array([*range(1, k + 2), *range(2 * k + 3, n), *last])
