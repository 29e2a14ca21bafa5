"""The batch of the flow environments."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._drawing import Scene
from ..._envs import Batch, Given, Loops, blank_views
from ..._records import Move
from ..._requests import MOST_STORES, LogTraffic, check_events, numpy_generator, traffic_of
from ..._rules import flat_planes
from ..._support import Array, check_memory, entry, whole_number
from . import observation, rules
from .settings import FlowSettings
from .traffic import events_to_come, peek_at_events


class FlowBatch(Batch):
    """Episodes that begin on an empty yard, or at an observation.

    Waves are drawn as they are needed. Other traffic is read from `events`, which begins with the
    log of the settings, if they have one, and then holds each list that an episode is playing.
    """

    loops, options = Loops(rules, observation), ("events",)
    settings: FlowSettings
    events: Array = LogTraffic().events
    _logs: Array  # the beginning of `events`
    _warned_of_waves = False
    _start_first = staticmethod(rules.start_first)

    @staticmethod
    def _blank_views(observations: Array) -> Any:
        size = len(observations)
        counts = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.bool_)
        return rules.FlowViews(*blank_views(observations), *counts)

    @property
    def drawn(self) -> Array:
        """Each episode's `Origin`."""
        return self.episodes["origin"]

    def _adopt(self, settings: FlowSettings) -> None:
        log = settings.log
        self._sources = LogTraffic() if log is None else traffic_of(log, settings.loads)
        self._resets_in_python, self._logs = settings.is_function, self._sources.events
        self._repack(0)

    def _repack(self, room: int) -> None:
        """Drop the lists that no episode reads, and leave at least this much room to spare."""
        origins, parts = self.drawn, [self._logs]
        spans = np.column_stack([origins["base"], origins["size"]])
        self._used = len(parts[0])
        for base, size in np.unique(spans, axis=0).tolist():
            is_log = np.array_equal(own := self.events[base : base + size], parts[0])
            origins["base"][(spans == (base, size)).all(1)] = 0 if is_log else self._used
            parts.append(own[:0] if is_log else own)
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

    def _check_options(self, options: dict[str, Any]) -> Given:
        return {name: check_events(name, one, self.settings.loads) for name, one in options.items()}

    def _restart(self, index: int) -> None:
        rules.restart_first(self.episodes[index:], *self.workspace, self._sources)

    def _begin(self, index: int, given: Given) -> None:
        self._restart(index)
        episodes, origin, traffic = self.episodes[index:], self.drawn[index], self.settings.traffic
        if "events" in given:
            listed, most = given["events"], len(given["events"])
        elif self.settings.is_function and callable(traffic):
            loads, most = int(self.yards["terms"]["loads"][index]), int(episodes["horizon"][0])
            rng = numpy_generator(self.drawn["rng"][index:])
            listed = check_events("traffic(...)", traffic(loads, most, rng), loads)
        else:
            return
        origin["base"] = self._keep(listed)
        origin["first"], origin["end"], origin["size"] = 0, len(listed), len(listed)
        origin["waiting"], origin["stores"] = 0, min(most, np.count_nonzero(listed > 0))
        self._start_first(episodes, *self.workspace, self.events)

    def _check_fit(self, observations: Array) -> None:
        for name in ("loads", "k", "wave"):
            self._check_term(observations, name)

    def _resume(self, indices: Array, observations: Array) -> None:
        if self.settings.traffic != "waves" and not self._warned_of_waves:
            self._warned_of_waves = True
            warnings.warn(
                "after a reset to an observation the future is drawn as waves, and not from this "
                "environment's traffic, so its costs may be far from those of that traffic",
                stacklevel=1,
            )
        self._put_at(indices, observations)

    def _put_at(self, indices: Array, observations: Array) -> None:
        _resume_all(self.episodes, *self.workspace, indices, flat_planes(observations))

    def instance(self, index: int) -> dict[str, Any]:
        """Give one yard's episode as options for `reset`."""
        return {"events": events_to_come(self.episodes[[index]], self.events, True).tolist()}

    def upcoming(self, count: int) -> Array:
        """Give each yard's next events."""
        if self.is_scored:
            raise RuntimeError("upcoming shows the future, which no policy in a benchmark may see")
        size, count = len(self.episodes), whole_number("count", count, 0, 2 * MOST_STORES)
        check_memory(f"a list of {count:,} events for each yard", 8 * size * count)
        coming = np.empty((size, count), np.int64)
        peek_at_events(self.episodes, self.events, coming)
        return coming

    def step_one(self, action: int) -> tuple[Array, float, bool, bool, dict[str, Any], bool]:
        """Step a batch of one yard, and add flow's keys to `info`."""
        result, episodes = super().step_one(action), self.episodes
        for key in ("arrivals", "departures", "stalled"):
            result[4][key] = episodes[key].item()
        return result

    def scene(self, index: int, moves: Sequence[Move] = ()) -> Scene:
        """Describe one yard as it stands, with each load's number, and the one that is arriving."""
        scene, episode = super().scene(index, moves), self.episodes[index]
        scene.grid = scene.grid.clip(0)
        scene.arriving, labels = int(episode["arriving"]), scene.grid.ravel()
        numbers = np.full(episode["present"] + (scene.target > 0), episode["numbered"] + 1)
        numbers[labels[labels > 0] - 1] = episode["number"][: len(labels)][labels > 0]
        scene.numbers, scene.note = numbers.tolist(), ""
        if self.over()[index]:
            scene.note = "Out of steps" if episode["stalled"] else "The episode is over"
        return scene


@entry
def _resume_all(
    episodes: Array, shapes: Array, scratches: Array, chosen: Array, planes: Array
) -> None:
    """Put each chosen yard at its checked observation, or at the only one."""
    for place in range(len(chosen)):
        episode = episodes[chosen[place]]
        observation.restore(episode, shapes[0], scratches[0], planes[min(place, len(planes) - 1)])
        rules.begin_midway(episode, shapes[0])
        rules.mark_actions(episode, shapes[0], scratches[0])
