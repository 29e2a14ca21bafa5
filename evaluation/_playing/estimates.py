"""What arrangements are expected to cost."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rstormr_env._heuristics import IMPR, simulate
from rstormr_env._requests import Sampler, log_of, stretches_of
from rstormr_env._support import Array, ProgressReport
from rstormr_env._tasks.retrieval import RetrievalBatch, RetrievalSettings

from .._reports import Estimate, by_stretch, estimate

_FEWEST_ORDERS = 3


class Simulation(NamedTuple):
    """The result of emptying arrangements on the same request orders."""

    totals: Array  # by arrangement, then relocations, I/O usage and distance, then order
    stretches: Array | None  # by order: the stretch of the log that it came from, if any

    def estimate(self, values: Array) -> Estimate:
        """The mean of a value for each order. On a log, the interval is over its stretches."""
        return estimate(values if self.stretches is None else by_stretch(values, self.stretches))


def _fresh_orders(
    loads: int, k: int, sampler: Sampler, seed: int, count: int
) -> Iterator[tuple[Array, int]]:
    """Orders from a stream that no storage method draws on, and where each begins in a log."""
    side = max(3, math.isqrt(loads - 1) + 1)  # requests don't depend on the yard's shape
    batch = RetrievalBatch(
        RetrievalSettings(side, side, k, loads, perturbation=sampler, storage="bases"), 1
    )
    for index in range(count):
        batch.seed([0], [f"{seed}/{index}"], "forecast")
        batch.reset(0)
        yield batch.yards["requests"][0, :loads].copy(), batch.drawn["log_start"][0]


def simulate_orders(
    grids: Sequence[Array],
    k: int,
    orders: int,
    seed: int,
    sampler: Sampler = "window",
    *,
    rule: int = IMPR,
    seconds: float = math.inf,
    progress: bool = False,
) -> Simulation:
    """Empty each arrangement by a rule, on the same fresh orders.

    It stops short of `orders` once `seconds` have passed.
    """
    loads, totals, starts, began = int(np.count_nonzero(grids[0])), [], [], math.inf
    with ProgressReport("estimate", orders, shown=progress) as report:
        for order, start in _fresh_orders(loads, k, sampler, seed, orders):
            report.advance()
            totals.append([simulate(grid, order[None], rule)[:, 0] for grid in grids])
            starts.append(start)
            began = min(began, time.monotonic())  # the first may have had to compile
            if len(totals) >= _FEWEST_ORDERS and time.monotonic() - began > seconds:
                break
    log = log_of(sampler)
    stretches = None if log is None else stretches_of(log, loads)[starts]
    return Simulation(np.moveaxis(np.array(totals), 0, -1), stretches)
