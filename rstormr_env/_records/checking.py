"""Checking an episode's record against the rules."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support import (
    Array,
    grid_of_loads,
    grid_of_numbers,
    order_of_loads,
    whole_number,
)
from .flow_replay import FlowReplay, LayoutReplay
from .replay import Replay
from .writing import FLOW_FORMAT, FORMAT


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


class _EmptyingReplay(Replay):
    """A record of storage or retrieval: the yard is filled once, and emptied once."""

    keys = ("rows", "cols", "k", "arrivals", "arrangement", "requests")

    def _read(self, record: Mapping[str, Any]) -> None:
        self.k = whole_number("k", record["k"], 0)
        self._arrangement, arrivals = _storage_phase(record, (self.rows, self.cols))
        self.loads = int(record.get("loads", np.count_nonzero(self._arrangement)))
        if record["arrivals"] is None:
            self.finder.grid[self.cols :] = self._arrangement.ravel()
        self.turns = arrivals + [-load for load in self._check_requests(record["requests"])]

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

    def _note(self, kind: str, load: int, route: list[int]) -> None:
        if kind == "store" and self._arrangement.flat[route[-1] - self.cols] != load:
            raise ValueError(f"load {load} must go from the I/O row to its cell of the arrangement")


def replay_of(record: Any) -> Replay:
    """Begin to play a record of any format."""
    if not isinstance(record, Mapping) or "format" not in record:
        raise ValueError("this is not an episode record: it has no 'format'")
    flowing = LayoutReplay if record.get("task") == "layout" else FlowReplay
    for number, replay in ((FORMAT, _EmptyingReplay), (FLOW_FORMAT, flowing)):
        if record["format"] == number:
            return replay(record)
    raise ValueError(
        f"the record has format {record['format']!r}; this reads {FORMAT} and {FLOW_FORMAT}"
    )


def check_record(record: Mapping[str, Any]) -> None:
    """Replay a record under the rules, and raise `ValueError` at the first bad move or total.

    Args:
        record: What an environment's `record()` returned, or the same read back from JSON.
    """
    replay = replay_of(record)
    for index in range(len(replay.moves)):
        replay.play(index)
    for name, total in replay.totals.items():
        if record[name] != total:
            raise ValueError(f"the record says {name} is {record[name]!r}; its moves make {total}")
