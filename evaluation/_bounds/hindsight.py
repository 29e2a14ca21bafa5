"""The hindsight lower bound on relocations.

If the order is known and a moved load is never in the way again, what remains is to choose the
fewest loads to move so that each target has a route. Any wall of loads around a target must lose
one. Walls are added to an integer program (HiGHS) until its answer leaves none standing.
"""

import functools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, optimize, sparse

from rstormr_env._support import Array, amount, grid_of_loads, interruptibly, order_of_loads


class Bound(NamedTuple):
    """The result of `hindsight_bound`.

    Args:
        relocations: No policy can make fewer.
        proved: Whether the search finished. If not, more time might raise the bound.
    """

    relocations: int
    proved: bool


def _with_neighbours(cells: Array) -> Array:
    grown = cells.copy()
    grown[1:] |= cells[:-1]
    grown[:-1] |= cells[1:]
    grown[:, 1:] |= cells[:, :-1]
    grown[:, :-1] |= cells[:, 1:]
    return grown


def _walls(passable: Array, target: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """Disjoint sets of cells, from the inside out, that each cut the target off from row 0."""
    while True:
        parts = ndimage.label(passable)[0]
        pocket = parts == parts[target]
        if pocket[0, 0]:
            return
        walled = _with_neighbours(pocket)
        parts = ndimage.label(~walled)[0]
        # A load that doesn't touch the outside is no way out, and would only weaken the wall.
        wall = walled & _with_neighbours(parts == parts[0, 0])
        yield tuple(np.flatnonzero(wall).tolist())
        passable = passable | walled


def _solve(walls: list[tuple[int, ...]], cells: int, seconds: float) -> optimize.OptimizeResult:
    # SciPy before 1.15 hands the indices to HiGHS as they are, and it takes 32 bits alone.
    starts = np.cumsum([0, *map(len, walls)], dtype=np.int32)
    indices = np.concatenate(walls, dtype=np.int32)
    matrix = sparse.csr_array((np.ones(starts[-1]), indices, starts), (len(walls), cells))
    return optimize.milp(
        np.ones(cells),
        integrality=np.ones(cells),
        bounds=optimize.Bounds(0, 1),
        constraints=optimize.LinearConstraint(matrix, lb=1),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )


def hindsight_bound(
    arrangement: ArrayLike, requests: ArrayLike, *, time_limit: float = 10
) -> Bound:
    """Return a lower `Bound` on the relocations of one episode, with guided or free moves.

    Args:
        arrangement: The yard: rows × cols labels, front row first, with 0 for an empty cell.
        requests: The labels, in the order in which they are requested.
        time_limit: The seconds after which the search stops. The bound is still valid then.
    """
    deadline = time.monotonic() + amount("time_limit", time_limit, positive=True)
    grid = np.pad(grid_of_loads("arrangement", arrangement), ((1, 0), (0, 0)))
    order = order_of_loads("requests", requests, int(np.count_nonzero(grid)))
    leaves = np.concatenate([[-1], np.argsort(order)])[grid]
    targets = [tuple(cell) for cell in np.argwhere(grid)]
    moved, walls, best = np.zeros(grid.shape, np.bool_), dict[tuple[int, ...], None](), 0
    while True:
        standing = {cell: list(_walls(moved | (leaves <= leaves[cell]), cell)) for cell in targets}
        if not any(standing.values()):
            return Bound(best, True)
        if not walls:
            targets = [cell for cell in targets if standing[cell]]
        walls |= {wall: None for own in standing.values() for wall in own}
        if (seconds := deadline - time.monotonic()) <= 0:
            return Bound(best, False)
        answer = interruptibly(functools.partial(_solve, list(walls), grid.size, seconds))
        if answer.mip_dual_bound is not None and math.isfinite(answer.mip_dual_bound):
            best = max(best, math.ceil(answer.mip_dual_bound - 1e-6))
        if answer.status != 0:
            return Bound(best, False)
        moved = answer.x.reshape(grid.shape) > 0.5
