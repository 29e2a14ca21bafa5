"""Cutting a log into stretches of time, over which its intervals are taken.

Episodes overlap, and delays cluster by day, so only stretches count as separate evidence.
"""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .._tables import DATES, DAY, shown_time
from .history import History, source_of_log
from .log_traffic import events_of, stays_of, traffic_of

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
        " to ".join(_shown(history, rank) for rank in (first[own].min(), last[own].max()))
        for own in stretch == np.arange(stretch.max() + 1)[:, None]
    ]
    events = events_of(happenings, loads)
    events, stretch = events[events != 0], stretch[events[arrives] != 0]
    starts = np.flatnonzero(np.append(events, 1) > 0)
    turns = np.flatnonzero(stretch >= 0).max(initial=0) + 1
    return StraightRun(
        events[: starts[turns]], stretch[:turns], np.diff(starts)[:turns] - 1, periods
    )
