"""Checking a record, by playing its moves one at a time. No kernel of a task takes part."""

import itertools
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ._floors import Layout
from ._records import FLOW_FORMAT, FORMAT, Record, RouteFinder
from ._requests import check_events, numbered
from ._rules import TOTALS, describe_totals
from ._support import (
    Array,
    grid_of_loads,
    grid_of_numbers,
    one_of,
    order_of_loads,
    simulated_shape,
    whole_number,
)


class Replay(ABC):
    """A record, played one move at a time. Raises `ValueError` at the first thing that is wrong."""

    keys: tuple[str, ...]  # those of the format, beside the moves and the totals
    way_out = "the I/O row"
    k: int
    loads: int  # the highest number that a load has
    turns: list[int]  # in order, each load that arrives (+) or is requested (−)

    def __init__(self, record: Record) -> None:
        wanted = *self.keys, "moves", *TOTALS
        if missing := [key for key in wanted if key not in record]:
            raise ValueError(f"the record lacks {', '.join(map(repr, missing))}")
        self.finder = RouteFinder(self._floor(record))
        self.rows, self.cols = self.finder.rows, self.finder.cols
        self._read(record)
        if not isinstance(record["moves"], list):
            raise ValueError(f"moves must be a list; got {record['moves']!r}")
        self.moves: list[Record] = record["moves"]
        self.totals = dict.fromkeys(TOTALS, 0)
        self.done = 0  # turns whose load has been stored or retrieved
        self.returning = False  # whether parked loads must go back before the next turn

    def _floor(self, record: Record) -> Layout | tuple[int, int]:
        return simulated_shape(record["rows"], record["cols"])

    @abstractmethod
    def _read(self, record: Record) -> None:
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

    def cells_of(self, move: Record) -> list[int]:
        """A move's path as cell numbers."""
        path = move["path"]
        pairs = isinstance(path, list) and all(isinstance(at, list) and len(at) == 2 for at in path)
        if not pairs or len(path) < 2:
            raise ValueError("its path must be two or more [row, col] pairs")
        for row, col in path:
            whole_number("a row", row, 0, self.rows)
            whole_number("a column", col, 0, self.cols - 1)
        cells = [row * self.cols + col for row, col in path]
        io, storage = self.finder.io, self.finder.storage
        for (here, there), pair in zip(*map(itertools.pairwise, (path, cells)), strict=True):
            if abs(here[0] - there[0]) + abs(here[1] - there[1]) != 1 and self.finder.steps(pair):
                raise ValueError(f"its path jumps from {here} to {there}")
        if walls := [cell for cell in cells if not (io[cell] or storage[cell])]:
            raise ValueError(f"its path runs into the wall at {list(divmod(walls[0], self.cols))}")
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
        if not self.finder.io[route[0]] or self.finder.io[route[-1]]:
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
        if not shortest and not self.finder.io[start]:
            raise ValueError(f"the robot can't get to load {load} from {self.way_out}")
        if kind == "relocate":
            shortest = self.finder.route(start, goal)
            grid[goal] = load
        elif load != self.target:
            raise ValueError(f"load {load} is retrieved, but it is not the requested one")
        elif not self.finder.io[goal]:
            raise ValueError(f"load {load} is retrieved, but does not end on {self.way_out}")
        grid[start] = 0
        return shortest

    def grid(self) -> Array:
        """The yard now, I/O row first."""
        return self.finder.grid.reshape(-1, self.cols).copy()


class FlowReplay(Replay):
    """A record of flow, in which loads are numbered as they arrive."""

    keys: tuple[str, ...] = ("rows", "cols", "task", "events")

    def _read(self, record: Record) -> None:
        one_of("task", record["task"], ["flow", "layout"])
        self._events = check_events("events", record["events"], self.finder.storage.sum()).tolist()
        self.turns, self._plan = numbered(self._events), list[int]()
        self.k, self.loads = self.cols, max(self.turns)  # k only colours the pictures

    def _note(self, kind: str, load: int, route: list[int]) -> None:
        if kind == "store":
            self._plan.insert(self._events[self.done] - 1, load)
        elif kind == "retrieve":
            self._plan.remove(load)
        if cut_off := self.finder.cut_off():
            cell = list(divmod(cut_off[0], self.cols))
            raise ValueError(f"load {load} cuts the empty cell {cell} off from {self.way_out}")

    def numbers(self) -> list[int]:
        """List the numbers of the loads in the yard, in the order of the plan."""
        return list(self._plan)


class LayoutReplay(FlowReplay):
    """A relocation to an I/O cell parks its load, and one from an I/O cell brings it back."""

    keys, way_out = ("task", "layout", "events"), "the outside"

    def _floor(self, record: Record) -> Layout:
        lines = record["layout"]
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            raise ValueError("layout must be a list of a map's lines")
        layout = Layout("\n".join(lines))
        shape = {"rows": layout.shape[0] - 1, "cols": layout.shape[1]}
        if wrong := [name for name, size in shape.items() if record.get(name, size) != size]:
            raise ValueError(f"the record's {wrong[0]} must be {shape[wrong[0]]}, as in its layout")
        return layout

    def _carry(self, kind: str, load: int, route: list[int]) -> list[int]:
        finder, start, goal = self.finder, route[0], route[-1]
        if kind == "relocate" and finder.io[start]:
            if load not in finder.outside or finder.io[goal]:
                raise ValueError("only a parked load may come from outside, to a storage cell")
            finder.outside.remove(load)
            finder.grid[goal] = load
            return finder.route(goal)
        way_out, shortest = finder.route(start), super()._carry(kind, load, route)
        if kind == "relocate" and finder.io[goal]:
            finder.outside.add(load)
            finder.grid[goal] = 0
        return way_out if finder.io[goal] else shortest


def _storage_phase(record: Record, shape: tuple[int, int]) -> tuple[Array, list[int]]:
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


class _EmptyingReplay(Replay):
    """A record of storage or retrieval: the yard is filled once, and emptied once."""

    keys = ("rows", "cols", "k", "arrivals", "arrangement", "requests")

    def _read(self, record: Record) -> None:
        self.k = whole_number("k", record["k"], 0)
        self._arrangement, arrivals = _storage_phase(record, (self.rows, self.cols))
        self.loads = int(record.get("loads", np.count_nonzero(self._arrangement)))
        if record["arrivals"] is None:
            self.finder.grid[self.cols :] = self._arrangement.ravel()
        self.turns = arrivals + [-load for load in self._check_requests(record["requests"])]

    def _check_requests(self, requests: object) -> list[int]:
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

    def _note(self, kind: str, load: int, route: list[int]) -> None:
        if kind == "store" and self._arrangement.flat[route[-1] - self.cols] != load:
            raise ValueError(f"load {load} must go from the I/O row to its cell of the arrangement")


def replay_of(record: Record) -> Replay:
    """Begin to play a record of any format."""
    if not isinstance(record, Mapping) or "format" not in record:
        raise ValueError("this is not an episode record: it has no 'format'")
    if record["format"] == FORMAT:
        return _EmptyingReplay(record)
    if record["format"] == FLOW_FORMAT:
        return LayoutReplay(record) if record.get("task") == "layout" else FlowReplay(record)
    raise ValueError(
        f"the record has format {record['format']!r}; this reads {FORMAT} and {FLOW_FORMAT}"
    )


def check_record(record: Record) -> None:
    """Replay a record under the rules, and raise `ValueError` at the first bad move or total.

    A record has `format`, `rows` and `cols`, the three totals, and `moves`, the environment's own
    included. A move has a `kind`, which is `store`, `relocate` or `retrieve`, a `load`, and a
    `path` of `[row, col]` pairs with both ends.

    - Format 1, of retrieval and storage, has `k`, the `arrangement`, the `requests` revealed so
      far, and the `arrivals`, which are null if there was no storage phase. A yard that is still
      being filled has the loads stored so far, and `loads`, which is how many there are in all.
    - Format 2, of flow, has its `task` and the `events` that have begun. Its moves number the loads
      from 1 as they arrive.
    - That of a layout also has the lines of its map as `layout`. A path that passes outside steps
      from one I/O cell straight to another, and that step adds no distance. A relocation that ends
      on an I/O cell parks its load, and one that starts on one brings it back.

    Args:
        record: What an environment's `record()` returned, or the same read back from JSON.
    """
    replay = replay_of(record)
    for index in range(len(replay.moves)):
        replay.play(index)
    for name, total in replay.totals.items():
        if record[name] != total:
            raise ValueError(f"the record says {name} is {record[name]!r}; its moves make {total}")


def describe_record(record: Record) -> str:
    """Say how far a checked record got, and what its totals are."""
    kinds = Counter(move["kind"] for move in record["moves"])
    loads = kinds["store"] + np.count_nonzero(replay_of(record).grid())
    return f"{kinds['retrieve']} of {loads} loads retrieved; {describe_totals(record)}"
