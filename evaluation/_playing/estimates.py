"""What one arrangement is expected to cost."""

import numpy as np

from rstormr_baselines import ImpR
from rstormr_env._envs import RetrievalBatch, RetrievalSettings
from rstormr_env._requests import Sampler
from rstormr_env._support import Array

from .._reports import Estimate, estimate

_AT_ONCE = 100


def forecast(
    grid: Array, k: int, orders: int, seed: int, sampler: Sampler = "window"
) -> tuple[Estimate, Estimate]:
    """ImpR's relocations and I/O usage, on orders that no storage method has seen."""
    rows, cols = grid.shape
    settings = RetrievalSettings(rows, cols, k, int(np.count_nonzero(grid)), perturbation=sampler)
    totals = []
    for first in range(0, orders, _AT_ONCE):
        batch = RetrievalBatch(settings, min(_AT_ONCE, orders - first))
        for index in range(len(batch.yards)):
            batch.seed([index], [f"{seed}/{first + index}"], "forecast")
            batch.reset(index, {"arrangement": grid})
        batch.finish(ImpR())
        totals.append(np.array([batch.yards["relocations"], batch.yards["io_usage"]]))
    relocations, io_usage = np.concatenate(totals, 1)
    return estimate(relocations), estimate(io_usage)
