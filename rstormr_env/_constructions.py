"""The paper's storage methods, called from Python."""

import numpy as np

from ._checks import largest_robust_k
from ._kernels import entries
from ._kernels.state import Array, new_site
from ._kernels.storing import COMPILED_METHODS


def construct(method: str, arrivals: Array, shape: tuple[int, int], k: int) -> Array:
    """The arrangement that BaseS, RobustS or the 3k+3 construction makes."""
    loads = len(arrivals)
    sites = new_site(*shape, loads=loads, k=min(k, loads), storage=COMPILED_METHODS.index(method))
    sites["arrivals"][0, :loads] = arrivals
    entries.store_arrivals(sites)
    return sites["arrangement"][0, : shape[0] * shape[1]].reshape(shape).astype(np.int64)


def most_robust(arrivals: Array, shape: tuple[int, int], k: int) -> tuple[Array, int]:
    """The better of RobustS's and the 3k+3 construction's arrangements, and its k."""
    grids = [construct(method, arrivals, shape, k) for method in ("robusts", "blocks")]
    return max(((grid, largest_robust_k(grid, k)) for grid in grids), key=lambda made: made[1])


def algorithm_1_succeeds(arrivals: Array, shape: tuple[int, int], k: int, skipping: bool) -> bool:
    """Whether Algorithm 1 fills a full yard of five or more columns at this very k."""
    offsets = len(arrivals) - shape[0] + 1 if skipping else 1
    return entries.some_offset_succeeds(arrivals.astype(np.int16), *shape, k, offsets)
