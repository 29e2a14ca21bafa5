"""One decision of BaseR, ImpR or ImpRPlus."""

import threading

import numpy as np

from .._rules import (
    NOWHERE,
    ROUTE,
    YARD,
    Route,
    Site,
    Yard,
    bits,
    find_route,
    nearest_legal,
    new_site,
    occupy,
    restore,
    step,
    vacate,
)
from .._support import Array, entry, kernel
from .places import parking_cell, storage_cell

BASER, IMPR, IMPR_PLUS = range(3)


@kernel
def _deepest_home_first(yard: Yard, site: Site) -> int:
    """The parked load to return now: the innermost blocker, or it would be walled out."""
    reached, wave = site.seen, site.wave
    bits.clear(reached, site)
    reached[0] = site.whole_row
    choice, growing = 0, True
    while growing:
        growing = False
        for row in range(1, site.height):
            wave[row] = bits.beside(reached, site, row) & yard.empty[row] & ~reached[row]
        for row in range(1, site.height):
            reached[row] |= wave[row]
            growing |= wave[row] != 0
        for cell in range(site.cols):
            home = yard.home[cell]
            if yard.grid[cell] != 0 and home >= site.cols and bits.has(wave, site, home):
                choice = cell
    return choice


@kernel
def _place_for_blocker(yard: Yard, site: Site, route: Route, rule: int) -> int:
    bits.flood_from_io_row(site.region, site, yard.empty)
    for row in range(site.height):
        route.unblocked[row] = bits.beside(site.region, site, row) & ~yard.empty[row]
    blocker = yard.grid[yard.lifted]
    vacate(yard, site, yard.lifted)
    find_route(yard, site, route)
    cell = NOWHERE if rule == BASER else storage_cell(yard, site, route, blocker, rule == IMPR_PLUS)
    if cell == NOWHERE:
        cell = parking_cell(yard, site, route)
    occupy(yard, site, yard.lifted, blocker)
    return yard.lifted if cell == NOWHERE else cell


@kernel
def wanted_cell(yard: Yard, site: Site, route: Route, rule: int) -> int:
    """What the rule asks for. It is legal in the policy's own episodes, but not in all others."""
    if yard.target == NOWHERE:
        if yard.lifted == NOWHERE:
            return _deepest_home_first(yard, site)
        return yard.home[yard.lifted] if yard.lifted < site.cols else yard.lifted
    if yard.lifted != NOWHERE:
        return _place_for_blocker(yard, site, route, rule)
    find_route(yard, site, route)
    return route.blocker[route.blockers - 1] if route.blockers else yard.target


@entry
def decide(
    yards: Array, sites: Array, routes: Array, observations: Array, rule: int, fall_back: bool
) -> Array:
    """An action for each observation; with `fall_back`, the legal one nearest to the rule's."""
    yard, site = yards[0], sites[0]
    actions = np.empty(len(observations), np.int64)
    for index in range(len(observations)):
        restore(yard, site, observations[index])
        cell = wanted_cell(yard, site, routes[0], rule)
        actions[index] = nearest_legal(yard, site, cell) if fall_back else cell
    return actions


@entry
def play_out(
    yards: Array, sites: Array, routes: Array, observation: Array, actions: Array, futures: Array
) -> Array:
    """The cost of each action under each future order, if ImpRPlus plays the rest."""
    root, site = yards[0], sites[0]
    restore(root, site, observation)
    root.revealed = root.steps = 0
    costs = np.zeros((len(actions), len(futures)))
    for sample in range(len(futures)):
        for place in range(futures.shape[1]):
            root.requests[place] = futures[sample, place]
        for index in range(len(actions)):
            yards[1] = root
            yard = yards[1]
            costs[index, sample] = -step(yard, site, actions[index])
            while yard.left > 0 and not yard.truncated:
                cell = nearest_legal(yard, site, wanted_cell(yard, site, routes[0], IMPR_PLUS))
                costs[index, sample] -= step(yard, site, cell)
    return costs


_per_thread = threading.local()


def workspace(observations: Array) -> tuple[Array, Array, Array]:
    """This thread's scratch yards, site and route for observations of this shape."""
    shape = observations.shape[-2:]
    if getattr(_per_thread, "shape", None) != shape:
        sites = new_site(shape[0] - 1, shape[1], relocation_cost=1, io_cost=1)
        _per_thread.arrays = np.zeros(2, YARD), sites, np.zeros(1, ROUTE)
        _per_thread.shape = shape
    return _per_thread.arrays


def follow_rule(rule: int, observations: Array, fall_back: bool = True) -> Array:
    """A rule's action for each of a batch of checked observations."""
    flat = observations.reshape(*observations.shape[:2], observations[:1, 0].size)
    return decide(*workspace(observations), flat, rule, fall_back)
