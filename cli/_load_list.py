"""A user's list of loads, and the plan that is written for it."""

import io
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rstormr_env._support import Array, csv_text, write_atomically
from rstormr_env._tables import (
    DATES,
    DAY,
    MEND,
    NUMBERS,
    ZONED,
    Column,
    Hints,
    Kind,
    Times,
    quoted,
    read_table,
    read_times,
    shown_names,
    shown_time,
)

_TIMES = "arrival", "departure"
_NOT_TEXT = ".xls .xlsm .xlsb .xltx .ods .numbers .doc .docx .pdf .png .json"


class LoadList(NamedTuple):
    """Loads are labelled 1..n by departure, so load x is called `names[x - 1]`."""

    names: list[str]
    arrivals: list[int]
    account: str  # what was read and left out, in words


def _check_names(column: Column) -> None:
    first_index: dict[str, int] = {}
    names = [unicodedata.normalize("NFC", text) for text in column.texts]
    firsts = [first_index.setdefault(name, index) for index, name in enumerate(names)]
    if any(repeated := [first != index for index, first in enumerate(firsts)]):
        problem = f"is repeated from line {column.lines[firsts[repeated.index(True)]]}"
        column.refuse(repeated, problem, "give each load one line, and a name of its own")


def _stays(arriving: Times, leaving: Times) -> tuple[Array, Array] | None:
    """Give the earliest that each load may come and the latest that it may go, on one clock."""
    came, went = arriving.keys, leaving.keys
    if arriving.kind.removesuffix(ZONED) != leaving.kind.removesuffix(ZONED):
        return None
    if arriving.kind == NUMBERS:
        least, most = min(came.min(), went.min()), max(came.max(), went.max())
        if 36_526 <= least <= most < 73_051:  # a spreadsheet's days of this century
            return came, np.where(went % 1 == 0, went + 0.999, went)
        return (came, went) if least >= 10**9 else None  # others start again in each column
    if leaving.has_slots:
        went = went + DAY / 2
    if arriving.kind != leaving.kind:  # the zone of one is unknown
        return came, went + DAY
    return came, np.where(went % DAY == 0, went + DAY - 1, went)  # a bare date lasts all day


def _check_stays(names: Column, arriving: Times, leaving: Times) -> None:
    """A plan is for loads that all come, and then all go."""
    if (stays := _stays(arriving, leaving)) is None:
        return
    came, went = stays
    advice = "if midnight or New Year came between, add what the dates lack"
    if leaving.kind.removesuffix(ZONED) in (NUMBERS, DATES):
        advice = MEND
    names.refuse(went < came, "leaves before it arrives", advice)
    present = np.searchsorted(np.sort(came), came, "right") - np.searchsorted(np.sort(went), came)
    if 2 * present.max() <= len(came):
        last = names.texts[int(came.argmax())]
        raise ValueError(
            f"{names.about(int(went.argmin()))} leaves before {quoted(last)} "
            f"arrives, and no more than {present.max():,} of the {len(came):,} loads are ever in "
            "the yard together. A plan is for loads that all come before any goes, so list fewer; "
            "`rstormr benchmark --task flow --history` simulates a running yard"
        )


def read_load_list(path: Path, cells: int, hints: Hints) -> LoadList:
    """Read a list, as text or a workbook, for a yard of this many cells."""
    limit = "which is all that this yard takes"
    table = read_table(
        path, Kind(("load", *_TIMES), _TIMES, "loads", cells, limit, "--columns"), hints
    )
    names, *_ = map(table.check, table.columns)
    names = shown_names(path, table.sheet, table.places["load"][0], names)
    _check_names(names)
    arriving, leaving = read_times(table, _TIMES, hints.date_order)
    _check_stays(names, arriving, leaving)
    departures = leaving.keys.argsort(kind="stable")
    first, last = (
        f"{quoted(names.texts[at])} ({shown_time(leaving.keys[at], leaving.kind)})"
        for at in departures[[0, -1]]
    )
    account = [
        f"Read {len(departures):,} load{'s' * (len(departures) > 1)} from {table.source}.",
        f"The first to leave is {first}, and the last {last}.",
        *table.notes,
    ]
    arrivals = (departures.argsort() + 1)[arriving.keys.argsort(kind="stable")].tolist()
    return LoadList([names.texts[at] for at in departures], arrivals, "\n".join(account))


def check_sheet_name(path: Path | None) -> None:
    """Raise if the name promises a format that `write_sheet` doesn't write."""
    if path is not None and path.suffix.lower() in _NOT_TEXT.split():
        raise ValueError(f"a plan can't be written as {path.suffix}; name it .csv or .xlsx")


def write_sheet(path: Path, rows: list[list]) -> None:
    """Write CSV, or a workbook if the name ends in .xlsx. Text stays text in either."""
    if path.suffix.lower() != ".xlsx":
        text = csv_text(rows)
        # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
        write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        return
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = book.active.cell(line, column, value)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
    book.save(content)
    write_atomically(path, content.getvalue())
