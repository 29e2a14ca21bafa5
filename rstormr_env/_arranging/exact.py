"""The `exact` storage method: the largest k with a zero-relocation arrangement, by CP-SAT."""

import time
from typing import Any

import numpy as np

from .._support import Array, import_extra, interruptibly
from .checks import largest_robust_k
from .constructions import most_robust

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
                    for own, theirs in zip(open_after[cell], open_after[other], strict=True):
                        model.add_bool_or(~chosen, ~own, theirs)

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
        loads = [[solver.value(one) for one in self.at[cell]].index(1) for cell in self.cells]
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
