"""The paper's storage methods, called from Python."""

import numpy as np

from .._rules import Site, new_site
from .._support import Array, allocating, entry
from .bases import fill_blocks
from .checks import largest_robust_k
from .robusts import fill_robustly, first_success, new_search

COMPILED_METHODS = ("bases", "robusts", "blocks")
BASES, ROBUSTS, BLOCKS = range(len(COMPILED_METHODS))


def construct(method: str, arrivals: Array, shape: tuple[int, int], k: int) -> Array:
    """The arrangement that BaseS, RobustS or the 3k+3 construction makes."""
    loads = len(arrivals)
    sites = new_site(*shape, loads=loads, k=min(k, loads), storage=COMPILED_METHODS.index(method))
    sites["arrivals"][0, :loads] = arrivals
    store_arrivals(sites)
    return sites["arrangement"][0, : shape[0] * shape[1]].reshape(shape).astype(np.int64)


def most_robust(arrivals: Array, shape: tuple[int, int], k: int) -> tuple[Array, int]:
    """The better of RobustS's and the 3k+3 construction's arrangements, and its k."""
    grids = [construct(method, arrivals, shape, k) for method in ("robusts", "blocks")]
    return max(((grid, largest_robust_k(grid, k)) for grid in grids), key=lambda made: made[1])


def algorithm_1_succeeds(arrivals: Array, shape: tuple[int, int], k: int, skipping: bool) -> bool:
    """Whether Algorithm 1 fills a full yard of five or more columns at this very k."""
    offsets = len(arrivals) - shape[0] + 1 if skipping else 1
    return some_offset_succeeds(arrivals.astype(np.int16), *shape, k, offsets)


@allocating
def arrange(site: Site) -> None:
    """Store `site.arrivals` in the fewest front rows, padded with phantom loads."""
    rows = (site.loads + site.cols - 1) // site.cols
    full = rows * site.cols
    phantoms = full - site.loads
    arrivals = np.empty(full, np.int16)
    for place in range(full):
        arrivals[place] = full - place if place < phantoms else site.arrivals[place - phantoms]
    grid = np.empty((rows, site.cols), np.int16)
    if site.storage == ROBUSTS:
        fill_robustly(grid, arrivals, site.k)
    else:
        fill_blocks(grid, arrivals, site.k if site.storage == BLOCKS else 0)
    for cell in range(site.rows * site.cols):
        load = grid[cell // site.cols, cell % site.cols] if cell < full else 0
        site.arrangement[cell] = load if load <= site.loads else 0


@entry
def store_arrivals(sites: Array) -> None:
    """Run the site's compiled storage method."""
    arrange(sites[0])


@entry
def some_offset_succeeds(arrivals: Array, rows: int, cols: int, k: int, offsets: int) -> bool:
    """Whether Algorithm 1 succeeds with one of the first `offsets` offsets."""
    return first_success(new_search(rows, cols, arrivals), k, offsets)
