"""The part of an export that shows its yard as it was.

An export lacks loads at its ends: those that came before it began, or left after it ended. The yard
seems emptier there than it was, and a few loads fewer can halve the cost. So flow plays only the
log's *window*, in which next to none are missing. `benchmarks/log_exports.py` tests these rules.
"""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .._tables import DAY, like_it
from .log_rows import Rows

_MISSING = 0.005  # the share of the yard's loads that may be missing at a window's ends
_WARM_UP = 0.7  # in mean stays. A yard that has just been filled is tidier than a running one
_SHORTEST = 1.0  # window, in mean stays
_NEARLY_EMPTY = 0.2  # of the mean fill
_STRAY = 0.25  # how far a time may lie beyond nearly all the others, as a share of their span
_FORGOTTEN = 2  # times the longest stay that ended
_USUAL_PAUSE, _GAP = 4, 4  # a gap is four times the fourth longest pause
_LONG_WEEKEND = 5  # days, from Thursday evening to Tuesday morning with time to spare
_IF_WHOLE = "If the yard was empty when the log began and ended, give whole=True, or --whole-log"


class Window(NamedTuple):
    """The times between which one yard's log is played."""

    opens: float = -np.inf
    closes: float = np.inf


def _usual(times: Array) -> Array:
    """Flag all times but those few that lie far from the rest, as a mistyped year does."""
    if not len(finite := np.sort(times[np.isfinite(times)])):
        return np.isinf(times)
    first, last = finite[len(finite) // 100], finite[-1 - len(finite) // 100]
    margin = _STRAY * (last - first)
    return np.isinf(times) | ((first - margin <= times) & (times <= last + margin))


def _fill(rows: Rows, times: Array) -> Array:
    came, went = np.sort(rows.arrived), np.sort(rows.actual)
    return np.searchsorted(came, times) - np.searchsorted(went, times, "right")


def _check_open_stays(rows: Rows) -> None:
    last, ended = rows.arrived.max(), rows.only(np.isfinite(rows.actual))
    lengths = (ended.actual - ended.arrived)[ended.actual <= last]
    forgotten = np.isinf(rows.actual) & (last - rows.arrived > _FORGOTTEN * lengths.max(initial=0))
    if forgotten.any() and len(lengths):
        at = rows.first(forgotten)
        raise ValueError(
            f"{rows.where(at)}: the load came at {rows.shown(rows.arrived[at])} and has no actual, "
            f"so it stays far longer than any that left{like_it(forgotten.sum())}. If it was "
            "cancelled or lost, take it out. If it is still there, give it an actual after the "
            "log's end"
        )


def _is_night_or_weekend(start: Array, stop: Array) -> Array:
    """Flag such pauses. A weekend is one only if at least half of the log's weekends pause."""
    # Days count from a Thursday, so a weekend begins on day 2 of a week, and ends as day 4 begins.
    weekends = (stop / DAY - 2) // 7 - (start / DAY - 4) // 7
    pauses = (weekends > 0) & (stop - start >= DAY)
    is_usual = 2 * pauses.sum() >= (stop[-1] / DAY - 2) // 7 - (start[0] / DAY - 4) // 7
    return (stop - start < DAY) | (pauses & is_usual & (stop - start < _LONG_WEEKEND * DAY))


def _stands_out(sizes: Array) -> Array:
    return sizes > _GAP * np.sort(sizes)[-_USUAL_PAUSE]


def _check_gap(rows: Rows, verb: str, within: Window, fill: float) -> None:
    """In a gap, loads go on leaving while none arrives, or the reverse. On a holiday, both stop."""
    own, other = (rows.arrived, rows.actual) if verb == "arrives" else (rows.actual, rows.arrived)
    times = np.unique(own[(within.opens <= own) & (own <= within.closes)])
    if len(times) <= 2 * _USUAL_PAUSE:
        return
    every = np.union1d(times, other[(times[0] < other) & (other < times[-1])])
    places, pauses = np.searchsorted(every, times), np.diff(times)
    busy = pauses - np.maximum.reduceat(np.diff(every), places[:-1])  # less any time that both stop
    gaps = _stands_out(np.maximum(busy, pauses.mean())) | _stands_out(np.diff(places))
    if rows.day:  # gaps may come again and again. So may a ship, but not for days on end
        days = np.unique(times // DAY)
        is_daily = np.isin(days + 1, days).mean() >= 0.6
        gaps |= is_daily & (pauses > _LONG_WEEKEND * DAY) & (busy > 40 * np.median(pauses))
    gaps &= np.diff(np.searchsorted(np.sort(other), times)) > _NEARLY_EMPTY * fill
    emptied = _fill(rows, times[:-1] + pauses / 2) <= _NEARLY_EMPTY * fill
    if np.count_nonzero(emptied & (pauses > _GAP * pauses.mean())) < _USUAL_PAUSE:
        gaps |= emptied & _stands_out(pauses)  # as between two exports of whole stays
    if rows.day:
        gaps &= ~_is_night_or_weekend(times[:-1], times[1:])
    if gaps.any():
        start, stop = times[gaps.argmax() :][:2]
        raise ValueError(
            f"no load {verb} from {rows.shown(start)}, at {rows.where(rows.first(own == start))}, "
            f"until {rows.shown(stop)}, so the export seems to have a gap. Give each period as a "
            f"group, with sites=True, or --sites. {_IF_WHOLE}"
        )


def _is_empty_at_such_hours(rows: Rows, first: float, last: float, fill: float) -> bool:
    """Whether the yard is nearly empty every day at the hours at which the log begins and ends."""
    if not rows.day or np.isinf(last) or last - first < rows.day:
        return False
    days = rows.day * np.arange(1, min((last - first) // rows.day, 10_000) + 1)
    return all(_fill(rows, at).mean() <= _NEARLY_EMPTY * fill for at in (first + days, last - days))


def _long_stay(lengths: Array) -> float:
    """Give the time until all but `_MISSING` of the loads that are present have left."""
    lengths = np.append(np.sort(lengths)[::-1], 0)
    beyond = lengths.cumsum() - lengths * np.arange(1, len(lengths) + 1)
    return float(np.interp(_MISSING * beyond[-1], beyond, lengths))


def window_of(every: Rows, whole: bool | None) -> Window:
    """Find the times between which one yard's log lacks next to no load, or raise.

    A moment is complete if the log reaches a long stay to either side of it. That holds whether the
    export was chosen by arrival or by departure.
    """
    if whole:
        if (is_open := np.isinf(every.actual)).any():
            raise ValueError(
                f"{every.where(every.first(is_open))} has no actual, so the yard was not empty "
                "when the log ended; leave out whole=True, or --whole-log"
            )
        return Window()
    rows = every.only(_usual(every.arrived) & _usual(every.actual))
    came, went, is_open = rows.arrived, rows.actual, np.isinf(rows.actual)
    first_in, last_in, first_out = came.min(), came.max(), went.min()
    end, fill = max(last_in, went[~is_open].max(initial=-np.inf)), _fill(rows, came).mean()
    if whole is None and _is_empty_at_such_hours(rows, first_in, went.max(), fill):
        return Window()
    _check_open_stays(every._replace(arrived=np.minimum(every.arrived, last_in)))
    covered = max(min(last_in - first_in, end - first_out), 0)
    lengths = np.minimum(np.minimum(went, end) - came, covered)
    # The export's end cuts stays short, but those of its first loads least of all.
    is_early = (first_out <= came) & (came <= first_out + covered / 3)
    early = (lengths + is_open * lengths.mean())[is_early]
    long, mean = max(_long_stay(lengths), _long_stay(early)), lengths.mean()
    opens = max(first_in + long, first_out + _WARM_UP * mean)
    closes = min(np.where(is_open, came, went - long).max(), last_in)
    is_one_day = whole is None and end - first_in <= rows.day
    if is_one_day or not closes - opens > _SHORTEST * mean:
        how = "a day or less" if is_one_day else "too little time beside how long its loads stay"
        raise ValueError(
            f"from {rows.shown(first_in)}, at {rows.where(rows.first(came == first_in))}, to "
            f"{rows.shown(end)}, it spans {how}. Near its ends an export lacks loads, and so costs "
            f"far too little; export a longer period. {_IF_WHOLE}"
        )
    _check_gap(rows, "arrives", Window(first_out, closes), fill)
    _check_gap(rows, "leaves", Window(opens, last_in), fill)
    return Window(opens, closes)
