"""The kernels that step and show storage episodes. Each yard has an instance of its own.

A filled yard is emptied on a spare one, so that its last observation shows the arrangement.
"""

from typing import NamedTuple

import numpy as np

from .._heuristics import play_out, step_by_rule
from .._rules import (
    Scratch,
    Shape,
    Yard,
    is_over,
    is_storing,
    show_storage,
    start_emptying,
    start_filling,
    store_step,
)
from .._support import IN_PYTHON, Array, entry, kernel, next_index
from .instances import Instance, Sources, draw_arrivals, draw_requests, fork_streams
from .views import NEXT_STEP, SAME_STEP, Outcomes, Views, note_outcome, show_totals


class Emptier(NamedTuple):
    """What empties a filled yard: a rule or IN_PYTHON, and a spare yard and route for it."""

    rule: int
    yards: Array
    routes: Array


@kernel
def _deal(yard: Yard, shape: Shape, scratch: Scratch, instance: Instance, sources: Sources) -> None:
    """The arrivals and requests are those of a retrieval episode on the same stream."""
    fork_streams(yard, instance)
    draw_arrivals(yard, instance)
    if sources.sampler.code != IN_PYTHON:
        draw_requests(yard, scratch, instance, sources.sampler)
    start_filling(yard, shape, scratch)


@entry
def deal_first(
    yards: Array, shapes: Array, scratches: Array, instances: Array, sources: Sources
) -> None:
    """Start the first yard's next episode."""
    _deal(yards[0], shapes[0], scratches[0], instances[0], sources)


@kernel
def _show(
    yard: Yard, shape: Shape, scratch: Scratch, instance: Instance, seen: int, views: Views, at: int
) -> None:
    visible = instance.arrivals[yard.stored : min(yard.stored + seen, yard.terms.loads)]
    show_storage(yard, shape, scratch, visible, views.observations[at], views.action_mask[at])
    show_totals(yard, views, at)


@entry
def show_all_storing(
    yards: Array, shapes: Array, scratches: Array, instances: Array, seen: int, views: Views
) -> None:
    """Write every yard's view, with `seen` arrivals at most."""
    for index in range(len(yards)):
        _show(yards[index], shapes[0], scratches[0], instances[index], seen, views, index)


@kernel
def _empty(yard: Yard, shape: Shape, scratch: Scratch, emptier: Emptier) -> float:
    emptier.yards[0] = yard
    spare = emptier.yards[0]
    cost = start_emptying(spare, shape, scratch)
    cost += play_out(spare, shape, scratch, emptier.routes[0], emptier.rule)
    yard.relocations, yard.io_usage = spare.relocations, spare.io_usage
    yard.distance, yard.revealed = spare.distance, spare.revealed
    yard.left, yard.truncated = spare.left, spare.truncated
    return cost


@entry
def step_all_storing(
    yards: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    sources: Sources,
    emptier: Emptier,
    seen: int,
    tickets: Array,
    actions: Array,
    autoreset: int,
    outcomes: Outcomes,
    views: Views,
    last_views: Views,
) -> None:
    """Step and reset a batch. With SAME_STEP, an ended episode's view goes to `last_views`."""
    shape, scratch = shapes[0], scratches[0]
    index = next_index(tickets, -1)
    while index < len(yards):
        yard, instance = yards[index], instances[index]
        reset = autoreset == NEXT_STEP and is_over(yard)
        reward = store_step(yard, shape, scratch, instance.arrivals, actions[index])
        if not is_storing(yard) and not is_over(yard) and emptier.rule != IN_PYTHON:
            reward -= _empty(yard, shape, scratch, emptier)
        note_outcome(yard, outcomes, index, reward, reset)
        if autoreset == SAME_STEP and is_over(yard):
            _show(yard, shape, scratch, instance, seen, last_views, index)
            reset = True
        if reset:
            _deal(yard, shape, scratch, instance, sources)
        _show(yard, shape, scratch, instance, seen, views, index)
        index = next_index(tickets, index)


@entry
def start_emptying_all(yards: Array, shapes: Array, scratches: Array) -> Array:
    """Begin retrieval on filled yards. Returns the cost of the loads that leave each at once."""
    costs = np.empty(len(yards))
    for index in range(len(yards)):
        costs[index] = start_emptying(yards[index], shapes[0], scratches[0])
    return costs


@entry
def add_costs_by_cell(
    yards: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    sources: Sources,
    emptier: Emptier,
    costs: Array,
) -> None:
    """Empty each filled yard on fresh requests, and charge each to the cell of its target."""
    shape, scratch, route = shapes[0], scratches[0], emptier.routes[0]
    for index in range(len(yards)):
        emptier.yards[0] = yards[index]
        spare, stored_on = emptier.yards[0], yards[index].cell_of
        draw_requests(spare, scratch, instances[index], sources.sampler)
        costs[index, stored_on[spare.requests[0]]] += start_emptying(spare, shape, scratch)
        while not is_over(spare):
            cell = stored_on[spare.requests[spare.revealed - 1]]
            costs[index, cell] += step_by_rule(spare, shape, scratch, route, emptier.rule)
