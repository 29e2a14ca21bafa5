"""Exact expected costs on tiny yards, by dynamic programming over the window sampler."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rstormr_baselines import RandomLegal
from rstormr_env._envs import Player
from rstormr_env._rules import NOWHERE
from rstormr_env._support import grid_of_loads, simulated_shape, whole_number
from rstormr_env._tasks.retrieval import GameTree, Node

from .._playing import find_policy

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


def expected_cost(policy: Any, arrangement: ArrayLike, k: int) -> float:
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
        action = Player(policy).act(tree.observe(node), mask)
        if action not in legal:
            raise ValueError(f"the policy chose cell {action}, where only {legal} are legal")
        return cost_after(action)

    return _expectation(arrangement, k, follow, keep_homes=True)
