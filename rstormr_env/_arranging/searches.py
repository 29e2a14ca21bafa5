"""The storage methods that search: `annealed`, `fitted` and `exact`. Seeds fix their schedules."""

import heapq
import math
import time
from typing import Any

import numpy as np

from .._requests import Sampler, draw_orders
from .._rules import IMPR_PLUS, simulate
from .._support import Array, check_simulated, import_extra, interruptibly
from .annealing import ORDERS, WORDS, Odds, Penalties, Swaps, cool, new_search, tabulate_orders
from .checks import largest_robust_k
from .constructions import construct, most_robust

_HEATS = 0.035, 0.01  # in relocations
_SWAPS_TO_ANNEAL = 700_000  # at effort 1, times the square root of the number of loads
_DEEP_PENALTY = 1.5
_PAIRS_TO_ANNEAL = 2**18  # of loads in the table of orders: 64 MiB


def anneal(arrivals: Array, shape: tuple[int, int], k: int, rng: Array, effort: float) -> Array:
    """An arrangement with a low expected cost under the window sampler."""
    start, reached = most_robust(arrivals, shape, k)
    if reached == k:
        return start
    loads, labels = len(arrivals), np.arange(len(arrivals) + 1)
    span = min(k, loads, _PAIRS_TO_ANNEAL // loads)
    before = tabulate_orders(draw_orders(labels[1:], span, "window", rng, ORDERS), span)
    odds = Odds(before, span, labels - span, np.zeros((0, WORDS), np.int64))
    # Early on there is no free cell, so a blocker is parked and returned, at a higher penalty.
    weight = 1 + 2 * np.exp(-labels / (1.5 * shape[1]))
    penalties = Penalties(weight / ORDERS, _DEEP_PENALTY, np.zeros(loads + 1))
    search = new_search(start, arrivals, k, odds, penalties, Swaps(3, 4, span))
    stages = cool(
        search, shape, _HEATS, math.ceil(effort * _SWAPS_TO_ANNEAL * math.sqrt(loads)), rng
    )
    return min(stages, key=lambda stage: stage[0])[1]


# The `fitted` storage method: annealing on any sampler's orders, and simulation as the judge.
#
# The penalties come from regressing ImpRPlus's simulated cost on the events that the search counts.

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


MOST_CELLS = 256  # the model has three Booleans for each cell and load


class _Model:
    """Is there an arrangement that satisfies the arrivals and is k-robust?"""

    def __init__(self, sat: Any, arrivals: Array, shape: tuple[int, int], k: int) -> None:
        self.sat, self.model, self.shape = sat, sat.CpModel(), shape
        self.cells, self.loads = list(np.ndindex(shape)), list(range(1, len(arrivals) + 1))
        # Load 0 stands for an empty cell.
        kinds = [0, *self.loads]
        self.at = {cell: [self.model.new_bool_var("") for _ in kinds] for cell in self.cells}
        self.full = len(self.cells) == len(self.loads)
        for cell in self.cells:
            self.model.add_exactly_one(self.at[cell])
        for load in self.loads:
            self.model.add_exactly_one(self.at[cell][load] for cell in self.cells)
        self._require_way_out(self.loads, k + 1)
        self._require_way_out(arrivals[::-1].tolist(), 1)

    def _around(self, row: int, col: int) -> list[tuple[int, int]]:
        near = (row - 1, col), (row + 1, col), (row, col - 1), (row, col + 1)
        return [cell for cell in near if cell in self.at]

    def _require_way_out(self, order: list[int], lead: int) -> None:
        """Each load behind the front row needs a neighbour that is open `lead` places earlier."""
        model = self.model
        # A ladder for each cell: open_after[cell][i] if it has a way out once i loads have left.
        open_after = {cell: [model.new_bool_var("") for _ in [0, *order]] for cell in self.cells}
        for cell in self.cells:
            ladder, empty = open_after[cell], self.at[cell][0]
            model.add_implication(ladder[0], empty)
            for place, load in enumerate(order, 1):
                here = self.at[cell][load]
                model.add_implication(ladder[place - 1], ladder[place])
                model.add_implication(here, ladder[place])
                model.add_implication(here, ~ladder[place - 1])
                model.add_bool_or(~ladder[place], ladder[place - 1], here, empty)
                if cell[0] > 0:
                    ways = [open_after[n][max(0, place - lead)] for n in self._around(*cell)]
                    model.add_bool_or(~here, *ways)
            if self.full:
                model.add_bool_or(~empty)
        if not self.full:
            self._connect_empty_cells(open_after)

    def _connect_empty_cells(self, open_after: dict[Any, list[Any]]) -> None:
        """An empty cell opens no sooner than a chosen neighbour, and the choices form no loop."""
        model = self.model
        rank = {cell: model.new_int_var(0, len(self.cells), "") for cell in self.cells}
        for cell in self.cells:
            if cell[0] > 0:
                parents = {other: model.new_bool_var("") for other in self._around(*cell)}
                model.add_bool_or(~self.at[cell][0], *parents.values())
                for other, chosen in parents.items():
                    model.add(rank[cell] > rank[other]).only_enforce_if(chosen)
                    for ours, theirs in zip(open_after[cell], open_after[other], strict=True):
                        model.add_bool_or(~chosen, ~ours, theirs)

    def solve(self, seconds: float) -> tuple[Array | None, bool]:
        """An arrangement if one was found, and whether the question is settled."""
        solver = self.sat.CpSolver()
        solver.parameters.max_time_in_seconds = max(seconds, 0)
        solver.parameters.num_workers = 1  # more would make the answer depend on timing
        solver.parameters.linearization_level = 0
        solver.parameters.catch_sigint_signal = False
        status = interruptibly(lambda: solver.solve(self.model), solver.stop_search)
        if status not in (self.sat.OPTIMAL, self.sat.FEASIBLE):
            return None, status == self.sat.INFEASIBLE
        loads = [
            [solver.value(is_here) for is_here in self.at[cell]].index(1) for cell in self.cells
        ]
        return np.reshape(loads, self.shape), True


def solve(arrivals: Array, shape: tuple[int, int], k: int, time_limit: float) -> tuple[Array, bool]:
    """The most robust arrangement found in time, up to k, and whether none is more so."""
    if shape[0] * shape[1] > MOST_CELLS:
        raise ValueError(
            f"the exact method takes at most {MOST_CELLS} cells; "
            f"got {shape[0]} × {shape[1]}, so try 'annealed'"
        )
    sat = import_extra("ortools.sat.python.cp_model", "exact")
    deadline = time.monotonic() + time_limit
    best, reached = most_robust(arrivals, shape, k)
    while reached < k:
        grid, settled = _Model(sat, arrivals, shape, reached + 1).solve(deadline - time.monotonic())
        if grid is None:
            return best, settled
        best, reached = grid, largest_robust_k(grid, k)
    return best, True
