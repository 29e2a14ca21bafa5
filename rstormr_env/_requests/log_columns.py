"""A log's columns, as users hold them, turned into numbers that sort the same way."""

import datetime
import numbers
import reprlib
import warnings
from decimal import Decimal
from typing import Any

import numpy as np

from .._support import Array

MOST_DEPARTURES = 10**7
NUMBERS, DATES, ZONED_DATES = "numbers", "dates", "dates with a time zone"
DURATIONS, TIMES_OF_DAY = "durations", "times of day"
_KINDS = {"i": NUMBERS, "u": NUMBERS, "f": NUMBERS, "M": DATES, "m": DURATIONS}
_LEAST_CLOCK_TIME = 10**9  # as Unix seconds, this is in 2001
DAY = 86_400  # seconds


def _listed(name: str, values: Any) -> tuple[Array, Array]:
    """The values as an array, and a flag for each that is missing."""
    listed = isinstance(values, list | tuple)
    if hasattr(values, "__len__") and len(values) > MOST_DEPARTURES:
        raise ValueError(f"{name} has {len(values):,} values; the limit is {MOST_DEPARTURES:,}")
    # Left alone, NumPy would turn a list of numbers with one word in it into all words.
    column = np.fromiter(values, object, len(values)) if listed else np.asarray(values)
    if column.ndim != 1 or len(column) == 0:
        raise ValueError(f"{name} must list one or more values; got {reprlib.repr(values)}")
    if column.dtype == object:
        missing = np.array([_is_missing(value) for value in column])
    else:
        missing = column != column
    return column, missing | np.ma.getmaskarray(values) if np.ma.isMA(values) else missing


def _column(name: str, values: Any) -> Array:
    column, missing = _listed(name, values)
    if missing.any():
        raise ValueError(
            f"{name}[{missing.argmax()}] is missing, one of {missing.sum():,} that are; "
            "fill them in, or leave those loads out"
        )
    return column


def with_gaps_filled(name: str, values: Any) -> tuple[Array, Array]:
    """The values with another of them in place of each that is missing, and flags for those."""
    column, missing = _listed(name, values)
    if missing.all():
        raise ValueError(f"every {name} is missing; a log needs loads that have left")
    return column[np.where(missing, missing.argmin(), np.arange(len(column)))], missing


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except (TypeError, ValueError):  # pandas' NA is neither true nor false
        return not hasattr(value, "__len__")


def _kind_of(value: Any) -> str | None:
    if isinstance(value, np.generic):
        return _KINDS.get(value.dtype.kind)
    if isinstance(value, datetime.date):
        return ZONED_DATES if getattr(value, "tzinfo", None) else DATES
    if isinstance(value, datetime.time | datetime.timedelta):
        return DURATIONS if isinstance(value, datetime.timedelta) else TIMES_OF_DAY
    real = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    return NUMBERS if real else None


def _in_utc(moment: datetime.datetime) -> datetime.datetime:
    """Two times of one zone compare by their clocks, which go back in autumn."""
    return moment.astimezone(datetime.UTC).replace(tzinfo=None)


def at_clock_change(moment: datetime.datetime) -> bool:
    """Whether the zone's clocks show this time twice, as they do in autumn, or skip it."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def _warn_of_clock_changes(name: str, moments: Array) -> None:
    """`fold=1` marks the second of two equal times. A column with no such mark may lack them."""
    doubtful = [index for index, moment in enumerate(moments) if at_clock_change(moment)]
    if doubtful and not any(moments[index].fold for index in doubtful):
        warnings.warn(
            f"{name}[{doubtful[0]}] is in an hour that its zone repeats or skips, and is read as "
            "before the clocks changed; set fold=1 on the later times, or give them all in UTC",
            stacklevel=5,
        )


def times_of(name: str, values: Any) -> tuple[Array, str]:
    """The times in a form that sorts, and what kind they all are."""
    column = _column(name, values)
    kinds = [_kind_of(value) for value in (column if column.dtype == object else column[:1])]
    for index, kind in enumerate(kinds):
        if kind is None:
            raise ValueError(
                f"{name}[{index}] is {reprlib.repr(column[index : index + 1].tolist()[0])}; "
                "times are numbers, or dates and times, so parse text first"
            )
        if kind != kinds[0]:
            raise ValueError(f"{name} mixes {kinds[0]} with {kind}, first at {name}[{index}]")
    if kinds[0] == ZONED_DATES:
        _warn_of_clock_changes(name, column)
        column = np.array([_in_utc(moment) for moment in column])
    if kinds[0] in (DATES, ZONED_DATES) and column.dtype == object:
        column = column.astype("datetime64[us]")
    if kinds[0] == NUMBERS and (endless := np.isinf(column.astype(float))).any():
        raise ValueError(f"{name}[{endless.argmax()}] is infinite; times must be finite")
    return column, str(kinds[0])


def as_floats(times: Array, kind: str) -> Array:
    """The times as numbers, which are seconds unless they were numbers already."""
    if kind == TIMES_OF_DAY:
        return np.array([3600.0 * time.hour + 60 * time.minute + time.second for time in times])
    if kind == NUMBERS:
        return times.astype(float)
    unit = "timedelta64[us]" if kind == DURATIONS else "datetime64[us]"
    return times.astype(unit).astype(np.int64) / 1e6


def are_never(actual: Array, planned: Array, kind: str) -> Array:
    """Flag the dates such as 9999-12-31, which some systems write for a load that hasn't left."""
    if kind not in (DATES, ZONED_DATES):
        return np.zeros(len(actual), np.bool_)
    never = as_floats(actual, kind) > np.median(as_floats(planned, kind)) + 50 * 365 * DAY
    return never & ~never.all()


def day_length(times: Array, kind: str) -> float:
    """How long a day is in `as_floats`, or 0 if these are numbers of an unknown unit."""
    if kind != NUMBERS:
        return DAY
    if (least := float(times.min())) < _LEAST_CLOCK_TIME:
        return 0
    return DAY * 1000.0 ** (np.log10(least / _LEAST_CLOCK_TIME) // 3)


def calendar_days(times: Array, kind: str) -> Array | None:
    """Each time's day, or None unless the times are on a clock that never starts again."""
    if kind in (TIMES_OF_DAY, DURATIONS) or not (day := day_length(times, kind)):
        return None
    return (as_floats(times, kind) // day).astype(np.int64)


def groups_of(values: Any) -> Array:
    """Each value's number, counted in order of first appearance."""
    seen: dict[Any, int] = {}
    try:
        return np.array([seen.setdefault(one, len(seen)) for one in _column("groups", values)])
    except TypeError:
        raise ValueError(f"groups must be names or numbers; got {reprlib.repr(values)}") from None
