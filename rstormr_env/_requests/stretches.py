"""Cutting a log into stretches of time, over which its intervals are taken.

Episodes overlap, and delays cluster by day, so only stretches count as separate evidence.
"""

import numpy as np

from .._support import Array
from .history import History, source_of_log
from .log_traffic import stays_of, traffic_of

_SHORTEST = 300  # departures. Fewer are too often of one day, and say nothing of other days
_MOST_STRETCHES = 12  # more would narrow an interval by a tenth at most, and miss slow changes


def _cut(due: Array, group: Array, day: Array, size: int, starts: Array, length: int) -> Array:
    """Cut a log of `size` loads, for episodes that begin at these and take in `length` each."""
    starts = starts[np.argsort(due[starts])]
    # Longer logs get longer stretches as well as more. benchmarks/log_intervals.py tests the rule.
    wanted = int(np.cbrt(size) / 2 + 0.25) * (size >= _SHORTEST)
    groups = group[starts]
    in_turn = np.count_nonzero(np.diff(groups)) + 1  # episodes of different groups never overlap
    apart = max(len(starts) // length, in_turn * (in_turn == len(np.unique(groups))))
    count = max(1, min(wanted, apart, _MOST_STRETCHES))
    cuts = np.arange(1, count) * len(starts) // count
    if len(mornings := np.flatnonzero(np.diff(day[starts])) + 1):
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
