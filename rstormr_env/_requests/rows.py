"""A log as a set of stays: in an order that owes nothing to the user's, and each of them once."""

import hashlib
from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from .._tables import (
    CLOCKS,
    DATES,
    DAY,
    NUMBERS,
    ZONED,
    distinct,
    quoted,
    shown_time,
    wrapping_pair,
)

_LEAST_CLOCK_TIME = 10**9  # as Unix seconds, this is in 2001
_SHARED = 0.1  # if more of the names are in the yard twice at once, they are not the loads' own
_IN_TURN = 0.8  # how much of each group must fall in a stretch of time of its own
_DROP = 'To count each stay once, give repeats="drop", or --repeats drop'
_KEEP = 'If each row is a load of its own, give repeats="keep", or --repeats keep'
_BY_CHANCE = 1e-4  # how likely a run of equal rows may be to come from lorries, and be refused


class Columns(NamedTuple):
    """A log as the user gave it. Dates and times are in seconds."""

    planned: Array
    actual: Array  # infinite for a load that has not left
    arrived: Array | None
    groups: list[Any] | None
    names: list[Any] | None  # "" for a load with none
    kind: str
    lines: Array | None  # of a file
    why_no_arrivals: str
    account: list[str]  # what was read and left out, in sentences


class Rows(NamedTuple):
    """Some rows of a log, in any order."""

    planned: Array
    actual: Array
    arrived: Array  # 0 if it has no arrival times
    group: Array
    source: Array  # each one's index in `given`
    given: Columns

    def only(self, kept: Array) -> "Rows":
        """Give the flagged rows, or those of these indices in that order."""
        times = self.planned[kept], self.actual[kept], self.arrived[kept]
        return Rows(*times, self.group[kept], self.source[kept], self.given)

    def first(self, flagged: Any) -> int:
        """Give the index of the flagged row that the user gave first."""
        return int(np.arange(len(self.source))[flagged][self.source[flagged].argmin()])

    def where(self, index: int) -> str:
        """Name a row as the user knows it."""
        lines, source = self.given.lines, self.source[index]
        return f"row {source}" if lines is None else f"line {lines[source]}"

    def shown(self, time: float) -> str:
        """Write one of its times."""
        return shown_time(time, self.given.kind)

    @property
    def day(self) -> float:
        """How long a day is, or 0 if the times are numbers of an unknown unit."""
        return 0 if self.given.kind == NUMBERS else DAY

    def groups_take_turns(self) -> bool:
        """Whether the groups follow one another in one of the times, but for a few strays."""
        _, group, sizes = np.unique(self.group, return_inverse=True, return_counts=True)
        for times in self.planned, self.actual, self.arrived:
            in_time = group[np.argsort(times, kind="stable")]
            middles = np.bincount(in_time, np.arange(len(times))) / sizes
            in_blocks = in_time[np.lexsort([in_time, middles[in_time]])]
            in_place = np.bincount(in_time, in_time == in_blocks) / sizes
            if times.any() and in_place.mean() >= _IN_TURN:
                return True
        return False

    def calendar_days(self, times: Array) -> Array | None:
        """Count each time's day from the first, unless the clock may start again."""
        if self.given.kind.startswith(CLOCKS) or not self.day:
            return None
        return (times // self.day - times.min() // self.day).astype(np.int64)


def draws(purpose: str, count: int) -> Array:
    """Give uniform numbers from 0 to 1, which are the same with every version of NumPy."""
    return np.frombuffer(hashlib.shake_128(purpose.encode()).digest(4 * count), "<u4") / 2**32


def _check_midnight(rows: Rows) -> None:
    """With no date, a time just past midnight would seem to be the day's first."""
    if not rows.given.kind.startswith(CLOCKS):
        return
    left = rows.only(np.isfinite(rows.actual))
    for part, times in ((rows, rows.planned), (left, left.actual)):
        if pair := wrapping_pair(times, rows.given.kind):
            early, late = (rows.shown(times[at]) for at in pair)
            raise ValueError(
                f"{part.where(pair[0])}: {early} has no date, so it may come before {late}, or "
                "after it and midnight; add dates"
            )
    far = abs(left.actual - left.planned) > DAY / 2
    if far.any() and max(left.actual.max(), left.planned.max()) < DAY:
        at = left.first(far)
        raise ValueError(
            f"{left.where(at)}: the load was planned for {rows.shown(left.planned[at])} and left "
            f"at {rows.shown(left.actual[at])}, so midnight may have come between; add dates"
        )


def _like_the_last(*columns: Array) -> Array:
    """Flag the rows that equal the row before in all these columns."""
    return np.append(False, np.all([column[1:] == column[:-1] for column in columns], 0))


def _without_named_repeats(rows: Rows, names: list[Any], repeats: str | None) -> Rows | None:
    """Keep one row of each stay, or give None if the names are those of kinds of load."""
    labels, name = distinct(names)
    if "" in labels:
        name = np.where(name == labels.index(""), len(labels) + rows.source, name)
    has_arrivals = rows.given.arrived is not None
    began = rows.arrived if has_arrivals else rows.actual  # with the name, it tells a stay apart
    order = np.lexsort([rows.planned, rows.actual, began, rows.group, name])
    rows, name, began = rows.only(order), name[order], began[order]
    again, ended = _like_the_last(name, rows.group, began), np.roll(rows.actual, 1)
    # Without arrivals, nothing shows whether a name that comes back is still in the yard.
    beside = _like_the_last(name, rows.group) & ~again & ((began < ended) | (not has_arrivals))
    other_end = (
        again & (rows.actual != ended) & np.isfinite(rows.actual)
    )  # it may once have been open
    if np.count_nonzero(beside | other_end) > 1 + _SHARED * np.count_nonzero(~again):
        return None
    other_plan = again & ~_like_the_last(rows.planned) & np.isfinite(began)
    third = again & np.roll(again, 1)  # a few exports overlap in pairs, but a lorry brings more
    for flagged, problem in (
        (other_plan, "two plans. Keep the plan that was known on arrival"),
        (other_end, "two departures. Keep the right one"),
        (
            third & (repeats is None) & (third.mean() > _SHARED / 2),
            f"a third row, as many have. {_DROP}",
        ),
    ):
        if flagged.any():
            at = rows.first(flagged)
            raise ValueError(
                f"{rows.where(at - 1)} and {rows.where(at)} give one stay of "
                f"{quoted(str(labels[name[at]]))} {problem}. {_KEEP}"
            )
    return rows.only(~again)


def _unlikely_runs(doubled: Array) -> Array:
    """Flag the runs of flags that are too long to come from lorries by chance."""
    chance = (np.count_nonzero(doubled[1:] & ~doubled[:-1]) + 1) / (np.count_nonzero(~doubled) + 2)
    run = np.cumsum(~doubled)
    lengths = np.bincount(run, doubled)[run]
    unlikely = doubled & (lengths * -np.log(chance) > np.log(len(doubled) / _BY_CHANCE))
    return doubled if unlikely.any() and chance < 0.05 else unlikely  # no lorry brings equal loads


def _exported_again(rows: Rows) -> tuple[Rows, Array]:
    """Sort the rows, and flag the second copy of a span of time in which each stands twice."""
    by_departure = rows.arrived, rows.planned, rows.actual, rows.group
    by_arrival = rows.planned, rows.arrived, rows.group  # a stay may be open in just one export
    found = []
    for keys in [by_departure, *([by_arrival] if rows.given.arrived is not None else [])]:
        ordered = rows.only(order := np.lexsort([rows.actual, *keys]))
        again = _like_the_last(*(key[order] for key in keys))
        stay, is_new = np.cumsum(~again) - 1, ~(again & _like_the_last(ordered.actual))
        counts, ends = np.bincount(stay), np.bincount(stay, is_new & np.isfinite(ordered.actual))
        twice = _unlikely_runs((counts % 2 == 0) & (2 * ends <= counts))[stay]
        copy = np.arange(len(stay)) - (counts.cumsum() - counts)[stay]
        # Of a stay's sorted rows, the closed ones come in pairs, or else have an open twin.
        is_spare = np.where(
            np.bincount(stay, np.isinf(ordered.actual))[stay], 2 * copy >= counts[stay], copy % 2
        )
        found.append((ordered, twice & (is_spare > 0)))
    return max(found, key=lambda pair: pair[1].sum())


def _each_once(rows: Rows, repeats: str | None) -> Rows:
    if repeats == "keep":
        return rows
    names = rows.given.names
    if names and (named := _without_named_repeats(rows, names, repeats)):
        if "" not in names:
            return named
        rows = named
    rows, spare = _exported_again(rows)
    if spare.any() and repeats is None:
        at = rows.first(spare)
        raise ValueError(
            f"{rows.where(at)} repeats {rows.where(at - 1)}, in a span of time in which every stay "
            f"stands twice, as where two exports overlap. {_DROP}. {_KEEP}"
        )
    return rows.only(~spare)


def _on_a_clock(given: Columns) -> Columns:
    """Numbers of 10⁹ or more are Unix times, in seconds, milliseconds or a finer such unit."""
    if given.kind != NUMBERS or (least := given.planned.min()) < _LEAST_CLOCK_TIME:
        return given
    unit = 1000.0 ** (np.log10(least / _LEAST_CLOCK_TIME) // 3)
    arrived = None if given.arrived is None else given.arrived / unit
    return given._replace(
        planned=given.planned / unit,
        actual=given.actual / unit,
        arrived=arrived,
        kind=DATES + ZONED,
    )


def _group_numbers(given: Columns) -> Array:
    """Number the groups by their first planned times, and then by their names."""
    labels, group = distinct(given.groups or [""] * len(given.planned))
    np.minimum.at(firsts := np.full(len(labels), np.inf), group, given.planned)
    return np.lexsort([np.array([*map(repr, labels)]), firsts]).argsort()[group]


def rows_of(given: Columns, repeats: str | None) -> Rows:
    """Check a log, and shuffle its rows in a way that depends only on what they hold."""
    given = _on_a_clock(given)
    count, actual = len(given.planned), given.actual
    if given.kind.startswith(DATES):  # some systems write 9999-12-31 for a load that hasn't left
        never = actual > np.median(given.planned) + 50 * 365 * DAY
        actual = actual if never.all() else np.where(never, np.inf, actual)
    arrived = np.zeros(count) if given.arrived is None else given.arrived
    rows = Rows(given.planned, actual, arrived, _group_numbers(given), np.arange(count), given)
    _check_midnight(rows)
    rows = _each_once(rows, repeats)
    in_order = np.lexsort([rows.group, rows.planned, rows.actual, rows.arrived])
    return rows.only(in_order[draws("rows", len(in_order)).argsort(kind="stable")])
