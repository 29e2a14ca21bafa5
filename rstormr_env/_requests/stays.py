"""Each load's stay in a log, with every time replaced by its rank, and cutting those in two."""

from typing import NamedTuple

import numpy as np

from .._support import Array

_SLIGHT_CUT = 1 / 50  # a cut that touches no more than this share of a log hardly changes its cost


class Stays(NamedTuple):
    """The first five have a value for each load, listed by yard and then as planned."""

    came: Array  # arrivals and departures are ranked together
    went: Array
    yard: Array
    due: Array  # its rank in the plan, and its day, by which the log is cut into stretches
    day: Array
    opens: Array  # by yard: the ranks between which its window lies
    closes: Array
    whole: bool  # whether episodes are drawn from all of it, and not only from the windows

    def within(self, ranks: Array) -> Array:
        """Flag the loads whose given ranks lie in their yards' windows."""
        return (self.opens[self.yard] <= ranks) & (ranks < self.closes[self.yard])

    def played(self, ranks: Array) -> Array:
        """Flag those that episodes may be drawn from."""
        return self.within(ranks) | self.whole

    def in_time(self) -> Array:
        """List the arrivals (+) and departures (−) by yard and by time. Loads count from 1."""
        numbers = np.arange(1, len(self.yard) + 1)
        order = np.lexsort([np.concatenate([self.came, self.went]), np.tile(self.yard, 2)])
        return np.concatenate([numbers, -numbers])[order]


def ranks_of(*keys: Array) -> Array:
    """Give each value's place in rising order, from 0. Ties go by later keys, or by index."""
    ranks = np.empty(len(keys[0]), np.int32)
    ranks[np.lexsort(keys[::-1])] = np.arange(len(ranks))
    return ranks


def whole_stays(came: Array, went: Array, yard: Array, due: Array, day: Array) -> Stays:
    """Make stays whose windows hold all of them."""
    none = np.zeros(yard.max() + 1, int)
    return Stays(came, went, yard, due, day, none, none + went.max() + 1, True)


def cut_stays(stays: Stays, share: float) -> tuple[Stays, Stays]:
    """Give the later part this share of the loads, but at most half of those in the windows.

    Both parts keep every load, since earlier ones decide which are present or turned away later.
    """
    yard, inside = stays.yard, np.flatnonzero(stays.within(stays.came))
    in_turn = np.count_nonzero(np.diff(yard[np.argsort(stays.due)])) < len(stays.opens)
    turns = stays.due[np.searchsorted(yard, yard)] * in_turn  # such yards may restart the clock
    inside = inside[np.lexsort([stays.came[inside], turns[inside]])]
    later = inside[-max(1, min(round(share * len(yard)), len(inside) // 2)) :]
    np.minimum.at(cut := stays.closes.copy(), yard[later], stays.came[later])
    return stays._replace(closes=cut, whole=False), stays._replace(opens=cut, whole=False)


def divide_cleanly(stays: Stays, earlier: Array) -> bool:
    """Whether these loads and the others are each nearly a whole log of their own."""
    began = stays.closes.copy()
    np.minimum.at(began, stays.yard[~earlier], stays.came[~earlier])
    touched = (earlier & (stays.went > began[stays.yard])) | ~stays.within(stays.went)
    return stays.whole and bool(touched.mean() <= _SLIGHT_CUT)
