"""The flow environments, and their batch."""

from typing import ClassVar

import numpy as np

from .._envs import Arguments, Batch, Given, Loops, Task, YardEnv, YardVectorEnv
from .._records import FLOW_FORMAT, Move, Record, write_record
from .._requests import MOST_STORES, LogTraffic, Moments, check_events, numpy_generator, traffic_of
from .._rules import NOWHERE, flat_planes
from .._support import Array, check_memory, whole_number
from .._viewer import Scene
from . import observation, rules
from .config import FlowConfig
from .traffic import list_events, peek_at_events


class FlowBatch(Batch):
    """Episodes that begin on an empty yard, or at an observation.

    Waves are drawn as they are needed. Other traffic is read from `events`, which begins with the
    config's log, if it has one, and then holds each list that an episode is playing.
    """

    loops = Loops(rules, observation)
    options: ClassVar[tuple[str, ...]] = ("events",)
    counts: ClassVar[tuple[str, ...]] = "arrivals", "departures", "stalled"
    config: FlowConfig
    events: Array = LogTraffic().events
    _logs: Array  # the beginning of `events`
    _moments: dict[int, Moments]  # of the forecast, by `loads`, once a future has needed them

    @property
    def drawn(self) -> Array:
        """Each episode's `Origin`."""
        return self.episodes["origin"]

    def _adopt(self) -> None:
        self._sources = traffic = traffic_of(self.config.log, self.config.loads)
        self._draws_in_python = self.config.is_function
        self._take_logs(traffic.events)

    def _take_logs(self, events: Array) -> None:
        """Put a new config's logged events first, and forget the last one's forecast."""
        self._logs, self._moments = events, {}
        self._repack(0)

    def _repack(self, room: int) -> None:
        """Drop the lists that no episode reads, and leave at least this much room to spare."""
        origins, parts = self.drawn, [self._logs]
        spans = np.column_stack([origins["base"], origins["size"]])
        self._used = len(parts[0])
        for base, size in np.unique(spans, axis=0).tolist():
            listed = self.events[base : base + size]
            is_log = np.array_equal(listed, parts[0])
            origins["base"][(spans == (base, size)).all(1)] = 0 if is_log else self._used
            parts.append(listed[:0] if is_log else listed)
            self._used += len(parts[-1])
        self.events = np.concatenate([*parts, np.zeros(room and room + self._used, np.int16)])

    def _keep(self, listed: Array) -> int:
        """Put a list in `events`, unless it is the last there already, and say where it begins."""
        if not np.array_equal(self.events[: self._used][-len(listed) :], listed):
            if self._used + len(listed) > len(self.events):
                self._repack(len(listed))
            self.events[self._used :][: len(listed)] = listed
            self._used += len(listed)
        return self._used - len(listed)

    def _check_options(self, options: Arguments) -> Given:
        return {
            name: check_events(name, events, self.config.loads) for name, events in options.items()
        }

    def _draw_origin(self, index: int, given: Given) -> None:
        self.draw(index)

    def _draw(self, index: int, given: Given) -> None:
        self._draw_origin(index, given)
        origin, traffic = self.drawn[index], self.config.traffic
        if "events" in given:
            listed, most = given["events"], len(given["events"])
        elif self.config.is_function and callable(traffic):
            loads, most = int(self.yards["terms"]["loads"][index]), int(origin["stores"])
            rng = numpy_generator(self.drawn["rng"][index:])
            listed = check_events("traffic(...)", traffic(loads, most, rng), loads)
        else:
            return
        origin["base"] = self._keep(listed)
        origin["first"], origin["end"], origin["size"] = 0, len(listed), len(listed)
        origin["waiting"], origin["stores"] = 0, min(most, np.count_nonzero(listed > 0))

    def _check_fit(self, observations: Array) -> None:
        self._check_terms(observations, "loads", "k", "wave")

    def _resume(self, indices: Array, observations: Array) -> None:
        planes = flat_planes(observations)
        self.loops.resume_all(self.episodes, *self.workspace, None, indices, planes)
        if self.config.futures == "waves":
            return
        origins, loads = self.drawn, self.yards["terms"]["loads"][indices]
        for count in np.unique(loads).tolist():
            if count not in self._moments:
                self._moments[count] = Moments(self.config.futures, count)
            some, moments = indices[loads == count], self._moments[count]
            rising, draws = ~self.episodes["draining"][some], self.episodes["rng"]["key"][some]
            first, end = moments.like(self.episodes["present"][some], rising, draws)
            origins["base"][some] = self._keep(moments.events)
            origins["size"][some], origins["end"][some] = len(moments.events), end
            origins["first"][some] = self.episodes["cursor"][some] = first

    def instance(self, index: int) -> Arguments:
        """Give one yard's episode as options for `reset`."""
        return {"events": list_events(self.episodes[[index]], self.events).tolist()}

    def upcoming(self, count: int) -> Array:
        """Give each yard's next events."""
        size, count = len(self.episodes), whole_number("count", count, 0, 2 * MOST_STORES)
        check_memory(f"a list of {count:,} events for each yard", 8 * size * count)
        coming = np.empty((size, count), np.int64)
        peek_at_events(self.episodes, self.events, coming)
        return coming

    def loads_by_cell(self) -> Array:
        """Give the number of the load on each cell of the first yard."""
        labels = super().loads_by_cell()
        return self.episodes["number"][0, : len(labels)] * (labels > 0)

    def record(self, moves: list[Move]) -> Record:
        """Write the first yard's record, with the events that have begun."""
        (rows, cols), yard, layout = self.config.shape, self.yards[0], self.finder().layout
        header = {"format": FLOW_FORMAT, "task": self.config.task, "rows": rows, "cols": cols}
        header |= {"layout": str(layout).split()} if layout else {}
        is_under_way = self.episodes["arriving"][0] > 0 or yard["target"] != NOWHERE
        begun = yard["arrivals"] + yard["departures"] + is_under_way
        return write_record(header | {"events": self.instance(0)["events"][:begun]}, moves, yard)

    def scene(self, index: int) -> Scene:
        """Describe one yard as it stands, with each load's number, and the one that is arriving."""
        scene, episode = super().scene(index), self.episodes[index]
        scene.arriving, labels = int(episode["arriving"]), scene.grid.ravel()
        numbers = np.full(episode["present"] + (scene.target > 0), episode["numbered"] + 1)
        numbers[labels[labels > 0] - 1] = episode["number"][: len(labels)][labels > 0]
        scene.numbers = numbers.tolist()
        return scene


class WithTraffic(YardEnv):
    """A single environment whose batch is flow's, or is built on it."""

    _batch: FlowBatch

    def upcoming(self, count: int) -> Array:
        """Return the events that follow the present one, for a critic or a hindsight method.

        It changes nothing. A policy that reads them can't be compared with those that don't, so in
        a benchmark it raises.

        Args:
            count: How many. They go on past the `horizon`, and are 0 once the traffic has run out.
        """
        self._check_started()
        return self._batch.upcoming(count)[0]


class VectorWithTraffic(YardVectorEnv):
    """A vector environment whose batch is flow's, or is built on it."""

    _batch: FlowBatch
    _by_yard = (*YardVectorEnv._by_yard, "upcoming")

    def upcoming(self, count: int) -> Array:
        """Return each yard's next `count` events, as a row of what a single environment returns."""
        self._check_started()
        return self._batch.upcoming(count)


class RStoRMRFlowEnv(WithTraffic):
    """A yard that never empties. An action is a cell: store the arriving load, lift, or place.

    The option `events` of `reset` plays a given list, whatever the `horizon`. In it, +p is a load
    that arrives and takes place p in the plan, and −p is a request for the load at place p.
    """

    _task = "flow"


class RStoRMRFlowVectorEnv(VectorWithTraffic):
    """Many yards that never empty, stepped and reset in one compiled call.

    Yard i plays exactly what `RStoRMRFlowEnv` plays with seed + i. It takes `num_envs`,
    `autoreset_mode`, `render_mode`, `max_episode_steps` and `threads` as `RStoRMRVectorEnv` does,
    and its other `arguments` are those of `RStoRMRFlowEnv`.
    """

    _task = "flow"


FLOW = Task("RStoRMR-Flow-v0", FlowConfig, FlowBatch.loops, FlowBatch, RStoRMRFlowEnv)
