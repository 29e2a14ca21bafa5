"""Each load's stay in a log, and the window in which an export shows its yard as it was."""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .._tables import CLOCKS, DAY, NUMBERS, ZONED, like_it
from .rows import Rows, draws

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


# The part of an export that shows its yard as it was.
#
# An export lacks loads at its ends: those that came before it began, or left after it ended. The
# yard seems emptier there than it was, and a few loads fewer can halve the cost. So flow plays only
# the log's *window*, in which next to none are missing. `benchmarks/log_exports.py` tests this.

_MISSING = 0.005  # the share of the yard's loads that may be missing at a window's ends
_WARM_UP = 0.7  # in mean stays. A yard that has just been filled is tidier than a running one
_SHORTEST = 1.0  # window, in mean stays
_NEARLY_EMPTY = 0.2  # of the mean fill
_STRAY = 0.25  # how far a time may lie beyond nearly all the others, as a share of their span
_FORGOTTEN = 2  # times the longest stay that ended
_USUAL_PAUSE, _GAP = 4, 4  # a gap is four times the fourth longest pause
_LONG_WEEKEND = 5  # days, from Thursday evening to Tuesday morning with time to spare
_IF_WHOLE = "If the yard was empty when the log began and ended, give whole=True, or --whole-log"


class _Window(NamedTuple):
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


def _check_gap(rows: Rows, verb: str, within: _Window, fill: float) -> None:
    """In a gap, loads go on leaving while none arrives, or the reverse. On a holiday, both stop."""
    these, other = (rows.arrived, rows.actual) if verb == "arrives" else (rows.actual, rows.arrived)
    times = np.unique(these[(within.opens <= these) & (these <= within.closes)])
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
            f"no load {verb} from {rows.shown(start)}, "
            f"at {rows.where(rows.first(these == start))}, "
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


def window_of(every: Rows, whole: bool | None) -> _Window:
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
        return _Window()
    rows = every.only(_usual(every.arrived) & _usual(every.actual))
    came, went, is_open = rows.arrived, rows.actual, np.isinf(rows.actual)
    first_in, last_in, first_out = came.min(), came.max(), went.min()
    end, fill = max(last_in, went[~is_open].max(initial=-np.inf)), _fill(rows, came).mean()
    if whole is None and _is_empty_at_such_hours(rows, first_in, went.max(), fill):
        return _Window()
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
    _check_gap(rows, "arrives", _Window(first_out, closes), fill)
    _check_gap(rows, "leaves", _Window(opens, last_in), fill)
    return _Window(opens, closes)


SAME_DAY = ("mixed", "departures-first", "arrivals-first")
_SLIGHT_ENDS = 1 / 6  # with no more of a log outside its windows, episodes are drawn from all of it
_MOST_DAYS = 30  # of a mean stay, if whole numbers are to be taken for days, and not for minutes


class Reading(NamedTuple):
    """What the user has said of a log's traffic. `History` describes each."""

    sites: bool | None
    whole: bool | None
    same_day: str | None


def _bare_dates(times: Array, kind: str) -> Array:
    """Flag the times that are only dates, if one time of day is far commoner than any other."""
    hours = times % 1 * 24 if kind == NUMBERS else times % DAY / 3600
    values, counts = np.unique(hours, return_counts=True)
    usual = values[counts.argmax()]
    # In UTC, a local midnight may be at any hour, and summer time moves it.
    bare = np.isin((hours - usual) % 24, (0, 1, 23) if kind.endswith(ZONED) else 0)
    is_midnight = kind.endswith(ZONED) or usual in (0, 12) or usual > 23.98
    others = np.unique(hours[~bare], return_counts=True)[1].max(initial=0)
    return bare & (is_midnight and bare.sum() > max(len(times) / 5, 5 * others))


def _with_times_of_day(rows: Rows, same_day: str | None) -> Rows:
    """Order each day's events as the user says, if arrivals or departures are only dates."""
    left, day, kind = np.isfinite(rows.actual), rows.day or 1, rows.given.kind
    columns = {"arrived": rows.arrived, "actual": rows.actual[left]}
    flags = {name: _bare_dates(times, kind) for name, times in columns.items()}
    dates = {name: columns[name][bare] for name, bare in flags.items() if bare.any()}
    tied = [name for name, days in dates.items() if len(np.unique(days)) <= 0.8 * len(days)]
    if (
        tied
        and not same_day
        and (rows.day or (rows.actual - rows.arrived)[left].mean() <= _MOST_DAYS)
    ):
        concerned = rows if tied[0] == "arrived" else rows.only(left)
        raise ValueError(
            f"{' and '.join(tied)} seem{'s' * (len(tied) == 1)} to have only "
            f"{'dates' if rows.day else 'dates, or other whole units'}, from "
            f"{concerned.where(concerned.first(flags[tied[0]]))} on, "
            "and the order of events within one can "
            "halve or double the cost. Export finer times, or give same_day, or --same-day, as one "
            f"of {', '.join(SAME_DAY)}"
        )
    if not (dates and same_day):
        return rows
    start, slack = 0.0, 0.0
    if kind.endswith(ZONED):  # days are counted from the dates' own midnight
        start, slack = min(days[0] % day for days in dates.values()), 1 / 12
    came, went = ((times - start) / day for times in columns.values())
    hours = np.concatenate([came[~flags["arrived"]], went[~flags["actual"]]]) % 1
    first = "actual" if same_day == "departures-first" else "arrived"
    for name, concerned in ("arrived", came), ("actual", went):
        drawn = draws(name, flags[name].sum())
        if same_day != "mixed":
            drawn = 1e-5 * drawn + (0 if name == first else 1 - 2e-5)
        elif len(hours) > len(drawn) / 5:  # they keep the working hours of the others
            drawn = np.quantile(hours, drawn)
        concerned[flags[name]] = np.floor(concerned[flags[name]] + slack) + drawn
    # A load that comes and goes on one day does so in that order.
    early = np.flatnonzero((went <= came[left]) & (np.floor(went) == np.floor(came[left])))
    loads, share = np.flatnonzero(left)[early], draws("same day", len(early))
    if "actual" in dates:
        went[early] = came[loads] + (np.floor(came[loads]) + 1 - came[loads]) * share
    else:
        came[loads] = went[early] - went[early] % 1 * share
    actual = rows.actual.copy()
    actual[left] = start + day * went
    return rows._replace(arrived=start + day * came, actual=actual)


def _stored(rows: Rows) -> Rows:
    """Leave out the loads that leave as they arrive."""
    if (backwards := rows.actual < rows.arrived).any():
        at, advice = rows.first(backwards), "mend such loads, or leave them out"
        if rows.given.kind.startswith(CLOCKS):
            advice = "if midnight came between, add dates"
        elif rows.day and rows.arrived[at] - rows.actual[at] < rows.day / 24:
            advice = f"if the clocks went back then, export the times in UTC. If not, {advice}"
        raise ValueError(
            f"{rows.where(at)}: the load leaves at {rows.shown(rows.actual[at])}, before it "
            f"arrives at {rows.shown(rows.arrived[at])}{like_it(backwards.sum())}; {advice}"
        )
    if not (rows.arrived < rows.actual).any():
        raise ValueError("every load leaves as it arrives, so none was stored; give times of day")
    return rows.only(rows.arrived < rows.actual)


def _beside_another_group(rows: Rows) -> Array:
    """Flag loads that arrive next after one of another group, in a yard that is not empty."""
    order, flags = np.argsort(rows.arrived, kind="stable"), np.zeros(len(rows.group), np.bool_)
    latest = np.maximum.accumulate(rows.actual[order])[:-1]
    flags[order[1:]] = (rows.arrived[order][1:] < latest) & (np.diff(rows.group[order]) != 0)
    return flags


def _yards(rows: Rows, reading: Reading) -> tuple[Array, list[_Window]]:
    """Give each load's yard, and each yard's window."""
    groups = np.unique(rows.group, return_inverse=True)[1]
    if reading.sites:
        each = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
        return groups, [window_of(rows.only(group), reading.whole) for group in each]
    beside = _beside_another_group(rows)
    if reading.sites is None and beside.any() and not rows.groups_take_turns():
        raise ValueError(
            f"its {groups.max() + 1:,} groups are in the yard at the same times, first at "
            f"{rows.where(rows.first(beside))}. If they are shifts or customers of one yard, give "
            "sites=False, or --one-yard. If each has a yard of its own, give sites=True, or --sites"
        )
    window = window_of(rows, reading.whole)
    if reading.sites is None and window == _Window() and not beside.any():
        return groups, [window] * (groups.max() + 1)  # days that each begin with an empty yard
    return np.zeros_like(groups), [window]


def stays_in(rows: Rows, reading: Reading) -> tuple[Stays, Array]:
    """Work out a log's stays, and the time of each of their ranks."""
    if rows.given.arrived is None:
        raise ValueError(rows.given.why_no_arrivals)
    rows = _stored(_with_times_of_day(rows, reading.same_day))
    (yard, windows), count = _yards(rows, reading), len(rows.group)
    times = np.concatenate([rows.actual, rows.arrived])
    ties = np.concatenate([draws("departures", count), np.ones(count)])  # departures come first
    went, came = ranks_of(times, ties).reshape(2, -1)
    due, days = ranks_of(rows.planned, came), rows.calendar_days(rows.planned)
    in_turn = np.count_nonzero(np.diff(rows.group[np.argsort(due)])) < len(np.unique(rows.group))
    if days is None or (in_turn and yard.any()):
        days = rows.group * in_turn
    listed, times = np.lexsort([due, yard]), np.sort(times)
    opens, closes = np.searchsorted(times, np.transpose(windows))
    loads = (column[listed] for column in (came, went, yard, due, days))
    stays = Stays._make([*loads, opens, closes, False])
    is_whole = np.mean(~stays.within(stays.went)) <= _SLIGHT_ENDS and np.isfinite(times[-1])
    return stays._replace(whole=bool(is_whole)), times
