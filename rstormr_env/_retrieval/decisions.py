"""One decision of BaseR, ImpR or ImpRPlus."""

import threading

import numpy as np

from .._rules import (
    NOWHERE,
    ROUTE,
    Route,
    Scratch,
    Shape,
    Yard,
    bits,
    find_route,
    nearest_legal,
    new_workspace,
    new_yards,
    occupy,
    restore,
    step,
    vacate,
)
from .._support import Array, entry, kernel
from .places import parking_cell, storage_cell

BASER, IMPR, IMPR_PLUS = range(3)


@kernel
def _deepest_home_first(yard: Yard, shape: Shape, scratch: Scratch) -> int:
    """The parked load to return now: the innermost blocker, or it would be walled out."""
    reached, wave = scratch.seen, scratch.wave
    bits.clear(reached, shape)
    reached[0] = shape.whole_row
    choice, growing = 0, True
    while growing:
        growing = False
        for row in range(1, shape.height):
            wave[row] = bits.beside(reached, shape, row) & yard.empty[row] & ~reached[row]
        for row in range(1, shape.height):
            reached[row] |= wave[row]
            growing |= wave[row] != 0
        for cell in range(shape.cols):
            home = yard.home[cell]
            if yard.grid[cell] != 0 and home >= shape.cols and bits.has(wave, shape, home):
                choice = cell
    return choice


@kernel
def _place_for_blocker(yard: Yard, shape: Shape, scratch: Scratch, route: Route, rule: int) -> int:
    bits.flood_from_io_row(scratch.region, shape, yard.empty)
    for row in range(shape.height):
        route.unblocked[row] = bits.beside(scratch.region, shape, row) & ~yard.empty[row]
    blocker = yard.grid[yard.lifted]
    vacate(yard, shape, scratch, yard.lifted)
    find_route(yard, shape, scratch, route)
    cell = (
        NOWHERE
        if rule == BASER
        else storage_cell(yard, shape, scratch, route, blocker, rule == IMPR_PLUS)
    )
    if cell == NOWHERE:
        cell = parking_cell(yard, shape, route)
    occupy(yard, shape, scratch, yard.lifted, blocker)
    return yard.lifted if cell == NOWHERE else cell


@kernel
def wanted_cell(yard: Yard, shape: Shape, scratch: Scratch, route: Route, rule: int) -> int:
    """What the rule asks for. It is legal in the policy's own episodes, but not in all others."""
    if yard.target == NOWHERE:
        if yard.lifted == NOWHERE:
            return _deepest_home_first(yard, shape, scratch)
        return yard.home[yard.lifted] if yard.lifted < shape.cols else yard.lifted
    if yard.lifted != NOWHERE:
        return _place_for_blocker(yard, shape, scratch, route, rule)
    find_route(yard, shape, scratch, route)
    return route.blocker[route.blockers - 1] if route.blockers else yard.target


@entry
def decide(
    yards: Array,
    shapes: Array,
    scratches: Array,
    routes: Array,
    observations: Array,
    rule: int,
    fall_back: bool,
) -> Array:
    """An action for each observation; with `fall_back`, the legal one nearest to the rule's."""
    yard, shape, scratch = yards[0], shapes[0], scratches[0]
    actions = np.empty(len(observations), np.int64)
    for index in range(len(observations)):
        restore(yard, shape, scratch, observations[index])
        cell = wanted_cell(yard, shape, scratch, routes[0], rule)
        actions[index] = nearest_legal(yard, shape, cell) if fall_back else cell
    return actions


@entry
def play_out(
    yards: Array,
    shapes: Array,
    scratches: Array,
    routes: Array,
    observation: Array,
    actions: Array,
    futures: Array,
) -> Array:
    """The cost of each action under each future order, if ImpRPlus plays the rest."""
    root, shape, scratch = yards[0], shapes[0], scratches[0]
    restore(root, shape, scratch, observation)
    root.revealed = root.steps = 0
    costs = np.zeros((len(actions), len(futures)))
    for sample in range(len(futures)):
        for place in range(futures.shape[1]):
            root.requests[place] = futures[sample, place]
        for index in range(len(actions)):
            yards[1] = root
            yard = yards[1]
            costs[index, sample] = -step(yard, shape, scratch, actions[index])
            while yard.left > 0 and not yard.truncated:
                cell = nearest_legal(
                    yard, shape, wanted_cell(yard, shape, scratch, routes[0], IMPR_PLUS)
                )
                costs[index, sample] -= step(yard, shape, scratch, cell)
    return costs


_per_thread = threading.local()


def workspace(observations: Array) -> tuple[Array, Array, Array, Array]:
    """This thread's two spare yards, workspace and route for observations of this shape."""
    height, cols = shape = observations.shape[-2:]
    if getattr(_per_thread, "shape", None) != shape:
        yards = new_yards(2, relocation_cost=1, io_cost=1)
        _per_thread.arrays = yards, *new_workspace(height - 1, cols), np.zeros(1, ROUTE)
        _per_thread.shape = shape
    return _per_thread.arrays


def follow_rule(rule: int, observations: Array, fall_back: bool = True) -> Array:
    """A rule's action for each of a batch of checked observations."""
    flat = observations.reshape(*observations.shape[:2], observations[:1, 0].size)
    return decide(*workspace(observations), flat, rule, fall_back)
