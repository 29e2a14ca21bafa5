"""A column of dates and times, under one order of day, month and year."""

import datetime
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from rstormr_env._requests import at_clock_change

from .cells import MEND, Cell, Column, quoted
from .positions import order_of
from .spellings import DAY, Moment, full_year, moment_in
from .zones import doubtful_zone, zone_named

NUMBERS, DATES, YEARLESS, CLOCKS = "positions", "dates", "dates with no year", "times of day"
_LEAP_YEAR = 2000  # stands in for a missing one


class Times(NamedTuple):
    """A column as keys that sort: numbers, or else datetimes, in UTC if they have a zone."""

    column: Column
    keys: list[Any]
    kind: str
    zoned: bool = False
    at_clock_change: Sequence[int] = ()  # the indices of times that their zone repeats or skips

    def shown(self, index: int) -> str:
        """One value as it was understood."""
        key = self.keys[index]
        if self.kind == NUMBERS:
            return f"position {key:g}"
        if self.kind == CLOCKS:
            days = (key - datetime.datetime(_LEAP_YEAR, 1, 1)).days
            day = f"day {days + 1}," * (days != 0)
        else:
            day = f"{key.day} {key:%B}" + f" {key.year}" * (self.kind == DATES)
        clock = f"{key:%H:%M:%S}".removesuffix(":00") + " UTC" * self.zoned
        return day if clock == "00:00" and self.kind != CLOCKS else f"{day} {clock}".strip()


def _parts(moment: Moment) -> tuple[str, bool, bool]:
    """Its kind, whether it has a zone, and whether the order of its day and month is open."""
    kind = CLOCKS
    if moment.date or moment.fields:
        with_year = moment.date[0] is not None if moment.date else len(moment.fields or ()) == 3
        kind = DATES if with_year else YEARLESS
    return kind, moment.zone is not None, moment.fields is not None


def _settle_dashes(column: Column, moments: list[Moment], notes: list[str]) -> list[Moment]:
    """The end of 06:00-08:00 closes a slot, unless the column has zones, or a slot is too long."""
    dashed = {at: moment for at, moment in enumerate(moments) if moment.after_dash}
    if not dashed:
        return moments
    ends = [-zone_named(m.after_dash).utcoffset(None).total_seconds() for m in dashed.values()]  # type: ignore[arg-type, union-attr]
    lengths = [(end - (m.seconds or 0)) % DAY for end, m in zip(ends, dashed.values(), strict=True)]
    possible = all(moment.zone or moment.after_dash for moment in moments)
    offsets = possible and (
        len(dashed) < len(moments) or not 0 < min(lengths) <= max(lengths) <= DAY / 2
    )
    if possible and len(dashed) == len(moments) and len(set(ends)) > 1:
        meaning = (
            "an offset from UTC, not a slot" if offsets else "a slot, which counts from its start"
        )
        notes.append(f"{column.about(next(iter(dashed)))} is read as {meaning}")
    return [m._replace(zone=m.zone or m.after_dash) for m in moments] if offsets else moments


def _with_clock(moment: Moment, cell: Cell) -> Moment | None:
    """The date with the cell's time of day, if it has one, or None if they don't go together."""
    if not cell.text:
        return moment
    if (clock := moment_in(cell)) is None or _parts(clock)[0] != CLOCKS or moment.seconds:
        return None
    return clock._replace(date=moment.date, fields=moment.fields, weekday=moment.weekday)


def moments_in(column: Column, clocks: Column | None, notes: list[str]) -> list[Moment]:
    """Every cell taken apart, if they all have the same parts. `clocks` adds times of day."""
    read = list(map(moment_in, column.cells))
    advice = "write times as in 2027-01-30 14:05, or take such lines out"
    column.refuse(
        (not one for one in read), "is not a position, date or time in a known form", advice
    )
    moments = list(filter(None, read))
    if clocks:
        joined = list(map(_with_clock, moments, clocks.cells))
        problem = "is no time of day to go with the date beside it"
        clocks.refuse((not one for one in joined), problem, "name the one column to read")
        moments = list(filter(None, joined))
    moments = _settle_dashes(column, moments, notes)
    first, *_ = parts = list(map(_parts, moments))
    for count, how in ((2, "having a year, a date or a time zone"), (3, "their format")):
        differing = (one[:count] != first[:count] for one in parts)
        problem = f"and line {column.lines[0]} differ in {how}"
        column.refuse(differing, problem, "write the whole column in one way")
    zones = [(moment.zone or "").lower() for moment in moments]
    if name := doubtful_zone(set(zones)):
        column.refuse(map(name.__eq__, zones), "fits several zones", "write its offset")
    return moments


def _local_time(moment: Moment, date_order: str) -> datetime.datetime:
    year, month, day = moment.date or (None, 1, 1)
    if fields := moment.fields:
        if date_order == "year":
            fields = fields[::-1]
        year = full_year(fields[2]) if len(fields) == 3 else None
        day, month = map(int, fields[1::-1] if date_order == "month" else fields[:2])
    key = datetime.datetime(_LEAP_YEAR if year is None else year, month, day)
    if year and moment.weekday not in (None, key.weekday()):
        raise ValueError
    key += datetime.timedelta(seconds=moment.seconds or 0)
    return key.replace(tzinfo=zone_named(moment.zone)) if moment.zone else key


def dates_in(column: Column, moments: list[Moment], date_order: str) -> Times:
    """The column, if every date exists with the "day", the "month" or the "year" first."""
    keys, doubtful, wrong = [], [], set()
    for index, moment in enumerate(moments):
        try:
            local = _local_time(moment, date_order)
            keys.append(local.replace(tzinfo=None) - (local.utcoffset() or datetime.timedelta()))
            doubtful += [index] * bool(moment.zone and at_clock_change(local))
        except (ValueError, OverflowError):
            wrong.add(index)
    if wrong:
        how = f" with the {date_order} first" * bool(moments[min(wrong)].fields)
        how += ", or not on that weekday" * (moments[min(wrong)].weekday is not None)
        column.refuse(map(wrong.__contains__, range(len(moments))), f"is not a date{how}", MEND)
    return Times(column, keys, *_parts(moments[0])[:2], doubtful)


def doubts_about(times: Times, moments: list[Moment]) -> list[str]:
    """What the column leaves out, where that could change its order."""
    column, keys, order, doubts = times.column, times.keys, order_of(times.keys), []
    if times.kind != DATES and len(keys) > 1:
        cycle = datetime.timedelta(days=1 if times.kind == CLOCKS else 366)
        widest = max(keys[later] - keys[sooner] for sooner, later in itertools.pairwise(order))
        past_the_end = keys[order[-1]] >= datetime.datetime(_LEAP_YEAR, 1, 1) + cycle  # as 26:00 is
        if cycle - (keys[order[-1]] - keys[order[0]]) <= widest and not past_the_end:
            lacks, turn = ("date", "midnight") if times.kind == CLOCKS else ("year", "New Year")
            doubts.append(
                f"{column.about(order[0])} has no {lacks}, and is taken to come before "
                f"{quoted(column.cells[order[-1]].text)}; "
                f"if the list runs past {turn}, add {lacks}s"
            )
    if times.at_clock_change:
        doubts.append(
            f"{column.about(times.at_clock_change[0])} is in an hour that its zone repeats or "
            "skips, and is read as before the clocks changed; write its offset, such as +01:00"
        )
    timed_days = {key.date() for key, moment in zip(keys, moments, strict=True) if moment.seconds}
    bare = (
        at for at, m in enumerate(moments) if m.seconds is None and keys[at].date() in timed_days
    )
    if (index := next(bare, None)) is not None:
        doubts.append(f"{column.about(index)} has no time, so it comes first on its day")
    if any(moment.half_day for moment in moments):
        open_half = (
            at for at, m in enumerate(moments) if not m.half_day and 0 < (m.seconds or 0) < DAY / 2
        )
        if (index := next(open_half, None)) is not None:
            doubts.append(f"{column.about(index)} has no am or pm, and is read as am")
    return doubts
