"""The kernels that step and show retrieval episodes."""

from .._requests import Source, perturb
from .._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    Yard,
    is_over,
    restore,
    show,
    start_midway,
    step,
    steps_out,
)
from .._support import IN_PYTHON, Array, entry, fork, kernel, next_index
from .instances import Sources, draw_arrangement, draw_requests, fork_streams, start_on
from .views import NEXT_STEP, SAME_STEP, Outcomes, Views, note_outcome, show_totals


@entry
def step_one(
    yards: Array, shapes: Array, scratches: Array, action: int, observation: Array, mask: Array
) -> tuple[float, bool, bool, int, int, int, bool, bool]:
    """Step the first yard. Returns reward, terminated, truncated, the totals, illegal and moved."""
    yard = yards[0]
    was_over = is_over(yard)
    reward = step(yard, shapes[0], scratches[0], action)
    show(yard, shapes[0], scratches[0], observation.reshape(len(observation), len(mask)), mask)
    return (
        reward,
        yard.left == 0,
        yard.truncated,
        yard.relocations,
        yard.io_usage,
        yard.distance,
        yard.illegal,
        not (yard.illegal or was_over),
    )


@kernel
def _show(yard: Yard, shape: Shape, scratch: Scratch, views: Views, index: int) -> None:
    show(yard, shape, scratch, views.observations[index], views.action_mask[index])
    show_totals(yard, views, index)


@entry
def show_all(yards: Array, shapes: Array, scratches: Array, views: Views) -> None:
    """Write every yard's view."""
    for index in range(len(yards)):
        _show(yards[index], shapes[0], scratches[0], views, index)


@entry
def step_all(
    yards: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    sources: Sources,
    tickets: Array,
    actions: Array,
    autoreset: int,
    outcomes: Outcomes,
    views: Views,
    last_views: Views,
) -> None:
    """Step and reset a batch. With SAME_STEP, an ended episode's view goes to `last_views`."""
    shape, scratch, instance = shapes[0], scratches[0], instances[0]
    index = next_index(tickets, -1)
    while index < len(yards):
        yard = yards[index]
        reset = autoreset == NEXT_STEP and is_over(yard)
        note_outcome(yard, outcomes, index, step(yard, shape, scratch, actions[index]), reset)
        if autoreset == SAME_STEP and is_over(yard):
            _show(yard, shape, scratch, last_views, index)
            reset = True
        if reset:
            fork_streams(yard, instance)
            draw_arrangement(yard, shape, scratch, instance, sources)
            draw_requests(yard, scratch, instance, sources.sampler)
            start_on(yard, shape, scratch, instance)
        _show(yard, shape, scratch, views, index)
        index = next_index(tickets, index)


@kernel
def _has_open_target(yard: Yard, shape: Shape) -> bool:
    at_rest = yard.lifted == NOWHERE and yard.parked == 0 and not is_over(yard)
    return at_rest and steps_out(yard, shape, yard.target) < FAR


@entry
def retrieve_open(yards: Array, shapes: Array, scratches: Array, most: Array, costs: Array) -> None:
    """Retrieve up to `most` unblocked targets in a row in each yard, but never its last load."""
    for index in range(len(yards)):
        yard = yards[index]
        for _ in range(min(most[index], yard.left - 1)):
            if not _has_open_target(yard, shapes[0]):
                break
            costs[index] -= step(yard, shapes[0], scratches[0], yard.target)


@entry
def resume_all(
    yards: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    forecast: Source,
    chosen: Array,
    observations: Array,
    future_rngs: Array,
) -> None:
    """Put each chosen yard at its checked observation, or the only one, with a future of its own.

    For a forecast in Python, the requests are left rising, and `future_rngs` has their streams.
    """
    shape, scratch, instance = shapes[0], scratches[0], instances[0]
    for place in range(len(chosen)):
        yard, rng = yards[chosen[place]], future_rngs[place]
        restore(yard, shape, scratch, observations[min(place, len(observations) - 1)])
        start_midway(yard, shape, scratch)
        fork_streams(yard, instance)
        fork(instance.requests_rng, rng)  # unrelated to the order that this seed would deal
        if forecast.code != IN_PYTHON:
            waiting = yard.requests[yard.revealed : yard.left]
            perturb(waiting, yard.terms.k, forecast, rng, scratch.labels)
