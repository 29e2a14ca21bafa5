"""The `annealed` storage method: its penalties and schedule. Seeds promise its yards."""

import math

import numpy as np

from .._requests import draw_orders
from .._support import Array
from .annealing import ORDERS, WORDS, Odds, Penalties, Swaps, tabulate_orders
from .constructions import most_robust
from .cooling import cool, new_search

_HEATS = 0.035, 0.01  # in relocations
_SWAPS = 700_000  # at effort 1, times the square root of the number of loads
_DEEP_PENALTY = 1.5
_MOST_PAIRS = 2**18  # of loads in the table of orders: 64 MiB


def anneal(arrivals: Array, shape: tuple[int, int], k: int, rng: Array, effort: float) -> Array:
    """An arrangement with a low expected cost under the window sampler."""
    start, reached = most_robust(arrivals, shape, k)
    if reached == k:
        return start
    loads, labels = len(arrivals), np.arange(len(arrivals) + 1)
    span = min(k, loads, _MOST_PAIRS // loads)
    before = tabulate_orders(draw_orders(labels[1:], span, "window", rng, ORDERS), span)
    odds = Odds(before, span, labels - span, np.zeros((0, WORDS), np.int64))
    # Early on there is no free cell, so a blocker is parked and returned, at a higher penalty.
    weight = 1 + 2 * np.exp(-labels / (1.5 * shape[1]))
    penalties = Penalties(weight / ORDERS, _DEEP_PENALTY, np.zeros(loads + 1))
    search = new_search(start, arrivals, k, odds, penalties, Swaps(3, 4, span))
    stages = cool(search, shape, _HEATS, math.ceil(effort * _SWAPS * math.sqrt(loads)), rng)
    return min(stages, key=lambda stage: stage[0])[1]
