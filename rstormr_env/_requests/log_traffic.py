"""A log with arrival times, as the traffic of a yard that holds only so many loads."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, entry, one_of
from .history import FLIGHTS, History, log_of_ranks
from .stays import Stays, ranks_of

LANDINGS = ("landings", "landings-later")
LATER = dict([FLIGHTS, LANDINGS])  # for each named log to learn from, the one to report on
TRAFFICS = ("waves", *LANDINGS)
Traffic = str | History | Callable[[int, int, np.random.Generator], ArrayLike]
_NONE = np.zeros(0, np.int32)


class LogTraffic(NamedTuple):
    """A log's events, a *group* for each yard. A *store* is an arrival that is not turned away."""

    events: Array = np.zeros(0, np.int16)
    event_of: Array = _NONE  # by store: its index in `events`
    load_of: Array = _NONE  # by store: its load's index in the log
    group_of: Array = _NONE  # by store
    first_store: Array = _NONE  # by group, and then the number of stores
    first_event: Array = _NONE  # by group, and then the number of events


@entry
def events_of(happenings: Array, loads: int) -> Array:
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


def stays_of(history: History) -> Stays:
    """The log's stays, or the reason why it has none."""
    if history._stays is None:
        raise ValueError(f"flow can't play the log {history.__name__!r}: {history._why_no_stays}")
    return history._stays


@functools.lru_cache(16)
def traffic_of(history: History, loads: int) -> LogTraffic:
    """Work out the log's events for a yard that holds this many loads."""
    happenings = (stays := stays_of(history)).in_time()
    # The whole log settles who is turned away, and then what lies outside the windows is dropped.
    kept = events_of(happenings, loads) != 0
    if not stays.whole:
        load = abs(happenings) - 1
        opens, closes, went = stays.opens[stays.yard], stays.closes[stays.yard], stays.went
        ranks = np.where(happenings > 0, stays.came[load], went[load])
        kept &= ((went >= opens) & (opens < closes))[load] & (ranks < closes[load])
    if not len(happenings := happenings[kept]):
        raise ValueError(f"the log {history.__name__!r} is too short for flow: it has no arrival")
    yards = np.unique(stays.yard[abs(happenings) - 1], return_inverse=True)[1]
    first_event = np.append(0, np.bincount(yards).cumsum())
    by_yard = np.split(happenings, first_event[1:-1])
    events = np.concatenate([events_of(one, loads) for one in by_yard])
    stored, groups = happenings[events > 0] - 1, yards[events > 0]
    first_store = np.append(0, np.bincount(groups).cumsum())
    columns = np.flatnonzero(events > 0), stored, groups, first_store, first_event
    return LogTraffic(events, *(column.astype(np.int32) for column in columns))


def peak_of(history: History | None) -> int | None:
    """Give the most loads that a user's whole log has in one yard at once."""
    if history is None or history._origin is None:
        return None
    stays_of(history)
    return history._origin.peak


def turned_away(history: History, loads: int) -> float:
    """The share of the arrivals that are played which find the yard full."""
    arrives = (stays := stays_of(history)).played(stays.came)
    return 1 - int(arrives[traffic_of(history, loads).load_of].sum()) / max(1, int(arrives.sum()))


@functools.cache
def _landings(name: str) -> History:
    """Half a year of the flights from JFK, gate to gate. See scripts/derive_landings.py."""
    with np.load(Path(__file__).with_name("landings.npz")) as file:
        gaps, flown, late = file[name].astype(np.int64)
    planned = gaps.cumsum()  # in minutes, from the year's start
    log = log_of_ranks(
        name, planned + late, 0 * planned, planned, planned // 1440 - gaps[0] // 1440
    )
    went, came = ranks_of(np.concatenate([planned + late, planned + late - flown])).reshape(2, -1)
    log._take_stays(came, went)
    return log


def log_of_traffic(traffic: Traffic) -> History | None:
    """Check the argument `traffic`, and return the log that it stands for, if it has one."""
    if callable(traffic):
        return traffic if isinstance(traffic, History) else None
    one_of("traffic", traffic, TRAFFICS, "a History, or a function f(loads, horizon, rng)")
    return _landings(traffic) if traffic in LANDINGS else None
