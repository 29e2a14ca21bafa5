"""Request samplers, ours and the user's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import IN_PYTHON, MAX_SIDE, Array, one_of, order_of_loads, stream, whole_number
from .history import FLIGHTS, History, flights, source_of_log
from .perturbing import UNIFORM, WINDOW, Source, perturb_each

BOUNDED = {"window": WINDOW, "uniform": UNIFORM}
SAMPLERS = (*BOUNDED, *FLIGHTS)
Sampler = str | Callable[[int, int, np.random.Generator], ArrayLike]


def check_sampler(name: str, sampler: Sampler, loads: int = 1) -> Sampler:
    """`sampler`, if it is a known name or a function, or a log with orders of this many loads."""
    if not callable(sampler):
        one_of(name, sampler, SAMPLERS, "a History, or a function f(n, k, rng)")
    source_of(sampler, loads)
    return sampler


def log_of(sampler: Sampler) -> History | None:
    """The log that a sampler draws from, if it has one. Its orders then keep no bound."""
    if isinstance(sampler, str):
        return flights(sampler) if sampler in FLIGHTS else None
    return sampler if isinstance(sampler, History) else None


def source_of(sampler: Sampler, loads: int) -> Source:
    """The sampler as kernels read it, for orders of up to this many loads."""
    if (log := log_of(sampler)) is not None:
        return source_of_log(log, loads)
    return Source(BOUNDED[sampler] if isinstance(sampler, str) else IN_PYTHON)


def usual_forecast(source: Any) -> Any:
    """What planners may learn from, unless the user says: a named log's earlier half."""
    return source.removesuffix("-later") if isinstance(source, str) else source


def numpy_generator(rng: Array) -> np.random.Generator:
    """The generator that a user's function gets, seeded from an array of one `Rng`."""
    return np.random.default_rng([int(rng["key"][0]), int(rng["counter"][0])])


def draw_orders(labels: Array, k: int, sampler: Sampler, rng: Array, count: int) -> Array:
    """`count` orders of these rising labels, a row each.

    A log or a function draws all the labels from the first to the last; those not here are dropped.
    """
    span = int(labels[-1] - labels[0]) + 1
    if isinstance(sampler, str | History):
        orders = np.tile(labels.astype(np.int16), (count, 1))
        perturb_each(orders, min(k, int(labels[-1])), source_of(sampler, span), rng)
        return orders
    generator, rows = numpy_generator(rng), []
    for _ in range(count):
        order = order_of_loads("the sampler's requests", sampler(span, k, generator), span)
        check_bounded("the sampler's requests", order, k)
        order += labels[0] - 1
        rows.append(order[np.isin(order, labels)])
    return np.array(rows, np.int16)


def sample_requests(n: int, k: int, perturbation: Sampler = "window", *, seed: int = 0) -> Array:
    """Return a random order of requests, as an array of the labels 1..n.

    Args:
        n: How many loads there are.
        k: The bound: two loads swap only if their labels differ by k or less. An order from a log
            ignores it.
        perturbation: The sampler. `"window"` picks each request uniformly among the remaining loads
            within k of the smallest. `"uniform"` is uniform over all orders that keep the bound, up
            to the error of a Markov chain. It may also be a log or a function, as for `RStoRMREnv`.
        seed: The same seed gives the same order.
    """
    labels = np.arange(1, whole_number("n", n, 1, MAX_SIDE**2) + 1)
    rng = stream("requests", whole_number("seed", seed, 0))
    sampler = check_sampler("perturbation", perturbation)
    return draw_orders(labels, whole_number("k", k, 0), sampler, rng, 1)[0].astype(np.int64)


def check_bounded(name: str, order: Array, k: int) -> None:
    """Raise if a load comes before one that is planned more than k places earlier."""
    highest_so_far = np.maximum.accumulate(order)
    broken = np.flatnonzero(highest_so_far - order > min(k, len(order)))
    if len(broken):
        early, late = highest_so_far[broken[0]], order[broken[0]]
        raise ValueError(
            f"{name} break the bound k={k}: load {early} comes before load {late}, "
            f"and they are planned {early - late} places apart"
        )


def is_bounded_perturbation(requests: ArrayLike, k: int) -> bool:
    """Return whether an order of requests keeps the bound k.

    Args:
        requests: The labels 1..n, in the order in which they are requested.
        k: The bound: two loads swap only if their labels differ by k or less.
    """
    order, k = order_of_loads("requests", requests), whole_number("k", k, 0)
    try:
        check_bounded("requests", order, k)
    except ValueError:
        return False
    return True
