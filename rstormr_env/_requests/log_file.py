"""A log's columns, from a user's file."""

import unicodedata
from pathlib import Path

import numpy as np

from .._support import Array
from .._tables import NUMBERS, Hints, Kind, Table, distinct, read_table, read_times
from .log_rows import Columns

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
        name: own.only(left) if name == "actual" else own for name, own in table.clocks.items()
    }
    return table._replace(columns=columns, clocks=clocks), left


def _times(table: Table, names: tuple[str, ...], hints: Hints) -> tuple[list[Array], str]:
    planned, *others = columns = read_times(table, names, hints.date_order)
    for times in others:
        if times.kind != planned.kind:
            raise ValueError(
                f"planned holds {planned.kind}, and {times.column.name} {times.kind}; give one kind"
            )
    return [times.keys for times in columns], planned.kind


def _labels(table: Table, name: str) -> list[str] | None:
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
            (planned, actual, came), kind = _times(table, ("planned", "actual", "arrived"), hints)
        except ValueError as error:
            fault = str(error)
    if came is None:
        (planned, actual), kind = _times(table, ("planned", "actual"), hints)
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
    labels = _labels(table, "group"), _labels(table, "name")
    return Columns(planned, went, came, *labels, kind, lines, fault, account)
