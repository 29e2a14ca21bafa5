"""What arrangements are expected to cost."""

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np
from tqdm import tqdm

from rstormr_env._envs import RetrievalBatch, RetrievalSettings
from rstormr_env._requests import Sampler
from rstormr_env._retrieval import IMPR, simulate
from rstormr_env._support import Array

_FEWEST_ORDERS = 3


def fresh_orders(loads: int, k: int, sampler: Sampler, seed: int, count: int) -> Iterator[Array]:
    """Request orders from a stream that no storage method draws on."""
    side = max(3, math.isqrt(loads - 1) + 1)  # requests don't depend on the yard's shape
    batch = RetrievalBatch(RetrievalSettings(side, side, k, loads, sampler, storage="bases"), 1)
    for index in range(count):
        batch.seed([0], [f"{seed}/{index}"], "forecast")
        batch.reset(0)
        yield batch.yards["requests"][0, :loads].copy()


def simulated_totals(
    grids: Sequence[Array],
    k: int,
    orders: int,
    seed: int,
    sampler: Sampler = "window",
    *,
    rule: int = IMPR,
    seconds: float | None = None,
) -> Array:
    """By arrangement, total and order: `simulate` on the same fresh orders for each.

    Given `seconds`, it shows its progress, and stops short of `orders` when they have passed.
    """
    loads, totals, began = int(np.count_nonzero(grids[0])), [], math.inf
    drawn = fresh_orders(loads, k, sampler, seed, orders)
    with tqdm(drawn, "estimate", orders, delay=1, leave=False, disable=seconds is None) as bar:
        for order in bar:
            totals.append([simulate(grid, order[None], rule)[:, 0] for grid in grids])
            began = min(began, time.monotonic())  # the first may have had to compile
            if len(totals) >= _FEWEST_ORDERS and time.monotonic() - began > (seconds or math.inf):
                break
    return np.moveaxis(np.array(totals), 0, -1)
