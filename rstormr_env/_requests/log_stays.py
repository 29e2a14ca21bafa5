"""A log's rows as stays in yards, or the reason why flow can't play them."""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .._tables import CLOCKS, DAY, NUMBERS, ZONED, like_it
from .log_rows import Rows, draws
from .log_window import Window, window_of
from .stays import Stays, ranks_of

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
    tied = [name for name, own in dates.items() if len(np.unique(own)) <= 0.8 * len(own)]
    if (
        tied
        and not same_day
        and (rows.day or (rows.actual - rows.arrived)[left].mean() <= _MOST_DAYS)
    ):
        own = rows if tied[0] == "arrived" else rows.only(left)
        raise ValueError(
            f"{' and '.join(tied)} seem{'s' * (len(tied) == 1)} to have only "
            f"{'dates' if rows.day else 'dates, or other whole units'}, from "
            f"{own.where(own.first(flags[tied[0]]))} on, and the order of events within one can "
            "halve or double the cost. Export finer times, or give same_day, or --same-day, as one "
            f"of {', '.join(SAME_DAY)}"
        )
    if not (dates and same_day):
        return rows
    start, slack = 0.0, 0.0
    if kind.endswith(ZONED):  # days are counted from the dates' own midnight
        start, slack = min(own[0] % day for own in dates.values()), 1 / 12
    came, went = ((times - start) / day for times in columns.values())
    hours = np.concatenate([came[~flags["arrived"]], went[~flags["actual"]]]) % 1
    first = "actual" if same_day == "departures-first" else "arrived"
    for name, own in ("arrived", came), ("actual", went):
        drawn = draws(name, flags[name].sum())
        if same_day != "mixed":
            drawn = 1e-5 * drawn + (0 if name == first else 1 - 2e-5)
        elif len(hours) > len(drawn) / 5:  # they keep the working hours of the others
            drawn = np.quantile(hours, drawn)
        own[flags[name]] = np.floor(own[flags[name]] + slack) + drawn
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


def _yards(rows: Rows, reading: Reading) -> tuple[Array, list[Window]]:
    """Give each load's yard, and each yard's window."""
    groups = np.unique(rows.group, return_inverse=True)[1]
    if reading.sites:
        each = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
        return groups, [window_of(rows.only(own), reading.whole) for own in each]
    beside = _beside_another_group(rows)
    if reading.sites is None and beside.any() and not rows.groups_take_turns():
        raise ValueError(
            f"its {groups.max() + 1:,} groups are in the yard at the same times, first at "
            f"{rows.where(rows.first(beside))}. If they are shifts or customers of one yard, give "
            "sites=False, or --one-yard. If each has a yard of its own, give sites=True, or --sites"
        )
    window = window_of(rows, reading.whole)
    if reading.sites is None and window == Window() and not beside.any():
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
