"""The kernels that Python calls to run episodes. Records cross as arrays: `sites` holds one."""

from typing import NamedTuple

from .._rules import Site, Yard, is_over, observe, start, step, write_mask
from .._support import Array, entry, kernel
from .instances import Pool, draw_arrangement, draw_requests, fork_streams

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
def start_episode(yards: Array, index: int, sites: Array) -> None:
    """Begin an episode on the instance dealt last."""
    start(yards[index], sites[0])


@entry
def step_one(
    yards: Array, sites: Array, action: int, observation: Array, mask: Array
) -> tuple[float, bool, bool, int, int, int, bool, bool]:
    """Step the first yard. Returns reward, terminated, truncated, the totals, illegal and moved."""
    yard = yards[0]
    was_over = is_over(yard)
    reward = step(yard, sites[0], action)
    observe(yard, sites[0], observation, mask)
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
def _show(yard: Yard, site: Site, views: Views, index: int) -> None:
    observe(yard, site, views.observations[index], views.action_mask[index])
    views.relocations[index] = yard.relocations
    views.io_usage[index] = yard.io_usage
    views.distance[index] = yard.distance
    views.illegal_action[index] = yard.illegal


@entry
def show_all(yards: Array, sites: Array, views: Views) -> None:
    """Write every yard's view."""
    for index in range(len(yards)):
        _show(yards[index], sites[0], views, index)


@entry
def show_masks(yards: Array, sites: Array, masks: Array) -> None:
    """Write every yard's mask."""
    for index in range(len(yards)):
        write_mask(yards[index], sites[0], masks[index])


@entry
def step_all(
    yards: Array,
    sites: Array,
    pool: Pool,
    actions: Array,
    autoreset: int,
    outcomes: Outcomes,
    views: Views,
    last_views: Views,
) -> None:
    """Step and reset a batch. With SAME_STEP, an ended episode's view goes to `last_views`."""
    site = sites[0]
    for index in range(len(yards)):
        yard = yards[index]
        reset = autoreset == NEXT_STEP and is_over(yard)
        outcomes.rewards[index] = step(yard, site, actions[index])
        outcomes.terminated[index] = yard.left == 0 and not reset
        outcomes.truncated[index] = yard.truncated and not reset
        if autoreset == SAME_STEP and is_over(yard):
            _show(yard, site, last_views, index)
            reset = True
        if reset:
            fork_streams(yard, site)
            draw_arrangement(yard, site, pool)
            draw_requests(yard, site)
            start(yard, site)
        _show(yard, site, views, index)
