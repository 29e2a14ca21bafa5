"""The batch of the environments on floor plans."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._drawing import Scene
from ..._envs import Given, Loops
from ..._floors import padded
from ..._records import Move
from ..._requests import LogTraffic, check_events, traffic_of
from ..._rules import flat_planes
from ..._support import Array, entry
from ..flow import FlowBatch, begin_midway
from . import observation, rules
from .floor import STORAGE, kinds_of, layout_of
from .observation import IO_CELLS, LAYOUT_PLANES, WALLS
from .settings import LayoutSettings

_TERMS = ("loads", "k", "wave")


def kinds_in(observations: Array) -> Array:
    """Give the kinds of cell of each of a batch of observations, as a row."""
    walls, io = (flat_planes(observations)[:, plane] > 0 for plane in (WALLS, IO_CELLS))
    return kinds_of(~(walls | io), io)


class LayoutBatch(FlowBatch):
    """Each reset draws one of the layouts.

    A log's events depend on how many loads the yard holds. If the layouts differ in that, `events`
    begins with the log's events for each such number, and Python chooses among them at a reset.
    """

    loops = Loops(rules, observation)
    settings: LayoutSettings
    _start_first = staticmethod(rules.start_first)

    def _adopt(self, settings: Any) -> None:
        each, shape, log = settings.each, (settings.rows + 1, settings.cols), settings.log
        flags = ((padded(one.layout.storage, shape), padded(one.layout.io, shape)) for one in each)
        kinds = np.array([kinds_of(*pair).ravel() for pair in flags])
        terms = {
            name: np.array([one.terms()[name] for one in each]) for name in (*_TERMS, "horizon")
        }
        logs = {
            n: LogTraffic() if log is None else traffic_of(log, n)
            for n in set(terms["loads"].tolist())
        }
        bases = np.cumsum([0, *(len(one.events) for one in logs.values())])
        self._traffic = {
            loads: (one, base) for (loads, one), base in zip(logs.items(), bases, strict=False)
        }
        self._sources = rules.Floors(kinds, **terms, log=logs[each[0].loads])
        self._resets_in_python = settings.is_function or (log is not None and len(logs) > 1)
        self._logs = np.concatenate([one.events for one in logs.values()])
        self._repack(0)

    def _check_options(self, options: dict[str, Any]) -> Given:
        fewest = int(self._sources.loads.min())
        return {name: check_events(name, one, fewest) for name, one in options.items()}

    def _restart(self, index: int) -> None:
        episodes, floors = self.episodes[index:], self._sources
        chosen = rules.draw_first_floor(episodes, self.workspace.shapes, floors)
        log, base = self._traffic[floors.loads[chosen]]
        rules.restart_first(episodes, *self.workspace, log)
        self.drawn[index]["base"] = base

    def _floors_of(self, observations: Array) -> Array:
        """Say which of the layouts each observation is of, and raise if one is of none."""
        floors, kinds = self._sources, kinds_in(observations)
        numbers = {own.tobytes(): number for number, own in enumerate(floors.kinds)}
        found = np.array([numbers.get(own.tobytes(), -1) for own in kinds])
        if found.min() < 0:
            raise ValueError("the observation is of a layout that this environment doesn't have")
        areas = (kinds == STORAGE).sum(1)
        for name in _TERMS:
            shown = np.rint(observations[:, LAYOUT_PLANES.index(name), 0, 0] * areas).astype(int)
            if (wrong := shown != (own := getattr(floors, name)[found])).any():
                raise ValueError(
                    f"the observation has {name}={shown[wrong][0]}, and this yard "
                    f"{name}={own[wrong][0]}"
                )
        return found

    def _check_fit(self, observations: Array) -> None:
        self._floors_of(observations)

    def _put_at(self, indices: Array, observations: Array) -> None:
        self.episodes["horizon"][indices] = self._sources.horizon[self._floors_of(observations)]
        _resume_all(self.episodes, *self.workspace, indices, flat_planes(observations))

    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """Add the layout, and the loads that wait outside."""
        scene, episode = super().scene(index, moves), self.episodes[index]
        scene.layout, scene.k = layout_of(episode), int(episode["yard"]["terms"]["k"])
        scene.outside = episode["outside_label"][: episode["yard"]["parked"]].tolist()
        for label, number in zip(scene.outside, episode["outside_number"], strict=False):
            scene.numbers[label - 1] = int(number)
        return scene


@entry
def _resume_all(
    episodes: Array, shapes: Array, scratches: Array, chosen: Array, planes: Array
) -> None:
    shape, scratch = shapes[0], scratches[0]
    for place, index in enumerate(chosen):
        observation.restore(episodes[index], shape, scratch, planes[place % len(planes)])
        begin_midway(episodes[index], shape)
        rules.mark_actions(episodes[index], shape, scratch)
