"""Request samplers, ours and the user's."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import one_of, order_of_loads, whole_number
from ._checks import check_bounded
from ._kernels import entries
from ._kernels.requests import SAMPLERS
from ._kernels.rng import stream
from ._kernels.state import MAX_SIDE, Array

Sampler = str | Callable[[int, int, np.random.Generator], ArrayLike]


def check_sampler(name: str, sampler: Sampler) -> Sampler:
    """`sampler`, if it is a known name or a function."""
    if callable(sampler):
        return sampler
    return one_of(name, sampler, SAMPLERS, "a function f(n, k, rng)")


def numpy_generator(rng: Array) -> np.random.Generator:
    """The generator that a user's function gets, seeded from an array of one `Rng`."""
    return np.random.default_rng([int(rng["key"][0]), int(rng["counter"][0])])


def draw_orders(labels: Array, k: int, sampler: Sampler, rng: Array, count: int) -> Array:
    """`count` k-bounded orders of these rising labels, a row each.

    A user's function draws all the labels from the first to the last; those not here are dropped.
    """
    if isinstance(sampler, str):
        orders = np.tile(labels.astype(np.int16), (count, 1))
        entries.perturb_each(orders, min(k, int(labels[-1])), SAMPLERS.index(sampler), rng)
        return orders
    generator, span = numpy_generator(rng), int(labels[-1] - labels[0]) + 1
    rows = []
    for _ in range(count):
        order = order_of_loads("the sampler's requests", sampler(span, k, generator), span)
        check_bounded("the sampler's requests", order, k)
        order += labels[0] - 1
        rows.append(order[np.isin(order, labels)])
    return np.array(rows, np.int16)


def sample_requests(n: int, k: int, perturbation: Sampler = "window", *, seed: int = 0) -> Array:
    """A random k-bounded perturbation of 1..n.

    `"window"` picks each request uniformly among the remaining loads within k of the smallest.
    `"uniform"` is uniform over all k-bounded perturbations, up to the error of a Markov chain.
    """
    labels = np.arange(1, whole_number("n", n, 1, MAX_SIDE**2) + 1)
    rng = stream("requests", whole_number("seed", seed, 0))
    sampler = check_sampler("perturbation", perturbation)
    return draw_orders(labels, whole_number("k", k, 0), sampler, rng, 1)[0].astype(np.int64)
