"""A log with arrival times, as the traffic of a yard that holds only so many loads."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, entry, one_of
from .history import History, cut_into_stretches

LANDINGS = ("landings", "landings-later")
TRAFFICS = ("waves", *LANDINGS)
Traffic = str | History | Callable[[int, int, np.random.Generator], ArrayLike]
_NONE = np.zeros(0, np.int32)


class LogTraffic(NamedTuple):
    """A log's events, group after group. A *store* is an arrival that was not turned away."""

    events: Array = np.zeros(0, np.int16)
    event_of: Array = _NONE  # by store: its index in `events`
    load_of: Array = _NONE  # by store: its load's index in the log
    group_of: Array = _NONE  # by store
    first_store: Array = _NONE  # by group, and then the number of stores


@entry
def _places(happenings: Array, loads: int) -> Array:
    """Turn loads that come (+) and go (−) into events. The lower number is planned to leave first.

    Both events of a load that finds the yard full become 0.
    """
    events, plan, present = np.zeros(len(happenings), np.int16), np.empty(loads + 1, np.int64), 0
    for index, happening in enumerate(happenings):
        load, place = abs(happening), 0
        while place < present and plan[place] < load:
            place += 1
        if happening > 0 and present < loads:
            for later in range(present, place, -1):
                plan[later] = plan[later - 1]
            plan[place], events[index], present = load, place + 1, present + 1
        elif happening < 0 and place < present and plan[place] == load:
            events[index], present = -place - 1, present - 1
            for later in range(place, present):
                plan[later] = plan[later + 1]
    return events


@functools.lru_cache(16)
def traffic_of(history: History, loads: int) -> LogTraffic:
    """Work out the log's events for a yard that holds this many loads."""
    if history._stays is None:
        raise ValueError(f"flow can't play the log {history.__name__!r}: {history._why_no_stays}")
    numbers = np.arange(1, len(history._group) + 1)
    in_time = np.lexsort([history._stays.ravel(), np.tile(history._group, 2)])
    happenings = np.concatenate([numbers, -numbers])[in_time]
    events = _places(happenings, loads)
    stored, events = happenings[events > 0] - 1, events[events != 0]
    groups = history._group[stored]
    columns = np.flatnonzero(events > 0), stored, groups, np.append(0, np.bincount(groups).cumsum())
    return LogTraffic(events, *(column.astype(np.int32) for column in columns))


def turned_away(history: History, loads: int) -> float:
    """The share of the log's loads that find the yard full."""
    return 1 - len(traffic_of(history, loads).load_of) / len(history._group)


def traffic_stretches(history: History, loads: int, horizon: int) -> Array:
    """Cut the log into stretches for episodes of this length, and give the stretch of each load."""
    log = traffic_of(history, loads)
    sizes, ends = np.diff(log.first_store)[log.group_of], log.first_store[1:][log.group_of]
    # A group that is too short to start anywhere else is one episode, which stands for all of it.
    starts = (sizes <= horizon) | (np.arange(len(ends)) + horizon < ends)
    length = int(np.median(np.minimum(sizes, horizon)))
    return cut_into_stretches(history, log.load_of[starts], length)


@functools.cache
def _landings(name: str) -> History:
    """Half a year of the flights from JFK, while in the air. See scripts/derive_landings.py."""
    with np.load(Path(__file__).with_name("landings.npz")) as file:
        gaps, flown, late = file[name].astype(np.int64)
    planned = np.datetime64("2013-01-01T00:00") + gaps.cumsum()
    return History(planned, planned + late, name=name, arrived=planned + late - flown)


def log_of_traffic(traffic: Traffic) -> History | None:
    """Check the argument `traffic`, and return the log that it stands for, if it has one."""
    if callable(traffic):
        return traffic if isinstance(traffic, History) else None
    one_of("traffic", traffic, TRAFFICS, "a History, or a function f(loads, horizon, rng)")
    return _landings(traffic) if traffic in LANDINGS else None
