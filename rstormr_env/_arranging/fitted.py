"""The `fitted` storage method: annealing on any sampler's orders, and simulation as the judge.

The penalties come from regressing ImpRPlus's simulated cost on the events that the search counts.
"""

import heapq
import math

import numpy as np

from .._heuristics import IMPR_PLUS, simulate
from .._requests import Sampler, draw_orders
from .._support import Array, check_simulated
from .annealing import ORDERS, WORDS, Odds, Penalties, Swaps, tabulate_orders
from .constructions import construct, most_robust
from .cooling import cool, new_search

_HOT, _COLD = 0.03, 0.006  # in relocations
_SWAPS, _MOST_SWAPS = 60_000, 40_000_000  # at effort 1: for each load, and in all
_MOST_PAIRS = 2**19  # of loads in the table of orders: 128 MiB
_FINALISTS, _JUDGED_REQUESTS = 8, 200_000


def _odds(orders: Array) -> Odds:
    loads = orders.shape[1]
    lowest_to_come = np.minimum.accumulate(orders[:, ::-1], 1)[:, ::-1]
    labels, overtakes = np.arange(loads + 1), np.arange(loads + 1)
    np.minimum.at(overtakes, orders, lowest_to_come)
    span = min(int((labels - overtakes).max()), _MOST_PAIRS // loads)
    begins = labels[: orders[:, 0].max() + 1, None] == orders[:, 0]
    first = np.packbits(begins, 1, "little").view("<i8").astype(np.int64).reshape(-1, WORDS)
    return Odds(tabulate_orders(orders, span), span, np.maximum(overtakes, labels - span), first)


def _penalties(orders: Array, cols: int) -> Penalties:
    loads = orders.shape[1]
    early = np.bincount(orders[:, :cols].ravel(), minlength=loads + 1) / ORDERS
    cleared = 0.7 * np.arange(loads + 1) / cols
    return Penalties(
        (1 + 0.2 * early) / ORDERS, 2.0, cleared, deep=1.0, first=3.5, first_per_row=4.0
    )


def _finalists(
    start: Array, arrivals: Array, k: int, orders: Array, rng: Array, effort: float
) -> list[Array]:
    loads, cols, odds = len(arrivals), start.shape[1], _odds(orders)
    # Where loads overtake many others, as in real logs, swaps cost more time and more relocations.
    spread = max(1.0, (np.arange(loads + 1) - odds.overtakes).mean() / (1.5 * cols))
    tried = Swaps(draws=1, by_label=5, reach=math.ceil(1.3 * cols), rivals=8)
    search = new_search(start, arrivals, k, odds, _penalties(orders, cols), tried)
    swaps = math.ceil(effort * min(_SWAPS * loads, _MOST_SWAPS) / spread)
    stages = cool(search, start.shape, (_HOT * min(spread, 3), _COLD), swaps, rng)
    spaced = (stage for number, stage in enumerate(stages) if number % 5 == 0 or stage[0] == 0)
    return [grid for _, grid in heapq.nsmallest(_FINALISTS, spaced, lambda stage: stage[0])]


def fit(
    arrivals: Array, shape: tuple[int, int], k: int, forecast: Sampler, rng: Array, effort: float
) -> Array:
    """An arrangement with a low expected cost under ImpRPlus, if requests follow `forecast`."""
    check_simulated("fitted", *shape)
    loads, labels = len(arrivals), np.arange(1, len(arrivals) + 1)
    start, reached = most_robust(arrivals, shape, k)
    orders = draw_orders(labels, k, forecast, rng, ORDERS)
    candidates = [
        start,
        *(construct(method, arrivals, shape, k) for method in ("robusts", "bases")),
    ]
    if reached < (np.maximum.accumulate(orders, 1) - orders).max():
        candidates += _finalists(start, arrivals, k, orders, rng, effort)
    fresh = draw_orders(labels, k, forecast, rng, min(ORDERS, _JUDGED_REQUESTS // loads))
    distinct = {grid.tobytes(): grid for grid in candidates}.values()
    return min(distinct, key=lambda grid: simulate(grid, fresh, IMPR_PLUS)[:2].sum())
