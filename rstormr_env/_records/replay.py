"""Playing a record's moves one at a time, under the rules that hold in every yard."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from .._rules import TOTALS, RouteFinder
from .._support import Array, one_of, simulated_shape, whole_number


class Replay(ABC):
    """A record, played one move at a time. Raises `ValueError` at the first thing that is wrong."""

    keys: tuple[str, ...]  # those of the format, beside the moves and the totals
    way_out = "the I/O row"
    k: int
    loads: int  # the highest number that a load has
    turns: list[int]  # in order, each load that arrives (+) or is requested (−)

    def __init__(self, record: Mapping[str, Any]) -> None:
        wanted = *self.keys, "moves", *TOTALS
        if missing := [key for key in wanted if key not in record]:
            raise ValueError(f"the record lacks {', '.join(map(repr, missing))}")
        self.finder = self._new_finder(record)
        self.rows, self.cols = len(self.finder.grid) // self.finder.cols - 1, self.finder.cols
        self._read(record)
        if not isinstance(record["moves"], list):
            raise ValueError(f"moves must be a list; got {record['moves']!r}")
        self.moves: list[Any] = record["moves"]
        self.totals = dict.fromkeys(TOTALS, 0)
        self.done = 0  # turns whose load has been stored or retrieved
        self.returning = False  # whether parked loads must go back before the next turn

    def _new_finder(self, record: Mapping[str, Any]) -> Any:
        return RouteFinder(*simulated_shape(record["rows"], record["cols"]))

    @abstractmethod
    def _read(self, record: Mapping[str, Any]) -> None:
        """Check the format's own keys, and set `k`, `loads`, `turns` and the first grid."""

    @abstractmethod
    def _note(self, kind: str, load: int, route: list[int]) -> None:
        """Hold a move that has just been made against the format's own rules."""

    @property
    def _turn(self) -> int:
        return 0 if self.returning or self.done == len(self.turns) else self.turns[self.done]

    @property
    def target(self) -> int:
        """The load that is requested now, or 0."""
        return max(0, -self._turn)

    def numbers(self) -> list[int]:
        """List the loads' numbers by label, if their labels shift."""
        return []

    def cells_of(self, move: Any) -> list[int]:
        """A move's path as cell numbers."""
        path = move["path"]
        pairs = isinstance(path, list) and all(isinstance(at, list) and len(at) == 2 for at in path)
        if not pairs or len(path) < 2:
            raise ValueError("its path must be two or more [row, col] pairs")
        for row, col in path:
            whole_number("a row", row, 0, self.rows)
            whole_number("a column", col, 0, self.cols - 1)
        cells = [row * self.cols + col for row, col in path]
        for (here, there), pair in zip(*map(itertools.pairwise, (path, cells)), strict=True):
            if abs(here[0] - there[0]) + abs(here[1] - there[1]) != 1 and self.finder.steps(pair):
                raise ValueError(f"its path jumps from {here} to {there}")
        return cells

    def play(self, index: int) -> None:
        """Make the next move, whose index is given."""
        move = self.moves[index]
        try:
            if not isinstance(move, Mapping) or not {"kind", "load", "path"} <= set(move):
                raise ValueError("it needs a 'kind', a 'load' and a 'path'")
            kind = one_of("kind", move["kind"], ("store", "retrieve", "relocate"))
            self._play(kind, whole_number("load", move["load"], 1, self.loads), self.cells_of(move))
        except ValueError as error:
            raise ValueError(f"move {index + 1} of {len(self.moves)} is bad: {error}") from None

    def _play(self, kind: str, load: int, route: list[int]) -> None:
        finder, parked = self.finder, self.finder.any_parked()
        for cell in route[kind != "store" :]:
            if finder.grid[cell]:
                raise ValueError(f"load {load} runs into load {finder.grid[cell]}")
        shortest = self._store(load, route) if kind == "store" else self._carry(kind, load, route)
        if (steps := finder.steps(route)) > (least := finder.steps(shortest)):
            raise ValueError(f"load {load} takes {steps} steps; {least} do")
        self.totals["relocations"] += kind == "relocate"
        self.totals["io_usage"] += parked
        self.totals["distance"] += steps
        self.returning = (self.returning or kind == "retrieve") and finder.any_parked()
        self._note(kind, load, route)
        self.done += kind != "relocate"

    def _store(self, load: int, route: list[int]) -> list[int]:
        if self._turn != load:
            raise ValueError(f"load {load} is stored, but it is not the next to arrive")
        if route[0] not in self.finder.io or route[-1] in self.finder.io:
            raise ValueError(f"load {load} must go from {self.way_out} to a storage cell")
        self.finder.grid[route[-1]] = load
        return self.finder.route(route[-1])

    def _carry(self, kind: str, load: int, route: list[int]) -> list[int]:
        grid, start, goal = self.finder.grid, route[0], route[-1]
        if self._turn > 0:
            raise ValueError(f"load {load} moves before load {self._turn} has been stored")
        if grid[start] != load:
            raise ValueError(f"load {load} is not where its path starts")
        shortest = self.finder.route(start)
        if not shortest and start not in self.finder.io:
            raise ValueError(f"the robot can't get to load {load} from {self.way_out}")
        if kind == "relocate":
            shortest = self.finder.route(start, goal)
            grid[goal] = load
        elif load != self.target:
            raise ValueError(f"load {load} is retrieved, but it is not the requested one")
        elif goal not in self.finder.io:
            raise ValueError(f"load {load} is retrieved, but does not end on {self.way_out}")
        grid[start] = 0
        return shortest

    def grid(self) -> Array:
        """The yard now, I/O row first."""
        return self.finder.grid.reshape(-1, self.cols).copy()
