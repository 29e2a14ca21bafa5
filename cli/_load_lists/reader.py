"""A user's list of loads: its names, and its two orders."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from .sheets import Rows, readings
from .times import Column, orders_of

COLUMNS = ("load", "arrival", "departure")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


class LoadList(NamedTuple):
    """Loads are labelled 1..n by departure, so load x is called `names[x - 1]`."""

    names: list[str]
    arrivals: list[int]
    notes: list[str]  # what was assumed in reading it


def _heading(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text))).casefold()


def _below_header(path: Path, encoding: str | None, notes: list[str]) -> tuple[list[str], Rows]:
    closest: set[str] = set()
    for rows in readings(path, encoding, notes):
        for index, (line, fields) in enumerate(rows):
            headings = list(map(_heading, fields))
            closest = max(closest, set(COLUMNS) & set(headings), key=len)
            if len(closest) == len(COLUMNS):
                if twice := [name for name in COLUMNS if headings.count(name) > 1]:
                    raise ValueError(f"line {line}: two columns are called {twice[0]!r}")
                return headings, [row for row in rows[index + 1 :] if "".join(row[1]).strip()]
    missing = " or ".join(repr(name) for name in COLUMNS if name not in closest)
    raise ValueError(f"{path} has no column {missing}; its header needs {', '.join(COLUMNS)}")


def _columns(headings: list[str], rows: Rows, split_text: bool) -> list[Column]:
    columns = [Column(name, [], []) for name in COLUMNS]
    for line, fields in rows:
        if split_text and "".join(fields[len(headings) :]).strip():
            raise ValueError(f"line {line} has more values than the header; is a quote missing?")
        for column in columns:
            place = headings.index(column.name)
            value = fields[place].strip() if place < len(fields) else ""
            if not value or _CONTROL.search(value):
                problem = "holds a control character" if value else "is missing"
                raise ValueError(f"line {line}: the {column.name} {problem}")
            column.lines.append(line)
            column.values.append(value)
    return columns


def read_load_list(
    path: Path, cells: int, day_first: bool | None, encoding: str | None
) -> LoadList:
    """Read a CSV or .xlsx list for a yard of this many cells."""
    notes: list[str] = []
    headings, rows = _below_header(path, encoding, notes)
    if not 0 < len(rows) <= cells:
        raise ValueError(f"{path} has {len(rows)} loads; this yard takes 1 to {cells}")
    names, *moments = _columns(headings, rows, split_text=path.suffix.lower() != ".xlsx")
    first_line: dict[str, int] = {}
    for index, (line, name) in enumerate(zip(names.lines, names.values, strict=True)):
        if (first := first_line.setdefault(unicodedata.normalize("NFC", name), line)) != line:
            raise names.refuse(index, f"is repeated from line {first}")
    arriving, departing = orders_of(moments, day_first, notes)
    label = {index: place for place, index in enumerate(departing, 1)}
    return LoadList([names.values[i] for i in departing], [label[i] for i in arriving], notes)
