"""Random request orders: k-bounded perturbations of a rising list of labels."""

import numpy as np

from .._support import MAX_CELLS, Array, Rng, below, entry, kernel

SAMPLERS = ("window", "uniform")
WINDOW, UNIFORM = range(len(SAMPLERS))
SWEEPS = 40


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


@kernel
def perturb(order: Array, k: int, sampler: int, rng: Rng, scratch: Array) -> None:
    """Turn `order`, a rising list of labels, into a sample. `scratch` is indexed by label."""
    count = len(order)
    if count == 0:
        return
    any_order_will_do = order[count - 1] - order[0] <= k
    for label in range(order[count - 1] + 1):
        scratch[label] = 0
    _draw_from_window(order, k, rng, scratch)
    if sampler == UNIFORM and not any_order_will_do:
        for _ in range(SWEEPS * count):
            _reinsert(order, below(rng, count), k, rng)


@entry
def perturb_each(orders: Array, k: int, sampler: int, rngs: Array) -> None:
    """Turn each row, a rising list of labels, into a sample."""
    scratch = np.empty(MAX_CELLS, np.int16)
    for order in orders:
        perturb(order, k, sampler, rngs[0], scratch)
