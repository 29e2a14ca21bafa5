"""Checking an episode's record against the rules."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._rules import TOTALS, RouteFinder
from .._support import (
    Array,
    grid_of_loads,
    grid_of_numbers,
    one_of,
    order_of_loads,
    simulated_shape,
    whole_number,
)
from .writing import FORMAT

_KEYS = ("rows", "cols", "k", "arrivals", "arrangement", "requests", "moves", *TOTALS)


def _storage_phase(record: Mapping[str, Any], shape: tuple[int, int]) -> tuple[Array, list[int]]:
    """The arrangement and the arrivals. With `loads`, they hold only those stored so far."""
    if "loads" not in record:
        grid = grid_of_loads("arrangement", record["arrangement"], shape)
        arrivals = record["arrivals"]
        if arrivals is None:
            return grid, []
        return grid, order_of_loads("arrivals", arrivals, int(np.count_nonzero(grid))).tolist()
    loads = whole_number("loads", record["loads"], 1, shape[0] * shape[1])
    grid = grid_of_numbers("arrangement", record["arrangement"], shape)
    arrivals = record["arrivals"]
    if not isinstance(arrivals, list) or record["requests"] != []:
        raise ValueError("a record with 'loads' ends in storage: it has arrivals, and no requests")
    arrived = sorted({whole_number("an arrival", load, 1, loads) for load in arrivals})
    if len(arrived) < len(arrivals) or arrived != sorted(grid[grid != 0].tolist()):
        raise ValueError("the arrangement must hold each load that has arrived, once")
    return grid, list(arrivals)


class Replay:
    """A record, played one move at a time. Raises `ValueError` at the first thing that is wrong."""

    def __init__(self, record: Any) -> None:
        if not isinstance(record, Mapping) or "format" not in record:
            raise ValueError("this is not an episode record: it has no 'format'")
        if record["format"] != FORMAT:
            raise ValueError(f"the record has format {record['format']!r}; this reads {FORMAT}")
        if missing := [key for key in _KEYS if key not in record]:
            raise ValueError(f"the record lacks {', '.join(map(repr, missing))}")
        self.k = whole_number("k", record["k"], 0)
        self.rows, self.cols = shape = simulated_shape(record["rows"], record["cols"])
        self.finder = RouteFinder(*shape)
        self._arrangement, self._to_arrive = _storage_phase(record, shape)
        self.loads = int(record.get("loads", np.count_nonzero(self._arrangement)))
        if record["arrivals"] is None:
            self.finder.grid[self.cols :] = self._arrangement.ravel()
        self._to_leave = self._check_requests(record["requests"])
        if not isinstance(record["moves"], list):
            raise ValueError(f"moves must be a list; got {record['moves']!r}")
        self.moves: list[Any] = record["moves"]
        self.totals = dict.fromkeys(TOTALS, 0)
        self._request_open = True

    def _check_requests(self, requests: Any) -> list[int]:
        if not isinstance(requests, list):
            raise ValueError(f"requests must be a list; got {requests!r}")
        waiting = set(range(1, self.loads + 1))
        for load in requests:
            if whole_number("a request", load, 1, self.loads) not in waiting:
                raise ValueError(f"load {load} is repeated in requests; give each load once")
            if load > min(waiting) + self.k:
                raise ValueError(
                    f"requests break the bound k={self.k}: "
                    f"load {load} comes before load {min(waiting)}"
                )
            waiting.remove(load)
        return list(requests)

    @property
    def target(self) -> int:
        """The load that is requested now, or 0."""
        asked = self._request_open and self._to_leave and not self._to_arrive
        return self._to_leave[0] if asked else 0

    def cells_of(self, move: Any) -> list[int]:
        """A move's path as cell numbers."""
        path = move["path"]
        pairs = isinstance(path, list) and all(isinstance(at, list) and len(at) == 2 for at in path)
        if not pairs or len(path) < 2:
            raise ValueError("its path must be two or more [row, col] pairs")
        for row, col in path:
            whole_number("a row", row, 0, self.rows)
            whole_number("a column", col, 0, self.cols - 1)
        for here, there in itertools.pairwise(path):
            if abs(here[0] - there[0]) + abs(here[1] - there[1]) != 1:
                raise ValueError(f"its path jumps from {here} to {there}")
        return [row * self.cols + col for row, col in path]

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
        grid, cols = self.finder.grid, self.cols
        for cell in route[kind != "store" :]:
            if grid[cell]:
                raise ValueError(f"load {load} runs into load {grid[cell]}")
        parked = bool(grid[:cols].any())
        shortest = self._store(load, route) if kind == "store" else self._carry(kind, load, route)
        if len(route) > len(shortest):
            raise ValueError(f"load {load} takes {len(route) - 1} steps; {len(shortest) - 1} do")
        self.totals["relocations"] += kind == "relocate"
        self.totals["io_usage"] += parked
        self.totals["distance"] += len(route) - 1
        self._request_open = (self._request_open and kind != "retrieve") or not grid[:cols].any()

    def _store(self, load: int, route: list[int]) -> list[int]:
        cols = self.cols
        if self._to_arrive[:1] != [load]:
            raise ValueError(f"load {load} is stored, but it is not the next to arrive")
        if route[0] >= cols or route[-1] < cols or self._arrangement.flat[route[-1] - cols] != load:
            raise ValueError(f"load {load} must go from the I/O row to its cell of the arrangement")
        self.finder.grid[route[-1]] = self._to_arrive.pop(0)
        return self.finder.route(route[-1])

    def _carry(self, kind: str, load: int, route: list[int]) -> list[int]:
        grid, start, goal = self.finder.grid, route[0], route[-1]
        if self._to_arrive:
            raise ValueError(f"load {load} moves before load {self._to_arrive[0]} has been stored")
        if grid[start] != load:
            raise ValueError(f"load {load} is not where its path starts")
        shortest = self.finder.route(start)
        if not shortest and start >= self.cols:
            raise ValueError(f"the robot can't get to load {load} from the I/O row")
        if kind == "relocate":
            shortest = self.finder.route(start, goal)
            grid[goal] = load
        elif load != self.target:
            raise ValueError(f"load {load} is retrieved, but it is not the requested one")
        elif goal >= self.cols:
            raise ValueError(f"load {load} is retrieved, but does not end on the I/O row")
        else:
            self._to_leave.pop(0)
        grid[start] = 0
        return shortest

    def grid(self) -> Array:
        """The yard now, I/O row first."""
        return self.finder.grid.reshape(-1, self.cols).copy()


def check_record(record: Mapping[str, Any]) -> None:
    """Replay a record under the rules, and raise `ValueError` at the first bad move or total.

    Args:
        record: What an environment's `record()` returned, or the same read back from JSON.
    """
    replay = Replay(record)
    for index in range(len(replay.moves)):
        replay.play(index)
    for name, total in replay.totals.items():
        if record[name] != total:
            raise ValueError(f"the record says {name} is {record[name]!r}; its moves make {total}")
