"""Emptying a yard by a rule, without leaving the kernels."""

import numpy as np

from .._rules import (
    Scratch,
    Shape,
    Yard,
    is_over,
    nearest_legal,
    new_workspace,
    new_yards,
    start,
    step,
)
from .._support import Array, entry, kernel
from .decisions import wanted_cell


@kernel
def step_by_rule(yard: Yard, shape: Shape, scratch: Scratch, rule: int) -> float:
    """Take the rule's action, and return its weighted cost."""
    cell = nearest_legal(yard, shape, wanted_cell(yard, shape, scratch, rule))
    return -step(yard, shape, scratch, cell)


@kernel
def play_out(yard: Yard, shape: Shape, scratch: Scratch, rule: int) -> float:
    """Play to the end of the episode, and return the weighted cost."""
    cost = 0.0
    while not is_over(yard):
        cost += step_by_rule(yard, shape, scratch, rule)
    return cost


@entry
def _empty_each(
    yards: Array, shapes: Array, scratches: Array, arrangement: Array, orders: Array, rule: int
) -> Array:
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    totals = np.empty((3, len(orders)), np.int64)
    for sample in range(len(orders)):
        for place in range(orders.shape[1]):
            yard.requests[place] = orders[sample, place]
        start(yard, shape, scratch, arrangement, 0)
        play_out(yard, shape, scratch, rule)
        totals[0, sample], totals[1, sample] = yard.relocations, yard.io_usage
        totals[2, sample] = yard.distance
        if yard.truncated:
            totals[0, sample] = totals[1, sample] = totals[2, sample] = -1
    return totals


def simulate(grid: Array, orders: Array, rule: int) -> Array:
    """The relocations, I/O usage and distance of emptying an arrangement, a column an order.

    In a yard deeper than it is wide, the I/O row may not hold a target's blockers. That gives -1s.
    """
    state = new_yards(1), *new_workspace(*grid.shape)
    return _empty_each(*state, grid.ravel().astype(np.int16), orders, rule)
