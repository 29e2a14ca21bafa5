"""A table's columns of positions or times, all read under one order of day, month and year."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support import Array
from .columns import MEND, Column, quoted
from .spellings import (
    DAY,
    Moment,
    clean,
    doubtful_zone,
    forms_of,
    full_year,
    moments_in,
    zone_named,
)
from .table import Table

_NUMBER = re.compile(r"[+-]?(\d+(?:[.,' ’]\d{3})*(?:[.,]\d+)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_LIKE_A_DATE = re.compile(r"(\d\d?)\.(\d\d)()|(\d\d)(\d\d)(20\d\d)")
_RUN_TOGETHER = re.compile(r"(20\d\d[01]\d[0-3]\d)(\d{4}|\d{6})?")  # as in 202701301405


def is_in_numbers(column: Column) -> bool:
    """Whether its cells are numbers, in any common spelling. It raises if only some are."""
    forms = forms_of(column.texts)
    known = {form: len(form) < 100 and bool(_NUMBER.fullmatch(clean(form))) for form in set(forms)}
    if all(known.values()) or not any(known.values()):
        return all(known.values())
    numbers, advice = np.array([known[form] for form in forms]), "use one kind in a column"
    if numbers.mean() > 0.5:
        column.refuse(~numbers, "is not a position, as the column's others are", advice)
    column.refuse(numbers, "is a position among dates", advice)
    return False


def have_one_order(first: Array, second: Array) -> bool:
    """Whether two readings of a column sort it alike."""
    return np.array_equal(first.argsort(kind="stable"), second.argsort(kind="stable"))


def numbers_in(column: Column) -> Array:
    """Read the numbers, unless their order depends on which mark is the decimal one."""
    text = unicodedata.normalize("NFKC", "\0".join(["", *column.texts])).replace("−", "-")
    text, readings = re.sub(r"['’\s]", "", text), []
    forms = set(forms_of([text])[1:])
    for point, group in (".,", ",."):
        layout = re.compile(rf"[+-]?(\d*|\d\d?\d?([{group}]\d{{3}})+)([{point}]\d+)?([eE].*)?")
        if all(map(layout.fullmatch, forms)) and not re.search(rf"\0[+-]?0\d*[{group}]", text):
            readings.append(
                np.array(text.replace(group, "").replace(point, ".").split("\0")[1:], float)
            )
    if not readings or not have_one_order(readings[0], readings[-1]):
        marked = ["." in text or "," in text for text in column.texts]
        column.refuse(marked, "may have a decimal or a thousands mark", "write plain numbers")
    column.refuse(np.isinf(readings[0]), "is too large", "write plain numbers")
    return readings[0]


def as_dates(column: Column, date_order: str | None) -> Column | None:
    """Respell numbers such as 20270131 as dates, and those such as 31.01 if the user says so."""
    if all(map(_RUN_TOGETHER.fullmatch, column.texts)):
        with contextlib.suppress(ValueError):
            for digits in {text[:8] for text in column.texts}:
                datetime.date.fromisoformat(digits)
            return column._replace(
                texts=[f"{text[:8]}T{text[8:] or '0000'}" for text in column.texts]
            )
    if not all(_LIKE_A_DATE.fullmatch(clean(text)) for text in column.texts):
        return None
    found = filter(None, (_LIKE_A_DATE.fullmatch(clean(text)) for text in column.texts))
    parts = [[part for part in match.groups() if part] for match in found]
    for first, (day, month) in {"day": (0, 1), "month": (1, 0)}.items():
        try:
            dates = [datetime.date(int([*p, 2000][2]), int(p[month]), int(p[day])) for p in parts]
        except ValueError:
            continue
        if date_order == first:
            return column._replace(texts=["/".join(date) for date in parts])
        if date_order is None and not have_one_order(np.array(dates), numbers_in(column)):
            raise ValueError(
                f"{column.about(0)} may be a number or a date, and the order depends on which; "
                f"pass --{first}-first for dates, or write whole numbers"
            )
    return None


NUMBERS, DATES, YEARLESS, CLOCKS = "numbers", "dates", "dates with no year", "times of day"
ZONED = " with a time zone"  # it ends the name of a kind
_EPOCH, _YEAR = datetime.datetime(1970, 1, 1), 366 * DAY
_LAST_SECOND = 253_402_300_799  # of the year 9999
_LEAP_YEAR = 2000  # stands in for a missing one
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)?\sAM)$", re.I)


class Times(NamedTuple):
    """A column as numbers, or else as seconds since midnight or since 1970, in UTC if zoned."""

    column: Column
    keys: Array
    kind: str
    has_slots: bool = False  # such as 08:00-10:00, which count from their starts


class _Dated(NamedTuple):
    """A column of dates or times, taken apart."""

    column: Column
    hours: list[Moment]
    hour_of: Array  # by cell
    seconds: Array  # past that hour

    def refuse(self, faulty: Sequence[object], problem: str, advice: str) -> None:
        self.column.refuse(np.array(faulty, bool)[self.hour_of], problem, advice)


def shown_time(key: float, kind: str) -> str:
    """Write a value of `Times` as it was understood."""
    if kind == NUMBERS:
        return f"{key:.12g}"
    at = _EPOCH + datetime.timedelta(seconds=round(min(key, _LAST_SECOND)))
    clock = f"{at:%H:%M:%S}".removesuffix(":00") + " UTC" * kind.endswith(ZONED)
    if kind.startswith(CLOCKS):
        return clock if 0 <= key < DAY else f"day {int(key // DAY) + 1}, {clock}"
    day = f"{at.day} {at:%B}" if kind.startswith(YEARLESS) else f"{at.day} {at:%B} {at.year}"
    return day if clock == "00:00" else f"{day} {clock}"


def wrapping_pair(keys: Array, kind: str) -> tuple[int, int] | None:
    """Give the first and the last of times that may run past midnight, or dates past New Year.

    They may, if the pause from the last round to the first is no longer than some pause between.
    """
    if not kind.startswith((CLOCKS, YEARLESS)) or len(keys) < 2:
        return None
    cycle = DAY if kind.startswith(CLOCKS) else _YEAR
    counts_on = kind == CLOCKS and keys.max() >= DAY  # as 26:00 does
    if counts_on or cycle - np.ptp(keys) > np.diff(np.sort(keys)).max():
        return None
    return int(keys.argmin()), int(keys.argmax())


def _kind_of(moment: Moment) -> str:
    kind = CLOCKS
    if moment.date or moment.fields:
        with_year = moment.date[0] is not None if moment.date else len(moment.fields or ()) == 3
        kind = DATES if with_year else YEARLESS
    return kind + ZONED * (moment.zone is not None)


def _settle_dashes(moments: list[Moment]) -> list[Moment]:
    """The end of 06:00-08:00 closes a slot, unless the column has zones, or a slot is too long."""
    if not all(moment.zone or moment.after_dash for moment in moments):
        return moments
    ends = [
        (m.seconds or 0, *map(int, m.after_dash[1:].split(":"))) for m in moments if m.after_dash
    ]
    if len(ends) == len(moments) and all(
        (3600 * hour + 60 * minute - start) % DAY <= DAY / 2 for start, hour, minute in ends
    ):
        return moments
    return [moment._replace(zone=moment.zone or moment.after_dash) for moment in moments]


def _taken_apart(column: Column) -> _Dated:
    """Read every cell, if they all have the same parts."""
    hours, hour_of, seconds = moments_in(column.texts)
    unknown = np.array([hour is None for hour in hours])[hour_of] | np.isnan(seconds)
    advice = "write times as in 2027-01-30 14:05, or take such lines out"
    column.refuse(unknown, "is not a position, date or time in a known form", advice)
    dated = _Dated(column, _settle_dashes(list(filter(None, hours))), hour_of, seconds)
    for how, parts in (
        ("having a year, a date or a time zone", [_kind_of(hour) for hour in dated.hours]),
        ("their format", [bool(hour.fields) for hour in dated.hours]),
    ):
        problem = f"and line {column.lines[0]} differ in {how}"
        dated.refuse(
            [part != parts[0] for part in parts], problem, "write the whole column in one way"
        )
    zones = [(hour.zone or "").lower() for hour in dated.hours]
    if name := doubtful_zone(set(zones)):
        dated.refuse([zone == name for zone in zones], "fits several zones", "write its offset")
    return dated


def _key(moment: Moment, date_order: str) -> float:
    """Give its seconds, or NaN if there is no such date."""
    year, month, day = moment.date or (_EPOCH.year, 1, 1)
    try:
        if fields := moment.fields:
            if date_order == "year":
                fields = fields[::-1]
            year = full_year(fields[2]) if len(fields) == 3 else None
            day, month = map(int, fields[1::-1] if date_order == "month" else fields[:2])
        date = datetime.datetime(_LEAP_YEAR if year is None else year, month, day)
        local = date + datetime.timedelta(seconds=moment.seconds or 0)
    except (ValueError, OverflowError):
        return np.nan
    if year and moment.weekday not in (None, date.weekday()):
        return np.nan
    return local.replace(tzinfo=zone_named(moment.zone or "utc")).timestamp()


def _times(dated: _Dated, date_order: str) -> Times:
    """Read the column, if every date exists with the "day", the "month" or the "year" first."""
    keys = np.array([_key(hour, date_order) for hour in dated.hours])
    wrong, problem = dated.hours[np.isnan(keys).argmax()], "is not a date"
    if wrong.fields:
        problem += f" with the {date_order} first"
    if wrong.weekday is not None:
        problem += ", or not on that weekday"
    dated.refuse(np.isnan(keys).tolist(), problem, MEND)
    kind, has_slots = _kind_of(dated.hours[0]), any(hour.is_slot for hour in dated.hours)
    return Times(
        dated.column, keys[dated.hour_of] + dated.seconds, kind, has_slots and ZONED not in kind
    )


def _settled(columns: list[_Dated], date_order: str | None) -> list[Times]:
    """Read them in the one order of day, month and year that fits, or that makes a difference."""
    doubtful = [dated for dated in columns if dated.hours[0].fields]
    if date_order or not doubtful:
        return [_times(dated, date_order or "day") for dated in columns]
    firsts, readings, errors = ["day", "month"], {}, []
    if all(
        [len(part) <= 2 for part in (reading.hours[0].fields or ())[2:]] == [True]
        for reading in doubtful
    ):
        firsts.append("year")
    for first in firsts:
        try:
            readings[first] = [_times(dated, first) for dated in columns]
        except ValueError as error:
            errors.append(str(error))
    if not readings:
        raise ValueError(". Also, ".join(dict.fromkeys(errors[:2])))
    # A reading that spreads the loads over years is no rival to one that keeps them within one.
    spans = {
        first: max(np.ptp(times.keys) for times in reading) for first, reading in readings.items()
    }
    chosen = readings[min(spans, key=spans.__getitem__)]
    for first in [first for first in spans if spans[first] < _YEAR] or spans:
        if not all(
            have_one_order(a.keys, b.keys) for a, b in zip(readings[first], chosen, strict=True)
        ):
            raise ValueError(
                f"{doubtful[0].column.about(0)} is ambiguous: the {' or the '.join(readings)} may "
                f"come first; pass {' or '.join(f'--{name}-first' for name in readings)}"
            )
    return chosen


def _with_clocks(dates: Column, clocks: Column) -> Column:
    texts = [
        f"{_MIDNIGHT.sub('', date.removesuffix('T0000'))} {clock}" if clock else date
        for date, clock in zip(dates.texts, clocks.texts, strict=True)
    ]
    advice = ". That is a date with the time beside it; to read one column alone, name it"
    return dates._replace(texts=texts, more_advice=advice)


def read_times(table: Table, names: Sequence[str], date_order: str | None) -> list[Times]:
    """Read these columns as keys that sort."""
    read, dated = {}, []
    for name in names:
        column, clocks = table.columns[name], table.clocks.get(name)
        if is_in_numbers(column):
            respelled = as_dates(column, date_order)
            needs_clocks = clocks and len(set(column.texts)) < len(column.texts)
            if not (respelled or needs_clocks):
                read[name] = Times(column, numbers_in(column), NUMBERS)
                continue
            column = respelled or column
        dated.append(_taken_apart(_with_clocks(column, clocks) if clocks else column))
    for times in _settled(dated, date_order):
        read[times.column.name] = times
        if pair := wrapping_pair(times.keys, times.kind):
            lacks, turn = ("date", "midnight") if CLOCKS in times.kind else ("year", "New Year")
            raise ValueError(
                f"{times.column.about(pair[0])} has no {lacks}, so it may come before "
                f"{quoted(times.column.texts[pair[1]])}, or after it and {turn}; add {lacks}s"
            )
    return [read[name] for name in names]
