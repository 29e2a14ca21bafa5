"""What a batch shows, and what a step of it did, as kernels write them."""

from typing import NamedTuple

import numpy as np

from .._rules import Yard, nearest_legal, write_mask
from .._support import Array, entry, inlined, kernel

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


def blank_views(observations: Array) -> Views:
    """With this room for observations, (yards, planes, cells), and 0s for the rest."""
    size, _, cells = observations.shape
    totals = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    return Views(observations, np.zeros((size, cells), np.int8), *totals, np.zeros(size, np.bool_))


@inlined
def note_outcome(yard: Yard, outcomes: Outcomes, index: int, reward: float, reset: bool) -> None:
    """Write what a step did. One that only resets an ended episode doesn't end it again."""
    outcomes.rewards[index] = reward
    outcomes.terminated[index] = yard.left == 0 and not reset
    outcomes.truncated[index] = yard.truncated and not reset


@kernel
def show_totals(yard: Yard, views: Views, index: int) -> None:
    """Write a yard's part of `info`, but for the mask."""
    views.relocations[index] = yard.relocations
    views.io_usage[index] = yard.io_usage
    views.distance[index] = yard.distance
    views.illegal_action[index] = yard.illegal


@entry
def show_masks(yards: Array, shapes: Array, scratches: Array, masks: Array) -> None:
    """Write every yard's mask."""
    for index in range(len(yards)):
        write_mask(yards[index], shapes[0], scratches[0], masks[index])


@entry
def move_to_legal(yards: Array, shapes: Array, actions: Array) -> None:
    """Replace each yard's action by the legal one that is nearest to it."""
    for index in range(len(yards)):
        actions[index] = nearest_legal(yards[index], shapes[0], actions[index])
