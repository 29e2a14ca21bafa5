"""What there is to draw of a yard at one moment, and how that reads as text."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._floors import Layout
from .._records import RouteFinder
from .._replay import Replay, replay_of
from .._rules import describe_totals
from .._support import Array


@dataclass
class Scene:
    """Cells are numbered as actions are; `target` and `lifted` are loads, or 0."""

    grid: Array  # the I/O row first
    k: int
    totals: dict[str, int]
    target: int = 0
    lifted: int = 0
    legal: list[int] = field(default_factory=list)
    route: list[int] = field(default_factory=list)
    moving: int = 0  # a load on its way, `travelled` steps along `route`
    travelled: float = 0
    names: list[str] = field(default_factory=list)  # to show instead of the labels 1, 2, ...
    loads: int = 0  # in the storage phase: how many there are in all
    arrivals: list[int] = field(default_factory=list)  # the arriving load, and those seen after it
    numbers: list[int] = field(default_factory=list)  # in flow, by label: what never shifts
    arriving: int = 0  # in flow
    layout: Layout | None = None  # on a floor plan
    outside: list[int] = field(default_factory=list)  # its parked loads' labels, rising
    hint: int | None = None
    title: str = ""
    note: str = ""

    def number(self, label: int) -> int:
        """What to call the load with this label."""
        return self.numbers[label - 1] if self.numbers else label

    def status(self) -> str:
        """What is going on, in a few words."""
        if self.note:
            return self.note
        if self.loads:
            return f"Store load {self.arrivals[0]}" if self.arrivals else "All loads are stored"
        if self.arriving:
            place = f", at place {self.arriving} of the plan" if self.numbers else ""
            return f"Store load {self.number(self.arriving)}{place}"
        if self.lifted:
            return f"Place load {self.number(self.lifted)}"
        if self.target:
            return f"Load {self.number(self.target)} is requested"
        if self.outside:
            return f"Bring load {self.number(self.outside[-1])} back"
        return "Return the parked loads" if self.grid.any() else "The yard is empty"


def scene_of(replay: Replay, moving: int = 0, **extra: Any) -> Scene:
    """Describe a replay's yard as it stands. `moving` is a load's number in the record."""
    grid, target, numbers = replay.grid(), replay.target, replay.numbers()
    if moving in replay.finder.outside:
        grid.flat[extra["route"][0]] = moving
    parked = replay.finder.outside - {moving}
    extra |= {
        "layout": replay.finder.layout,
        "outside": sorted(numbers.index(number) + 1 for number in parked),
    }
    if numbers:
        label_of = {0: 0} | {number: label for label, number in enumerate(numbers, 1)}
        grid, target, moving = np.vectorize(label_of.get)(grid), label_of[target], label_of[moving]
    totals = dict(replay.totals)
    return Scene(grid, replay.k, totals, target, moving=moving, numbers=numbers, **extra)


def last_scene(record: Any) -> Scene:
    """The yard after a record's moves, with the last route that retrieval took."""
    replay, route = replay_of(record), []
    for index, move in enumerate(replay.moves):
        replay.play(index)
        route = [] if move["kind"] == "store" else replay.cells_of(move)
    return scene_of(replay, route=route)


def blockers_of(scene: Scene) -> list[int]:
    """List the cells of the loads on the target's best route, without the lifted one."""
    if not scene.target:
        return []
    loads, (height, cols) = scene.grid.ravel(), scene.grid.shape
    finder = RouteFinder(scene.layout or (height - 1, cols))
    finder.grid[:] = loads * ~np.isin(loads, list({scene.lifted, scene.moving} - {scene.target}))
    return finder.blockers(int(np.argmax(loads == scene.target)))


def as_text(scene: Scene) -> str:
    """The yard with its I/O row at the bottom. [target], (lifted), and * on legal cells."""
    (height, cols), floor = scene.grid.shape, str(scene.layout or "").split()[::-1]
    width = len(str((height - (not floor)) * cols)) + 2
    lines, scene = [], replace(scene, numbers=[])  # with no colours, the plan needs the labels
    for row, loads in enumerate(scene.grid.tolist()):
        line = ""
        for col, load in enumerate(loads):
            marks = {scene.target: "[]", scene.lifted: "()", 0: "  "}.get(load, "  ")
            star = "*" if row * cols + col in scene.legal else " "
            shown = load or (floor[row][col] if floor else ".")
            line += f"{marks[0]}{shown}{marks[1]}".rjust(width) + star
        lines += [line + " I/O", "-" * len(line)] if row == 0 and not floor else [line.rstrip()]
    if scene.outside:
        lines.insert(0, "Parked outside: " + " ".join(map(str, scene.outside)))
    if len(scene.arrivals) > 1:
        lines.insert(0, "Next: " + " ".join(map(str, scene.arrivals[1:])))
    return "\n".join([*lines[::-1], f"{scene.status()}; {describe_totals(scene.totals)}", ""])
