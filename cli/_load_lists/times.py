"""A column of positions, or of dates and times, as an order."""

import datetime
import re
import unicodedata
import warnings
from decimal import Decimal
from typing import Any, NamedTuple

from dateutil import parser

_NUMBER = re.compile(r"[+-]?(\d+(?:[.,' ’]\d{3})*(?:[.,]\d+)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_DAY_AND_MONTH = re.compile(
    r"(?<![\d:./-])(\d{1,2})([./-]) ?(\d{1,2})(?:\2 ?(\d{4}|\d{2})|(?<=/\d)|(?<=/\d\d))(?![\d:/-])"
)
# Parts that a value leaves out come from a default, so two defaults tell which those are.
_DEFAULTS = datetime.datetime(2000, 1, 1, 0), datetime.datetime(2004, 3, 3, 1)
_NO_DATE = tuple(default.date() for default in _DEFAULTS)


class Column(NamedTuple):
    """A column's name, and its values with their lines."""

    name: str
    lines: list[int]
    values: list[str]

    def refuse(self, index: int, why: str) -> ValueError:
        """The error for one value."""
        return ValueError(f"line {self.lines[index]}: {self.name} {self.values[index]!r} {why}")


def _clean(value: str) -> str:
    return unicodedata.normalize("NFKC", value).replace("−", "-").lstrip("'").strip()


def _order(keys: list[Any]) -> list[int]:
    return sorted(range(len(keys)), key=keys.__getitem__)  # stable: ties keep the file's order


def _order_numbers(column: Column) -> list[int]:
    values, orders = [re.sub("['’ ]", "", _clean(value)) for value in column.values], []
    for point, group in (".,", ",."):
        layout = rf"[+-]?(\d*|[1-9]\d?\d?([{group}]\d{{3}})+)([{point}]\d+)?([eE].*)?"
        if all(re.fullmatch(layout, value) for value in values):
            orders.append(
                _order([Decimal(v.replace(group, "").replace(point, ".")) for v in values])
            )
    if not orders or orders[0] != orders[-1]:
        index = next(index for index, value in enumerate(values) if re.search("[.,]", value))
        raise column.refuse(index, "may have a decimal or a thousands mark; write plain numbers")
    return orders[0]


def _parse_date(text: str, day_first: bool) -> tuple[datetime.datetime, tuple[bool, ...]]:
    """The moment, and which of year, day and time zone it names."""

    def spell_out(match: re.Match[str]) -> str:
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4] or "2000"
        date = datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
        name = parser.parserinfo.MONTHS[date.month - 1][0]
        return f" {name} {date.day} {date.year if match[4] else ''} "

    text = _DAY_AND_MONTH.sub(spell_out, text, count=1)
    with warnings.catch_warnings(action="error"):  # dateutil only warns of a zone that it ignores
        one, other = (parser.parse(text, default=default) for default in _DEFAULTS)
    dated = (one.month, one.day) == (other.month, other.day)
    if not dated and (one.hour != other.hour or (one.date(), other.date()) != _NO_DATE):
        raise ValueError(text)
    return one, (one.year == other.year, dated, one.tzinfo is not None)


def _order_dates(column: Column, day_first: bool) -> list[int]:
    moments, kinds = [], []
    for index, value in enumerate(map(_clean, column.values)):
        if _NUMBER.fullmatch(value):
            raise column.refuse(index, "is a position among dates; use one kind in a column")
        try:
            moment, kind = _parse_date(value, day_first)
        except (ValueError, OverflowError, Warning):
            order = f" with the {'day' if day_first else 'month'} first"
            why = "is not a position, date or time" + order * bool(_DAY_AND_MONTH.search(value))
            raise column.refuse(index, why) from None
        moments.append(moment)
        kinds.append(kind)
        if kind != kinds[0]:
            why = f"and line {column.lines[0]} differ in having a year, a date or a time zone"
            raise column.refuse(index, why)
    return _order(moments)


def _order_column(column: Column, day_first: bool) -> list[int]:
    numbers = [_NUMBER.fullmatch(_clean(value)) is not None for value in column.values]
    if all(numbers):
        return _order_numbers(column)
    if 2 * sum(numbers) > len(numbers):
        raise column.refuse(numbers.index(False), "is not a position, as the column's others are")
    return _order_dates(column, day_first)


def orders_of(columns: list[Column], day_first: bool | None, notes: list[str]) -> list[list[int]]:
    """For each column, the rows' indices from first to last. All spell their dates one way."""
    doubtful = [
        (column, index)
        for column in columns
        for index, value in enumerate(map(_clean, column.values))
        if _DAY_AND_MONTH.search(value) and not _NUMBER.fullmatch(value)
    ]
    if day_first is not None or not doubtful:
        return [_order_column(column, bool(day_first)) for column in columns]
    readings, errors = [], []
    for first in (True, False):
        try:
            readings.append([_order_column(column, first) for column in columns])
        except ValueError as error:
            errors.append(str(error))
    if not readings:
        raise ValueError(", and ".join(dict.fromkeys(errors)))
    if len(readings) == 2:
        column, index = doubtful[0]
        doubt = column.refuse(index, "is ambiguous: the day or the month may come first")
        if readings[0] != readings[1]:
            raise ValueError(f"{doubt}; pass --day-first or --month-first")
        notes.append(f"{doubt}, but --day-first and --month-first give the same plan")
    return readings[0]
