"""The environments on floor plans, and their batch."""

import numpy as np

from .._envs import Arguments, Given, Loops, Task
from .._floors import padded
from .._flow import FlowBatch, VectorWithTraffic, WithTraffic
from .._records import RouteFinder
from .._requests import check_events, traffic_of
from .._rules import NOWHERE, flat_planes
from .._support import Array
from .._viewer import Scene
from . import observation, rules
from .config import LayoutConfig
from .observation import IO_CELLS, WALLS
from .rules import STORAGE_CELL, Floors, kinds_from, layout_of

_TERMS = ("loads", "k", "wave")


def kinds_in(observations: Array) -> Array:
    """Give the kinds of cell of each of a batch of observations, as a row."""
    walls, io = (flat_planes(observations)[:, plane] > 0 for plane in (WALLS, IO_CELLS))
    return kinds_from(~(walls | io), io)


class LayoutBatch(FlowBatch):
    """Each reset draws one of the layouts.

    A log's events depend on how many loads the yard holds. If the layouts differ in that, `events`
    begins with the log's events for each such number, and Python chooses among them at a reset.
    """

    loops, options = Loops(rules, observation), ("events", "layout")
    counts = (*FlowBatch.counts, "layout")
    config: LayoutConfig
    _sources: Floors

    def _adopt(self) -> None:
        config = self.config
        layouts = (padded(each.layout, config.form[0][1:]) for each in config.each)
        kinds = np.array([kinds_from(*flags).ravel() for flags in layouts])
        by_layout = [each.terms() for each in config.each]
        terms = [[each[name] for each in by_layout] for name in (*_TERMS, "horizon")]
        logs = {loads: traffic_of(config.log, loads) for loads in terms[0]}
        bases = np.cumsum([0, *(len(log.events) for log in logs.values())])
        self._traffic = dict(zip(logs, zip(logs.values(), bases, strict=False), strict=True))
        self._sources = Floors._make([kinds, *np.array(terms), logs[terms[0][0]], NOWHERE])
        self._has_several_logs = config.log is not None and len(logs) > 1
        self._draws_in_python = config.is_function or self._has_several_logs
        self._take_logs(np.concatenate([log.events for log in logs.values()]))

    def _check_options(self, options: Arguments) -> Given:
        given, count = {}, len(self._sources.kinds)
        if "events" in options:
            given["events"] = check_events("events", options["events"], self._sources.loads.min())
        if "layout" in options:
            given["layout"] = chosen = np.asarray(options["layout"])
            if chosen.dtype.kind not in "iu" or ((chosen < 0) | (chosen >= count)).any():
                raise ValueError(f"layout must be an index from 0 to {count - 1}; got {chosen}")
        return given

    def _draw_origin(self, index: int, given: Given) -> None:
        """Draw a layout. With several logs, draw it again with the one for its loads."""
        floors = self._sources._replace(wanted=int(given.get("layout", NOWHERE)))
        rng = self.yards["rng"][index].copy()
        self.draw(index, floors)
        if self._has_several_logs:
            log, base = self._traffic[self.yards["terms"]["loads"][index]]
            self.yards["rng"][index] = rng
            self.draw(index, floors._replace(log=log))
            self.drawn["base"][index] = base

    def _floors_of(self, observations: Array) -> Array:
        """Say which of the layouts each observation is of, or give -1."""
        numbers = {kinds.tobytes(): number for number, kinds in enumerate(self._sources.kinds)}
        return np.array([numbers.get(kinds.tobytes(), -1) for kinds in kinds_in(observations)])

    def _check_fit(self, observations: Array) -> None:
        floors, found = self._sources, self._floors_of(observations)
        if found.min() < 0:
            raise ValueError("the observation is of a layout that this environment doesn't have")
        areas = (floors.kinds[found] == STORAGE_CELL).sum(1)
        for name in _TERMS:
            self._check_term(observations, name, getattr(floors, name)[found], areas)

    def _resume(self, indices: Array, observations: Array) -> None:
        self.yards["layout"][indices] = found = self._floors_of(observations)
        self.episodes["horizon"][indices] = self._sources.horizon[found]
        super()._resume(indices, observations)

    def finder(self) -> RouteFinder:
        """Make an empty copy of the first yard."""
        return RouteFinder(layout_of(self.episodes[0]))

    def scene(self, index: int) -> Scene:
        """Describe one yard as it stands, with its layout and the loads that wait outside."""
        scene, episode = super().scene(index), self.episodes[index]
        scene.layout, scene.k = layout_of(episode), int(episode["yard"]["terms"]["k"])
        scene.outside = episode["outside_label"][: episode["yard"]["parked"]].tolist()
        for label, number in zip(scene.outside, episode["outside_number"], strict=False):
            scene.numbers[label - 1] = int(number)
        return scene


class RStoRMRLayoutEnv(WithTraffic):
    """Flow on any floor plan. An action is a cell: store a load, lift, place, or bring one back.

    From a list of layouts, each reset draws one, and all are padded with walls to one shape.
    `info["layout"]` is its index, and the option `layout` of `reset` chooses one. The option
    `events` is that of `RStoRMRFlowEnv`, and must fit every layout of a list.
    """

    _task = "layout"


class RStoRMRLayoutVectorEnv(VectorWithTraffic):
    """Many yards on floor plans, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRLayoutEnv` plays with seed + i, so with a list of layouts each
    draws its own. It takes `num_envs`, `autoreset_mode`, `render_mode`, `max_episode_steps` and
    `threads` as `RStoRMRVectorEnv` does, and its other `arguments` are the single environment's.
    """

    _task = "layout"


LAYOUT = Task("RStoRMR-Layout-v0", LayoutConfig, LayoutBatch.loops, LayoutBatch, RStoRMRLayoutEnv)
