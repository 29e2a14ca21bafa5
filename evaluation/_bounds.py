"""What a stored yard costs: the hindsight bound, exact expectations, and estimates."""

import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, optimize, sparse

from rstormr_baselines import RandomLegal
from rstormr_env._envs import FIRST_TASK, Player, Predictor, configure
from rstormr_env._requests import Sampler
from rstormr_env._retrieval import GameTree, Node
from rstormr_env._rules import IMPR, NOWHERE, simulate
from rstormr_env._support import (
    Array,
    ProgressReport,
    amount,
    grid_of_loads,
    interruptibly,
    order_of_loads,
    simulated_shape,
    whole_number,
)

from ._cases import drawn_for
from ._policies import find_policy
from ._statistics import Estimate, by_stretch, estimate

# The hindsight lower bound on relocations.
#
# If the order is known and a moved load is never in the way again, what remains is to choose the
# fewest loads to move so that each target has a route. Any wall of loads around a target must lose
# one. Walls are added to an integer program (HiGHS) until its answer leaves none standing.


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
        walls |= {wall: None for around in standing.values() for wall in around}
        if (seconds := deadline - time.monotonic()) <= 0:
            return Bound(best, False)
        answer = interruptibly(functools.partial(_solve, list(walls), grid.size, seconds))
        if answer.mip_dual_bound is not None and math.isfinite(answer.mip_dual_bound):
            best = max(best, math.ceil(answer.mip_dual_bound - 1e-6))
        if answer.status != 0:
            return Bound(best, False)
        moved = answer.x.reshape(grid.shape) > 0.5


# Exact expected costs on tiny yards, by dynamic programming over the window sampler.

MOST_CELLS = 12
# Given a node, and the cost to the end after any action there: the cost of deciding there.
Decide = Callable[[GameTree, Node, Callable[[int], float]], float]


def _expectation(arrangement: ArrayLike, k: int, decide: Decide, keep_homes: bool) -> float:
    grid = grid_of_loads("arrangement", arrangement)
    if grid.size > MOST_CELLS:
        raise ValueError(f"exact costs need at most {MOST_CELLS} cells; got {grid.size}")
    rows, cols = grid.shape
    shape = simulated_shape(rows, cols)
    tree = GameTree(*shape, min(whole_number("k", k, 0), int(np.count_nonzero(grid))))
    no_homes = (0,) * cols

    @functools.cache
    def before_request(cells: tuple[int, ...]) -> float:
        smallest = min(filter(None, cells), default=0)
        window = [cell for cell, load in enumerate(cells) if 0 < load <= smallest + k]
        costs = [at(Node(cells, target, NOWHERE, no_homes)) for target in window]
        return sum(costs) / len(costs) if costs else 0.0

    def after(node: Node, action: int) -> float:
        node, cost = tree.after(node, action)
        if node.target == NOWHERE and not any(node.grid[:cols]):
            return cost + before_request(node.grid)
        return cost + at(node if keep_homes else node._replace(home=no_homes))

    def at(node: Node) -> float:
        if node.lifted == NOWHERE and tree.legal(node) == [node.target]:
            return after(node, node.target)
        return decide(tree, node, functools.partial(after, node))

    return before_request(no_homes + tuple(grid.ravel().tolist()))


def _best(tree: GameTree, node: Node, cost_after: Callable[[int], float]) -> float:
    best = math.inf
    for action in reversed(tree.legal(node)):
        best = min(best, cost_after(action))
        if best <= 1:  # a decision means at least one more relocation
            break
    return best


def optimal_cost(arrangement: ArrayLike, k: int) -> float:
    """Return the least expected cost that guided moves allow, under the `window` sampler.

    Args:
        arrangement: The yard: rows × cols labels, front row first, with 0 for an empty cell. It has
            at most 12 cells.
        k: The bound: two loads swap only if their labels differ by k or less.
    """
    return _expectation(arrangement, k, _best, keep_homes=False)


def expected_cost(policy: Predictor, arrangement: ArrayLike, k: int) -> float:
    """Return a policy's exact expected cost with guided moves, under the `window` sampler.

    Args:
        policy: `RandomLegal`, or one whose action depends on the observation alone.
        arrangement: The yard: rows × cols labels, front row first, with 0 for an empty cell. It has
            at most 12 cells.
        k: The bound: two loads swap only if their labels differ by k or less.
    """
    policy = find_policy(policy)

    def follow(tree: GameTree, node: Node, cost_after: Callable[[int], float]) -> float:
        legal = tree.legal(node)
        if isinstance(policy, RandomLegal):
            return sum(map(cost_after, legal)) / len(legal)
        mask = np.isin(np.arange(tree.cells), legal)
        [action] = Player(policy, alone=True).act(
            tree.observe(node)[None], mask[None], np.ones(1, bool)
        )
        if action not in legal:
            raise ValueError(f"the policy chose cell {action}, where only {legal} are legal")
        return cost_after(action)

    return _expectation(arrangement, k, follow, keep_homes=True)


_FEWEST_ORDERS = 3


class Simulation(NamedTuple):
    """The result of emptying arrangements on the same request orders."""

    totals: Array  # by arrangement, then relocations, I/O usage and distance, then order
    stretches: Array | None  # by order: the stretch of the log that it came from, if any

    def estimate(self, values: Array) -> Estimate:
        """The mean of a value for each order. On a log, the interval is over its stretches."""
        return estimate(values if self.stretches is None else by_stretch(values, self.stretches))


def simulate_orders(
    grids: Sequence[Array],
    k: int,
    orders: int,
    seed: int,
    sampler: Sampler = "window",
    *,
    rule: int = IMPR,
    seconds: float = math.inf,
    progress: bool = False,
) -> Simulation:
    """Empty each arrangement by a rule, on the same fresh orders.

    It stops short of `orders` once `seconds` have passed.
    """
    loads, totals, starts, began = int(np.count_nonzero(grids[0])), [], [], math.inf
    side = max(3, math.isqrt(loads - 1) + 1)  # requests don't depend on the yard's shape
    config = configure(
        FIRST_TASK, side, side, k, loads=loads, perturbation=sampler, storage="bases"
    )
    with ProgressReport("estimate", orders, shown=progress) as report:
        # No storage method draws on this stream.
        for batch in drawn_for(config, (f"{seed}/{index}" for index in range(orders)), "forecast"):
            report.advance()
            order = batch.yards["requests"][0, :loads].copy()
            totals.append([simulate(grid, order[None], rule)[:, 0] for grid in grids])
            starts.append(batch.drawn["log_start"][0])
            began = min(began, time.monotonic())  # the first may have had to compile
            if len(totals) >= _FEWEST_ORDERS and time.monotonic() - began > seconds:
                break
    stretches = None if config.log is None else config.stretches(config.log)[starts]
    return Simulation(np.moveaxis(np.array(totals), 0, -1), stretches)
