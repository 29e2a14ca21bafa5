"""The kernels that Python calls to run episodes. Records cross as arrays: `sites` holds one."""

from typing import NamedTuple

import numpy as np

from . import bits, play
from .best_route import find_route
from .dealing import Pool, draw_arrangement, draw_requests, fork_streams
from .jit import entry, kernel
from .planes import observe, write_mask
from .requests import perturb
from .robusts import first_success, new_search
from .routes import downhill, measure_steps, survey
from .state import FAR, MAX_CELLS, NOWHERE, Array, Site, Yard
from .storing import arrange, is_robust, walk_arrivals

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
def begin_instance(yards: Array, index: int, sites: Array, pool: Pool, arranged: bool) -> None:
    """Draw what kernels can of the next instance; its arrangement only if `arranged`."""
    fork_streams(yards[index], sites[0])
    if arranged:
        draw_arrangement(yards[index], sites[0], pool)
    draw_requests(yards[index], sites[0])


@entry
def perturb_each(orders: Array, k: int, sampler: int, rngs: Array) -> None:
    """Turn each row, a rising list of labels, into a sample."""
    scratch = np.empty(MAX_CELLS, np.int16)
    for order in orders:
        perturb(order, k, sampler, rngs[0], scratch)


@entry
def store_arrivals(sites: Array) -> None:
    """Run the site's compiled storage method."""
    arrange(sites[0])


@entry
def some_offset_succeeds(arrivals: Array, rows: int, cols: int, k: int, offsets: int) -> bool:
    """Whether Algorithm 1 succeeds with one of the first `offsets` offsets."""
    return first_success(new_search(rows, cols, arrivals), k, offsets)


@entry
def stranded_load(yards: Array, index: int, sites: Array) -> int:
    """Measure the storage phase, and return a load that can't get to its cell, or 0."""
    return walk_arrivals(yards[index], sites[0])


@entry
def robust_to(yards: Array, sites: Array, k: int) -> bool:
    """Whether the site's arrangement is k-robust."""
    return is_robust(yards[0], sites[0], k)


@entry
def start_episode(yards: Array, index: int, sites: Array) -> None:
    """Begin an episode on the instance dealt last."""
    play.start(yards[index], sites[0])


@entry
def show_one(yards: Array, index: int, sites: Array, observation: Array, mask: Array) -> None:
    """Write one yard's observation and mask."""
    observe(yards[index], sites[0], observation, mask)


@entry
def step_one(
    yards: Array, sites: Array, action: int, observation: Array, mask: Array
) -> tuple[float, bool, bool, int, int, int, bool, bool]:
    """Step the first yard. Returns reward, terminated, truncated, the totals, illegal and moved."""
    yard = yards[0]
    was_over = play.is_over(yard)
    reward = play.step(yard, sites[0], action)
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
        reset = autoreset == NEXT_STEP and play.is_over(yard)
        outcomes.rewards[index] = play.step(yard, site, actions[index])
        outcomes.terminated[index] = yard.left == 0 and not reset
        outcomes.truncated[index] = yard.truncated and not reset
        if autoreset == SAME_STEP and play.is_over(yard):
            _show(yard, site, last_views, index)
            reset = True
        if reset:
            fork_streams(yard, site)
            draw_arrangement(yard, site, pool)
            draw_requests(yard, site)
            play.start(yard, site)
        _show(yard, site, views, index)


@entry
def nearest_legal(yards: Array, sites: Array, cell: int) -> int:
    """The first yard's legal cell that is nearest to `cell`."""
    return play.nearest_legal(yards[0], sites[0], cell)


@entry
def shortest_route(yards: Array, sites: Array, start: int, goal: int) -> Array:
    """The cells of a shortest route over the first yard's grid, none if there is no route.

    With NOWHERE as `goal` it ends on the I/O row.
    """
    yard, site = yards[0], sites[0]
    survey(yard, site)
    steps = yard.depth
    if goal != NOWHERE:
        bits.assign(site.open, site, yard.empty)
        bits.add(site.open, site, start)
        measure_steps(site, site.open, goal, start)
        steps = site.steps_to
    site.queue[0] = cell = start
    length = 1
    while steps[cell] != 0:
        cell = downhill(steps, site, cell)
        if steps[cell] == FAR:
            return site.queue[:0].copy()
        site.queue[length] = cell
        length += 1
    return site.queue[:length].copy()


@entry
def trace_best_route(yards: Array, sites: Array, routes: Array, target: int) -> None:
    """Find the target's route with the fewest blockers over the first yard's grid."""
    yards[0].target = target
    survey(yards[0], sites[0])
    find_route(yards[0], sites[0], routes[0])


@entry
def set_up(yards: Array, sites: Array, target: int, lifted: int) -> None:
    """Make the first yard's grid a position to play from."""
    yard = yards[0]
    yard.target, yard.lifted = target, lifted
    yard.relocations = yard.io_usage = 0
    survey(yard, sites[0])
    play.mark_legal(yard, sites[0])


@entry
def move_once(yards: Array, sites: Array, action: int) -> tuple[int, int, int]:
    """Take a legal action and reveal nothing. Returns the target, the lifted cell and the cost."""
    yard = yards[0]
    play.move(yard, sites[0], action)
    return yard.target, yard.lifted, yard.relocations + yard.io_usage
