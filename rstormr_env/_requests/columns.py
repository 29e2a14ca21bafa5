"""A log's columns as numbers, from a user's arrays or from a file."""

import datetime
import numbers
import reprlib
import unicodedata
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from .._support import Array
from .._tables import (
    CLOCKS,
    DATES,
    NUMBERS,
    ZONED,
    Hints,
    Kind,
    Table,
    distinct,
    read_table,
    read_times,
)
from .rows import Columns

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
        return DATES + ZONED if getattr(value, "tzinfo", None) else DATES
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
        if (found := _kind_of(column[at])) is None:
            raise ValueError(
                f"{name}[{at}] is {reprlib.repr(column[at : at + 1].tolist()[0])}; "
                "times are numbers, or dates and times, so parse text first"
            )
        if found != kind:
            raise ValueError(f"{name} mixes {kind} with {found}, first at {name}[{at}]")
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


_NAMES = "planned", "actual", "group", "arrived", "name"
_LOG = Kind(
    _NAMES,
    _NAMES[:2],
    "rows",
    500_000,
    "the limit for a log",
    "--history-columns",
    _NAMES[2:],
    True,
)
_IF_PRESENT = ". For a load that is still in the yard, keep its line and leave actual blank"
_BLANKS = {"", "-", "null", "none", "na", "n/a", "nan", "nat", "<na>", "\\n"}  # as exports spell it
_COPIED = 0.95  # a plan that is exactly right for this share of the loads was written afterwards


def _departed(table: Table) -> tuple[Table, Array]:
    """Give the table with no blanks in its column `actual`, and flag the rows that this keeps."""
    actual = table.check("actual", blanks=True)
    left = np.array([text.casefold() not in _BLANKS for text in actual.texts])
    if not left.any():
        raise ValueError("every actual is blank; a log needs loads that have left")
    columns = table.columns | {"actual": actual.only(left)._replace(more_advice=_IF_PRESENT)}
    clocks = {
        name: clock.only(left) if name == "actual" else clock
        for name, clock in table.clocks.items()
    }
    return table._replace(columns=columns, clocks=clocks), left


def _file_times(table: Table, names: tuple[str, ...], hints: Hints) -> tuple[list[Array], str]:
    planned, *others = columns = read_times(table, names, hints.date_order)
    for times in others:
        if times.kind != planned.kind:
            raise ValueError(
                f"planned holds {planned.kind}, and {times.column.name} {times.kind}; give one kind"
            )
    return [times.keys for times in columns], planned.kind


def _file_labels(table: Table, name: str) -> list[str] | None:
    if name not in table.columns:
        return None
    texts, text_of = distinct((table.columns[name] if name == "name" else table.check(name)).texts)
    tidy = [unicodedata.normalize("NFC", " ".join(text.split())) for text in texts]
    if name == "name":
        tidy = ["" if text.casefold() in _BLANKS else text for text in tidy]
    return np.array(tidy, object)[text_of].tolist()


def columns_in(path: Path, hints: Hints) -> Columns:
    """Read a log as load lists are read. A fault in its arrivals is kept for flow to raise."""
    table = read_table(path, _LOG, hints)
    lines = table.check("planned").lines
    table, left = _departed(table)
    if "group" in table.doubts:
        raise ValueError(table.doubts["group"])
    lacking = "it has no column 'arrived'; name yours with --history-columns arrived=HEADER"
    came, fault = None, table.doubts.get("arrived", lacking)
    if "arrived" in table.columns:
        try:
            table.check("arrived")
            (planned, actual, came), kind = _file_times(
                table, ("planned", "actual", "arrived"), hints
            )
        except ValueError as error:
            fault = str(error)
    if came is None:
        (planned, actual), kind = _file_times(table, ("planned", "actual"), hints)
    # One column may have lost its seconds.
    copied, places = abs(planned[left] - actual) <= (0 if kind == NUMBERS else 59), table.places
    if copied.mean() >= _COPIED and places["planned"] not in (
        places["actual"],
        places.get("arrived"),
    ):
        raise ValueError(
            f"line {lines[left][copied.argmax()]}: planned equals actual, as in "
            f"{copied.mean():.0%} of the rows, so the plan would tell every policy the future. "
            "Give the plan that was known on arrival. With none, give the arrivals' header in "
            "--history-columns planned=HEADER. If the future really was known, give the "
            "departures' header there"
        )
    went = np.full(len(left), np.inf)
    went[left] = actual
    account = [f"Read {len(lines):,} rows from {table.source}.", *table.notes]
    labels = _file_labels(table, "group"), _file_labels(table, "name")
    return Columns(planned, went, came, *labels, kind, lines, fault, account)
