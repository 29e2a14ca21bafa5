"""Playing the records of yards that never empty: on a rectangle, and on a floor plan."""

from collections.abc import Mapping
from typing import Any

from .._floors import FloorFinder, Layout
from .._requests import check_events, numbered
from .._support import one_of
from .replay import Replay


class FlowReplay(Replay):
    """A record of flow, in which loads are numbered as they arrive."""

    keys: tuple[str, ...] = ("rows", "cols", "task", "events")

    def _read(self, record: Mapping[str, Any]) -> None:
        one_of("task", record["task"], ["flow", "layout"])
        self._events = check_events("events", record["events"], self._area()).tolist()
        self.turns, self._plan = numbered(self._events), list[int]()
        self.k, self.loads = self.cols, max(self.turns)  # k only colours the pictures

    def _area(self) -> int:
        return self.rows * self.cols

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

    def _new_finder(self, record: Mapping[str, Any]) -> FloorFinder:
        lines = record["layout"]
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            raise ValueError("layout must be a list of a map's lines")
        layout = Layout("\n".join(lines))
        shape = {"rows": layout.shape[0] - 1, "cols": layout.shape[1]}
        if wrong := [name for name, size in shape.items() if record.get(name, size) != size]:
            raise ValueError(f"the record's {wrong[0]} must be {shape[wrong[0]]}, as in its layout")
        return FloorFinder(layout)

    def _area(self) -> int:
        return len(self.finder.storage)

    def cells_of(self, move: Any) -> list[int]:
        """A move's path as cell numbers, none of which is a wall."""
        cells = super().cells_of(move)
        if walls := [
            one for one in cells if one not in self.finder.io and one not in self.finder.storage
        ]:
            raise ValueError(f"its path runs into the wall at {list(divmod(walls[0], self.cols))}")
        return cells

    def _carry(self, kind: str, load: int, route: list[int]) -> list[int]:
        finder, start, goal = self.finder, route[0], route[-1]
        if kind == "relocate" and start in finder.io:
            if load not in finder.outside or goal in finder.io:
                raise ValueError("only a parked load may come from outside, to a storage cell")
            finder.outside.remove(load)
            finder.grid[goal] = load
            return finder.route(goal)
        way_out, shortest = finder.route(start), super()._carry(kind, load, route)
        if kind == "relocate" and goal in finder.io:
            finder.outside.add(load)
            finder.grid[goal] = 0
        return way_out if goal in finder.io else shortest
