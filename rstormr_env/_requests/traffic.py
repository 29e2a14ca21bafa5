"""Flow's traffic, and the stretches of a log over which its intervals are taken.

Traffic is a list of events: +p is an arrival at place p of the plan, and −p a request for it.
"""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, entry, list_of_numbers, one_of, streams
from .._tables import DATES, DAY, shown_time
from .history import FLIGHTS, History, log_of_ranks, source_of_log
from .samplers import numpy_generator
from .stays import Stays, ranks_of

MOST_STORES = 10**6
MOST_EVENTS = 2 * MOST_STORES


def check_events(name: str, value: Any, loads: int) -> Array:
    """Return the events as kernels read them, if a yard for this many loads can play them."""
    if hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0 and len(value) > MOST_EVENTS:
        raise ValueError(f"{name} has {len(value):,} events; the limit is {MOST_EVENTS:,}")
    events = list_of_numbers(name, value)
    before = np.cumsum(np.sign(events)) - np.sign(events)
    wrong = (events == 0) | (events < -before) | (events > before + 1)
    if (bad := wrong | ((events > 0) & (before >= loads))).any():
        event, present = events[bad.argmax()], before[bad.argmax()]
        wanted = [f"an arrival from +1 to +{present + 1}"] * int(present < loads)
        wanted += [f"a request from -1 to -{present}"] * int(present > 0)
        raise ValueError(
            f"{name}[{bad.argmax()}] is {event:+}, when the yard holds {present} of at most "
            f"{loads} loads; it must be {', or '.join(wanted)}"
        )
    return events.astype(np.int16)


def numbered(events: Iterable[int], present: int = 0) -> list[int]:
    """Replace each event's place by its load's number, with the same sign.

    Loads are numbered from 1 as they arrive, after any that are present, which are in plan order.
    """
    plan, turns = list(range(1, present + 1)), []
    for event in events:
        if event > 0:
            plan.insert(event - 1, present := present + 1)
        turns.append(present if event > 0 else -plan.pop(-event - 1))
    return turns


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
def traffic_of(history: History | None, loads: int) -> LogTraffic:
    """Work out any log's events for a yard that holds this many loads."""
    if history is None:
        return LogTraffic()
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
    events = np.concatenate([events_of(yard, loads) for yard in by_yard])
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


_EPISODES, _TURNOVERS = 16, 12  # of a function's traffic, which then stands in for a log


class Moments:
    """Where a future may join a log or a function's traffic, since events are only places."""

    def __init__(self, traffic: Traffic, loads: int) -> None:
        if callable(traffic) and not isinstance(traffic, History):
            rngs = map(numpy_generator, streams("forecast", range(_EPISODES))[:, None])
            drawn = (traffic(loads, _TURNOVERS * loads, rng) for rng in rngs)
            yards = [check_events("forecast(...)", events, loads) for events in drawn]
        else:
            log = traffic_of(log_of_traffic(traffic), loads)
            yards = np.split(log.events, log.first_event[1:-1])
        self.events, sizes = np.concatenate(yards), [*map(len, yards)]
        self._ends = np.repeat(np.cumsum(sizes), sizes)
        present = np.concatenate([np.sign(events).cumsum() for events in yards])
        stores = np.cumsum(self.events > 0)
        # After each of these a load is yet to arrive, so that the future has a decision.
        usable = np.flatnonzero(stores[self._ends - 1] > stores)
        kinds = (2 * present + (self.events > 0))[usable]
        self._kinds, self._after = np.sort(kinds), usable[np.argsort(kinds, kind="stable")]
        if not len(usable):
            raise ValueError("a forecast needs two or more arrivals in one yard")

    def like(self, present: Array, rising: Array, draws: Array) -> tuple[Array, Array]:
        """Choose for each yard where its events begin and end, by a random 64-bit number.

        The log then held as many loads, after an event of the same sign. If it never did, it held
        the most below that, and if it never held so few, its beginning serves.
        """
        last = np.searchsorted(self._kinds, 2 * present + rising, "right")
        first = np.searchsorted(self._kinds, self._kinds[last - 1])
        picks = (draws % np.maximum(last - first, 1).astype(np.uint64)).astype(np.int64)
        starts = np.where(last > 0, self._after[first + picks] + 1, 0)
        return starts, self._ends[starts]


# Cutting a log into stretches of time, over which its intervals are taken.
#
# Episodes overlap, and delays cluster by day, so only stretches count as separate evidence.

_SHORTEST = 300  # departures. Fewer are too often of one day, and say nothing of other days
_SHORTEST_UNMARKED = 900  # the same, if nothing shows where a day ends
_MOST_STRETCHES = 12  # more would narrow an interval by a tenth at most, and miss slow changes


def _cut(due: Array, group: Array, day: Array, size: int, starts: Array, length: int) -> Array:
    """Cut a log of `size` loads, for episodes that begin at these and take in `length` each."""
    starts = starts[np.argsort(due[starts])]
    # Longer logs get longer stretches as well as more. benchmarks/log_intervals.py tests the rule.
    mornings = np.flatnonzero(np.diff(day[starts])) + 1
    shortest = _SHORTEST if len(mornings) else _SHORTEST_UNMARKED
    wanted = int(np.cbrt(size) / 2 + 0.25) if size >= shortest else 1
    groups = group[starts]
    in_turn = np.count_nonzero(np.diff(groups)) + 1  # episodes of different groups never overlap
    apart = max(len(starts) // length, in_turn * (in_turn == len(np.unique(groups))))
    count = max(1, min(wanted, apart, _MOST_STRETCHES))
    cuts = np.arange(1, count) * len(starts) // count
    if len(mornings):
        nearest = mornings[abs(mornings - cuts[:, None]).argmin(1)]
        cuts = np.unique(np.where(abs(nearest - cuts) < len(starts) / count, nearest, cuts))
    return np.searchsorted(due[starts[cuts]], due, "right")


def stretches_of(history: History, loads: int) -> Array:
    """Give the stretch of each departure, for orders of this many loads."""
    source = source_of_log(history, loads)
    starts = source.starts[: source.runs[loads]]
    return _cut(history._due, history._group, history._day, len(history._due), starts, loads)


def traffic_stretches(history: History, loads: int, horizon: int) -> Array:
    """Give the stretch of each stay, for episodes of flow with these settings."""
    stays, log = stays_of(history), traffic_of(history, loads)
    sizes, ends = np.diff(log.first_store)[log.group_of], log.first_store[1:][log.group_of]
    # A group that is too short to start anywhere else is one episode, which stands for all of it.
    starts = log.load_of[(sizes <= horizon) | (np.arange(len(ends)) + horizon < ends)]
    length, size = int(np.median(np.minimum(sizes, horizon))), stays.played(stays.came).sum()
    return _cut(stays.due, stays.yard, stays.day, size, starts, length)


class StraightRun(NamedTuple):
    """A log from its start to the end of its window, one yard after another.

    An arrival's *turn* lasts until the next arrival, and each turn belongs to one stretch. Nothing
    is parked or lifted when a turn ends, so its cost is its own.
    """

    events: Array
    stretch_of: Array  # by turn, or -1 if it is not scored
    departures: Array  # by turn
    periods: list[str]  # by stretch: its first and last times, in words

    def turns_of(self, stretch: int) -> range:
        """Give the longest unbroken run of a stretch's turns, which is all of them in one yard."""
        edges = np.flatnonzero(np.diff(self.stretch_of == stretch, prepend=False, append=False))
        return max(
            (range(*pair) for pair in edges.reshape(-1, 2).tolist()), key=len, default=range(0)
        )


def _days(history: History, ranks: Array, loads: Array) -> Array:
    """Give the day of each arrival. Without dates, those of the plan have to do."""
    origin = history._origin
    if origin and origin.times is not None and origin.kind.startswith(DATES):
        return origin.times[ranks] // DAY
    return np.maximum.accumulate(stays_of(history).day[loads])


def _shown(history: History, rank: int) -> str:
    origin = history._origin
    if origin and origin.times is not None:
        return shown_time(origin.times[rank], origin.kind)
    return f"event {rank + 1:,}"


def straight_run(history: History, loads: int) -> StraightRun:
    """Give the run through a log for a yard of this many loads. Any has the same stretches."""
    happenings = (stays := stays_of(history)).in_time()
    load, arrives = abs(happenings) - 1, happenings > 0
    ranks = np.where(arrives, stays.came[load], stays.went[load])
    first, last = ranks[arrives], ranks[np.roll(arrives, -1)]  # of each turn
    yard = stays.yard[load[arrives]]
    if not (scored := (stays.opens[yard] <= first) & (last < stays.closes[yard])).any():
        raise ValueError(f"the log {history.__name__!r} is too short for flow: it has no arrival")
    # A stretch is at least as long as a mean stay, in which as many loads arrive as are present.
    fill, size = np.sign(happenings).cumsum()[arrives][scored].mean(), int(scored.sum())
    days, length = _days(history, first, load[arrives]), max(1, min(int(fill), size // 2))
    stretch = np.where(
        scored, _cut(first, 0 * first, days, size, np.flatnonzero(scored), length), -1
    )
    periods = [
        " to ".join(_shown(history, rank) for rank in (first[inside].min(), last[inside].max()))
        for inside in stretch == np.arange(stretch.max() + 1)[:, None]
    ]
    events = events_of(happenings, loads)
    events, stretch = events[events != 0], stretch[events[arrives] != 0]
    starts = np.flatnonzero(np.append(events, 1) > 0)
    turns = np.flatnonzero(stretch >= 0).max(initial=0) + 1
    return StraightRun(
        events[: starts[turns]], stretch[:turns], np.diff(starts)[:turns] - 1, periods
    )
