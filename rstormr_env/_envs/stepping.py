"""The kernels that step and show retrieval episodes."""

from typing import NamedTuple

from .._rules import Scratch, Shape, Yard, is_over, observe, step, write_mask
from .._support import Array, entry, kernel
from .instances import Sources, draw_arrangement, draw_requests, fork_streams, start_on

NO_RESET, NEXT_STEP, SAME_STEP = range(3)


class Views(NamedTuple):
    """What a batch of yards shows, a row each: the observation, then the keys of `info`."""

    observations: Array
    action_mask: Array
    relocations: Array
    io_usage: Array
    distance: Array
    illegal_action: Array


class Outcomes(NamedTuple):
    """What a step did, a row for each yard."""

    rewards: Array
    terminated: Array
    truncated: Array


@entry
def step_one(
    yards: Array, shapes: Array, scratches: Array, action: int, observation: Array, mask: Array
) -> tuple[float, bool, bool, int, int, int, bool, bool]:
    """Step the first yard. Returns reward, terminated, truncated, the totals, illegal and moved."""
    yard = yards[0]
    was_over = is_over(yard)
    reward = step(yard, shapes[0], scratches[0], action)
    observe(yard, shapes[0], scratches[0], observation, mask)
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
    observe(yard, shape, scratch, views.observations[index], views.action_mask[index])
    views.relocations[index] = yard.relocations
    views.io_usage[index] = yard.io_usage
    views.distance[index] = yard.distance
    views.illegal_action[index] = yard.illegal


@entry
def show_all(yards: Array, shapes: Array, scratches: Array, views: Views) -> None:
    """Write every yard's view."""
    for index in range(len(yards)):
        _show(yards[index], shapes[0], scratches[0], views, index)


@entry
def show_masks(yards: Array, shapes: Array, masks: Array) -> None:
    """Write every yard's mask."""
    for index in range(len(yards)):
        write_mask(yards[index], shapes[0], masks[index])


@entry
def step_all(
    yards: Array,
    shapes: Array,
    scratches: Array,
    instances: Array,
    sources: Sources,
    actions: Array,
    autoreset: int,
    outcomes: Outcomes,
    views: Views,
    last_views: Views,
) -> None:
    """Step and reset a batch. With SAME_STEP, an ended episode's view goes to `last_views`."""
    shape, scratch, instance = shapes[0], scratches[0], instances[0]
    for index in range(len(yards)):
        yard = yards[index]
        reset = autoreset == NEXT_STEP and is_over(yard)
        outcomes.rewards[index] = step(yard, shape, scratch, actions[index])
        outcomes.terminated[index] = yard.left == 0 and not reset
        outcomes.truncated[index] = yard.truncated and not reset
        if autoreset == SAME_STEP and is_over(yard):
            _show(yard, shape, scratch, last_views, index)
            reset = True
        if reset:
            fork_streams(yard, instance)
            draw_arrangement(yard, shape, scratch, instance, sources)
            draw_requests(yard, scratch, instance, sources.sampler)
            start_on(yard, shape, scratch, instance)
        _show(yard, shape, scratch, views, index)
