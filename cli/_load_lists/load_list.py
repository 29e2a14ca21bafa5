"""A user's list of loads: its names, and its two orders."""

import unicodedata
from pathlib import Path
from typing import NamedTuple

from .assumptions import failed_assumptions
from .cells import Column, Hints, quoted
from .positions import order_of
from .table import Kind, read_table
from .times import read_times


class LoadList(NamedTuple):
    """Loads are labelled 1..n by departure, so load x is called `names[x - 1]`."""

    names: list[str]
    arrivals: list[int]
    notes: list[str]  # what was assumed in reading it
    account: str  # what was read, in words


def _names(column: Column, notes: list[str]) -> list[str]:
    first_index: dict[str, int] = {}
    names = [unicodedata.normalize("NFC", cell.text) for cell in column.cells]
    firsts = [first_index.setdefault(name, index) for index, name in enumerate(names)]
    if any(repeated := [first != index for index, first in enumerate(firsts)]):
        problem = f"is repeated from line {column.lines[firsts[repeated.index(True)]]}"
        column.refuse(repeated, problem, "give each load one line, and a name of its own")
    if inexact := [index for index, cell in enumerate(column.cells) if not cell.exact]:
        notes.append(
            f"{column.about(inexact[0])} is named by its value; the workbook may show it otherwise"
        )
    return [cell.text for cell in column.cells]


def read_load_list(path: Path, cells: int, hints: Hints) -> LoadList:
    """Read a list, as text or a workbook, for a yard of this many cells."""
    times, notes = ("arrival", "departure"), list[str]()
    kind = Kind(
        ("load", *times), times, "loads", cells, "which is all that this yard takes", "--columns"
    )
    table = read_table(path, kind, hints, notes)
    names = _names(table.columns["load"], notes)
    arriving, leaving = read_times(table, times, hints.date_order, notes)
    notes += failed_assumptions(names, arriving, leaving)
    departures = order_of(leaving.keys)
    label = {index: place for place, index in enumerate(departures, 1)}
    first, last = (
        f"{quoted(names[at])} ({leaving.shown(at)})" for at in (departures[0], departures[-1])
    )
    account = (
        f"Read {len(names):,} load{'s' * (len(names) > 1)} from {table.source}.\n"
        f"The first to leave is {first}, and the last {last}."
    )
    arrivals = [label[index] for index in order_of(arriving.keys)]
    return LoadList([names[index] for index in departures], arrivals, notes, account)
