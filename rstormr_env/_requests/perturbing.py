"""The compiled samplers. Each turns a rising list of labels into a request order."""

from typing import NamedTuple

import numpy as np

from .._support import MAX_CELLS, Array, Rng, below, entry, inlined, kernel

WINDOW, UNIFORM, FROM_LOG = range(3)
SWEEPS = 40
_NO_LOG = np.zeros(0, np.int32)


class Source(NamedTuple):
    """A sampler as kernels read it. A log lists its departures by group, then as planned."""

    code: int
    left: Array = _NO_LOG  # for each departure, its rank among the real times
    starts: Array = _NO_LOG  # the departures, first those with the most after them in their group
    runs: Array = _NO_LOG  # by n: how many of `starts` begin n departures of one group


@kernel
def _draw_from_window(order: Array, k: int, rng: Rng, waiting: Array) -> None:
    """Shuffle `order` in place: each next load is uniform among those within k of the smallest."""
    count = len(order)
    for place in range(count):
        waiting[order[place]] = 1
    smallest = order[0]
    end = 0  # order[place:end] is the window
    for place in range(count):
        while waiting[smallest] != 1:
            smallest += 1
        while end < count and order[end] <= smallest + k:
            end += 1
        pick = place + below(rng, end - place)
        order[place], order[pick] = order[pick], order[place]
        waiting[order[place]] = 0


@kernel
def _reinsert(order: Array, place: int, k: int, rng: Rng) -> None:
    """Move one load to a uniform choice of the places that keep the bound: a Gibbs update."""
    load = order[place]
    first = last = place
    while first > 0 and order[first - 1] >= load - k:
        first -= 1
    while last < len(order) - 1 and order[last + 1] <= load + k:
        last += 1
    goal = first + below(rng, last - first + 1)
    way = 1 if goal > place else -1
    for between in range(place, goal, way):
        order[between] = order[between + way]
    order[goal] = load


@inlined
def _draw_from_log(order: Array, source: Source, rng: Rng) -> int:
    """Sort the loads as a run of the log left. Insertion suits a nearly sorted order."""
    runs = source.runs[order[len(order) - 1] - order[0] + 1]
    start = source.starts[below(rng, runs)]
    offset = start - order[0]
    for end in range(1, len(order)):
        place, load = end, order[end]
        while place > 0 and source.left[offset + order[place - 1]] > source.left[offset + load]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = load
    return start


@kernel
def perturb(order: Array, k: int, source: Source, rng: Rng, scratch: Array) -> int:
    """Turn `order`, a rising list of labels, into a sample. `scratch` is indexed by label.

    Returns the departure of the log at which the sample begins, or 0 if there is no log.
    """
    count = len(order)
    if count == 0:
        return 0
    if source.code == FROM_LOG:
        return _draw_from_log(order, source, rng)
    any_order_will_do = order[count - 1] - order[0] <= k
    for label in range(order[count - 1] + 1):
        scratch[label] = 0
    _draw_from_window(order, k, rng, scratch)
    if source.code == UNIFORM and not any_order_will_do:
        for _ in range(SWEEPS * count):
            _reinsert(order, below(rng, count), k, rng)
    return 0


@entry
def perturb_each(orders: Array, k: int, source: Source, rngs: Array) -> None:
    """Turn each row, a rising list of labels, into a sample."""
    scratch = np.empty(MAX_CELLS, np.int16)
    for order in orders:
        perturb(order, k, source, rngs[0], scratch)
