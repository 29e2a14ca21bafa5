"""What a batch shows, and what a step of it did, as kernels write them."""

import collections
import functools
from typing import Any, NamedTuple

import numpy as np

from .._rules import Yard
from .._support import Array, kernel


class Views(NamedTuple):
    """What a batch of yards shows, a row each: the observation, then the keys of `info`.

    A task with more keys has a named tuple of its own, which begins with the same fields.
    """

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
    """Make views that hold this array, of shape (yards, planes, cells), and 0s for the rest."""
    size, _, cells = observations.shape
    totals = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    return Views(observations, np.zeros((size, cells), np.int8), *totals, np.zeros(size, np.bool_))


@kernel
def show_totals(yard: Yard, views: Any, index: int) -> None:
    """Write one yard's row of the keys that every task's `info` has, but for the mask."""
    views.relocations[index] = yard.relocations
    views.io_usage[index] = yard.io_usage
    views.distance[index] = yard.distance
    views.illegal_action[index] = yard.illegal


@functools.cache
def _with_cell_costs(fields: tuple[str, ...]) -> Any:
    return collections.namedtuple("Views", [*fields, "cell_costs"])


def with_costs(views: Views, costs: Array) -> Any:
    """Add the key `cell_costs`, which no kernel writes."""
    return _with_cell_costs(views._fields)(*views, costs.astype(np.float32))


def infos_of(views: Views) -> list[dict[str, Any]]:
    """Give each yard's `info`."""
    columns = (values if values.ndim > 1 else values.tolist() for values in views[1:])
    keys = views._fields[1:]
    return [dict(zip(keys, row, strict=False)) for row in zip(*columns, strict=True)]
