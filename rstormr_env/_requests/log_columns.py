"""A log's columns, as users hold them in Python, turned into numbers."""

import datetime
import numbers
import reprlib
from decimal import Decimal
from typing import Any

import numpy as np

from .._support import Array
from .._tables import CLOCKS, DATES, NUMBERS, ZONED, distinct
from .log_rows import Columns

MOST_ROWS = 10**7
_KINDS = {"i": NUMBERS, "u": NUMBERS, "f": NUMBERS, "M": DATES, "m": CLOCKS}


def _is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except (TypeError, ValueError):  # pandas' NA is neither true nor false
        return not hasattr(value, "__len__")


def _listed(name: str, values: Any, count: int | None) -> tuple[Array, Array]:
    """Give the values as an array, and a flag for each that is missing."""
    listed = isinstance(values, list | tuple)
    if hasattr(values, "__len__") and len(values) > MOST_ROWS:
        raise ValueError(f"{name} has {len(values):,} values; the limit is {MOST_ROWS:,}")
    # Left alone, NumPy would turn a list of numbers with one word in it into all words.
    column = np.fromiter(values, object, len(values)) if listed else np.asarray(values)
    if column.ndim != 1 or len(column) == 0:
        raise ValueError(f"{name} must list one or more values; got {reprlib.repr(values)}")
    if count not in (None, len(column)):
        raise ValueError(f"planned has {count:,} values, and {name} {len(column):,}")
    if column.dtype == object:
        missing = np.array([_is_missing(value) for value in column])
    else:
        missing = column != column
    if np.ma.isMA(values):
        missing |= np.ma.getmaskarray(values)
    if name == "actual" and missing.all():
        raise ValueError("every actual is missing; a log needs loads that have left")
    if name not in ("actual", "names") and missing.any():
        raise ValueError(
            f"{name}[{missing.argmax()}] is missing, one of {missing.sum():,} that are; "
            "fill them in, or leave those loads out"
        )
    return column, missing


def _kind_of(value: Any) -> str | None:
    if isinstance(value, np.generic):
        return _KINDS.get(value.dtype.kind)
    if isinstance(value, datetime.date):
        return DATES + ZONED * bool(getattr(value, "tzinfo", None))
    if isinstance(value, datetime.time | datetime.timedelta):
        return CLOCKS
    real = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    return NUMBERS if real else None


def _as_floats(times: Array, kind: str) -> Array:
    if kind == NUMBERS:
        return times.astype(float)
    if kind.endswith(ZONED):
        return np.array([moment.timestamp() for moment in times])
    if kind == CLOCKS and times.dtype == object:
        midnight = datetime.datetime.min
        for at in np.flatnonzero([isinstance(time, datetime.time) for time in times]):
            times[at] = datetime.datetime.combine(midnight, times[at], None) - midnight
    unit = "timedelta64[us]" if kind == CLOCKS else "datetime64[us]"
    return times.astype(unit).astype(np.int64) / 1e6


def _times(name: str, values: Any, planned: tuple[Array, str] | None = None) -> tuple[Array, str]:
    """Give the times as `Columns` holds them, and their kind, which must be that of the plan."""
    column, missing = _listed(name, values, planned and len(planned[0]))
    given = np.flatnonzero(~missing)
    kind = _kind_of(column[given[0]])
    for at in given if column.dtype == object else given[:1]:
        if (own := _kind_of(column[at])) is None:
            raise ValueError(
                f"{name}[{at}] is {reprlib.repr(column[at : at + 1].tolist()[0])}; "
                "times are numbers, or dates and times, so parse text first"
            )
        if own != kind:
            raise ValueError(f"{name} mixes {kind} with {own}, first at {name}[{at}]")
    if planned and kind != planned[1]:
        raise ValueError(f"planned holds {planned[1]}, and {name} {kind}; give one kind")
    times = np.full(len(column), np.inf)
    times[given] = _as_floats(column[given], str(kind))
    if (endless := np.isinf(times) & ~missing).any():
        raise ValueError(f"{name}[{endless.argmax()}] is infinite; times must be finite")
    return times, str(kind)


def _labels(name: str, values: Any, count: int) -> list[Any] | None:
    if values is None:
        return None
    column, missing = _listed(name, values, count)
    labels = np.where(missing, "", column.astype(object)).tolist()
    try:
        distinct(labels)
    except TypeError:
        raise ValueError(f"{name} must be names or numbers; got {reprlib.repr(values)}") from None
    return labels


def columns_of(planned: Any, actual: Any, arrived: Any, groups: Any, names: Any) -> Columns:
    """Check the arguments of `History`. A fault in `arrived` is kept for flow to raise."""
    times, kind = plan = _times("planned", planned)
    went, came, fault = _times("actual", actual, plan)[0], None, ""
    try:
        came = None if arrived is None else _times("arrived", arrived, plan)[0]
    except ValueError as error:
        fault = str(error)
    labels = _labels("groups", groups, len(times)), _labels("names", names, len(times))
    fault = fault or "it has no arrival times; give History(arrived=...)"
    return Columns(times, went, came, *labels, kind, None, fault, [f"It has {len(times):,} rows."])
