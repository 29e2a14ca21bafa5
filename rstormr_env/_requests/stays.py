"""Each load's stay in a log: which yard it was in, and which part of the log flow may play.

An export lacks loads at its ends: those that came before it began, or left after it ended. The yard
seems emptier there than it was, and a few loads fewer can halve the cost. So flow plays only the
log's *window*, in which next to none are missing, and begins with the loads that were then present.
"""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .log_notes import GAP, IF_WHOLE, ONE_DAY, TOO_SHORT, WINDOW

_MISSING = 0.03  # the share of the yard's loads that may be missing at a window's ends
_NEARLY_EMPTY = 0.2  # of the mean fill. If a yard gets this empty by itself, so may its log's ends
# Ends, or a cut, that touch no more than this share of a log hardly change its cost.
_SLIGHT_ENDS, _SLIGHT_CUT = 1 / 6, 1 / 50
_MOST_GAPS = 2  # a yard that nearly empties no more often than this may only have gaps in its log
_STRAY = 0.25  # how far a time may lie beyond nearly all the others, as a share of their span
_IN_TURN = 0.8  # how much of each group must fall in a stretch of time of its own


class Stays(NamedTuple):
    """The first five have a value for each load, listed by yard and then as planned."""

    came: Array  # arrivals and departures are ranked together
    went: Array
    yard: Array
    due: Array  # its rank in the plan, and its day, by which the log is cut into stretches
    day: Array
    opens: Array  # by yard: the ranks between which its window lies
    closes: Array
    settling: Array  # by yard: how many loads leave during a long stay, or 0 if that is not known
    whole: bool  # whether all of it is played, and not only the windows

    def within(self, ranks: Array) -> Array:
        """Flag the loads whose given ranks lie in their yards' windows."""
        return (self.opens[self.yard] <= ranks) & (ranks < self.closes[self.yard])

    def played(self, ranks: Array) -> Array:
        """The same, but all of them if the whole log is played."""
        return self.within(ranks) | self.whole

    def is_short(self) -> bool:
        """Whether the first filling of the empty yard, which is tidy, lowers the cost by much."""
        return bool(self.within(self.went).sum() < self.settling.sum())


class _Window(NamedTuple):
    opens: float = -np.inf
    closes: float = np.inf
    settling: int = 0
    doubt: str = ""


def ranks_of(values: Array) -> Array:
    """Each value's place in rising order, from 0. Ties keep their order."""
    ranks = np.empty(len(values), np.int32)
    ranks[np.argsort(values, kind="stable")] = np.arange(len(values))
    return ranks


def whole_stays(came: Array, went: Array, yard: Array, due: Array, day: Array) -> Stays:
    """Make stays whose windows hold all of them."""
    none = np.zeros(yard.max() + 1, int)
    return Stays(came, went, yard, due, day, none, none + went.max() + 1, none, True)


def take_turns(times: Array, groups: Array) -> bool:
    """Whether the groups follow one another in these times, but for a few strays."""
    shuffled = np.random.default_rng(0).permutation(len(times))  # or ties would keep them apart
    in_time = groups[np.lexsort([shuffled, times])]
    sizes = np.maximum(np.bincount(in_time), 1)
    middles = np.bincount(in_time, np.arange(len(times))) / sizes
    in_blocks = in_time[np.argsort(middles[in_time], kind="stable")]
    shares = np.bincount(in_time, in_time == in_blocks) / sizes
    return bool(shares[np.unique(groups)].mean() >= _IN_TURN)


def overlap(came: Array, went: Array, groups: Array) -> bool:
    """Whether loads of two groups are ever present together."""
    order = np.argsort(came, kind="stable")
    latest = np.maximum.accumulate(went[order])[:-1]
    return bool(((came[order][1:] < latest) & (np.diff(groups[order]) != 0)).any())


def _long_stay(lengths: Array) -> float:
    """How long it takes until all but `_MISSING` of the loads that are present have left."""
    lengths = np.append(np.sort(lengths)[::-1], 0)
    beyond = lengths.cumsum() - lengths * np.arange(1, len(lengths) + 1)
    return float(np.interp(_MISSING * beyond[-1], beyond, lengths))


def _usual(times: Array) -> Array:
    """Flag all times but those few that lie far from the rest, as a mistyped year does."""
    if not len(finite := np.sort(times[np.isfinite(times)])):
        return np.isinf(times)
    first, last = finite[len(finite) // 100], finite[-1 - len(finite) // 100]
    margin = _STRAY * (last - first)
    return np.isinf(times) | ((first - margin <= times) & (times <= last + margin))


def _lulls(came: Array, went: Array, times: Array) -> int:
    """How often, at these times, the yard nearly empties between spells of its usual fill."""
    fill = np.searchsorted(np.sort(came), times) - np.searchsorted(np.sort(went), times, "right")
    low = fill <= _NEARLY_EMPTY * fill.mean()
    return int(np.sum(np.diff(low[low | (fill >= fill.mean())].astype(int), prepend=0) > 0))


def _window(came: Array, went: Array, day: float, whole: bool | None) -> _Window:
    """Find the times between which one yard's log lacks next to no load.

    A moment is complete if the log reaches a long stay to either side of it. That holds whether the
    export was chosen by arrival or by departure. The departure of an open stay is infinite.
    """
    came, went = came[usual := _usual(came) & _usual(went)], went[usual]
    is_open = np.isinf(went)
    end = max(came.max(), went[~is_open].max(initial=-np.inf))
    if whole is None and end - came.min() <= day:
        return _Window(doubt=ONE_DAY)
    first_out, last_in = went.min(), came.max()
    covered = max(min(last_in - came.min(), end - first_out), 0)
    long = _long_stay(np.minimum(np.minimum(went, end) - came, covered))
    opens = max(came.min() + long, first_out)
    closes = min(np.where(is_open, came, went - long).max(), last_in)
    times = np.sort(went[(opens <= went) & (went < closes)])
    if not len(times) or closes - opens < long / 2:
        return _Window(settling=len(came) + 1)
    if whole is None and (lulls := _lulls(came, went, times)):
        return _Window(doubt=GAP if lulls <= _MOST_GAPS else "")
    return _Window(opens, closes, int(len(times) * long / (closes - opens)))


def with_windows(
    stays: Stays, came: Array, went: Array, day: float, whole: bool | None
) -> tuple[Stays, list[str]]:
    """Find each yard's window, and note what was assumed. `day` is a day's length, or 0."""
    cuts = np.flatnonzero(np.diff(stays.yard)) + 1
    yards = zip(np.split(came, cuts), np.split(went, cuts), strict=True)
    *ends, settling, doubts = zip(*(_window(*one, day, whole) for one in yards), strict=True)
    opens, closes = np.searchsorted(np.sort(np.concatenate([came, went])), ends)
    stays = stays._replace(opens=opens, closes=closes, settling=np.array(settling))
    left, played = np.isfinite(went), stays.within(stays.went)
    stays = stays._replace(whole=bool(np.mean(~played) <= _SLIGHT_ENDS and left.all()))
    notes = [doubt for doubt in dict.fromkeys(doubts) if doubt]
    if whole is None and not stays.whole and not played[left].all():
        notes.append(WINDOW.format(played[left].sum(), left.sum()))
    return stays, notes + [TOO_SHORT.format("the log") + IF_WHOLE] * stays.is_short()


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
    ends = (stays.opens, cut), (cut, stays.closes)
    earlier_part, later_part = (
        stays._replace(opens=a, closes=b, settling=stays.settling * (a < b), whole=False)
        for a, b in ends
    )
    return earlier_part, later_part


def divide_cleanly(stays: Stays, earlier: Array) -> bool:
    """Whether these loads and the others are each nearly a whole log of their own."""
    began = stays.closes.copy()
    np.minimum.at(began, stays.yard[~earlier], stays.came[~earlier])
    touched = (earlier & (stays.went > began[stays.yard])) | ~stays.within(stays.went)
    return stays.whole and bool(touched.mean() <= _SLIGHT_CUT)
