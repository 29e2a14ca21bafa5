"""A map: reading its text or its CSV, and ordering its cells however it is drawn."""

import csv
import re
import textwrap
from typing import NamedTuple

import numpy as np

from .._support import MAX_SIDE, Array

STORAGE, WALL, IO = ".#="
MOST_LINES, MOST_BYTES = MAX_SIDE + 1, 2**20
_KEY = f"{STORAGE!r} for a storage cell, {WALL!r} for a wall or {IO!r} for an I/O cell"


class Map(NamedTuple):
    """A map's marks, with where its first one stood in the text, counted from 1."""

    lines: list[str]
    line: int = 1
    column: int = 1

    def marks(self) -> Array:
        """Give the marks by line and column."""
        return np.array([*map(list, self.lines)])

    def where(self, line: int, column: int) -> str:
        """Say where a mark stood, given its place in `lines`."""
        return f"line {self.line + line}, column {self.column + column}"


def neighbours(marks: Array) -> Array:
    """Flag the cells that touch a flagged one."""
    wide = np.pad(marks, 1)
    return wide[:-2, 1:-1] | wide[2:, 1:-1] | wide[1:-1, :-2] | wide[1:-1, 2:]


def steps_from(sources: Array, passable: Array) -> Array:
    """Count the steps from the nearest source to each passable cell. It is 0 where none leads."""
    steps, wave, count = np.zeros(passable.shape, np.int16), sources, 0
    while (wave := neighbours(wave) & passable & (steps == 0)).any():
        steps[wave] = count = count + 1
    return steps


def _cells(text: str) -> list[list[str]]:
    """Split the lines into cells, without the blanks that end each."""
    lines = ["" if re.fullmatch(r'"?sep=.?"?', line) else line for line in text.split("\n")]
    drawn = [line.strip(" ") for line in lines if line.strip()]
    usual = (mark for mark in ',;\t"' if 2 * sum(mark in row for row in drawn) > len(drawn))
    if (between := next(usual, None)) is None:
        return [list(line.rstrip()) for line in textwrap.dedent(text).split("\n")]
    found = []
    for line in lines:
        # A spreadsheet needs an apostrophe before "=", and some save it too.
        fields = next(csv.reader([line], delimiter=between.replace('"', ",")), [])
        cells = [field.strip().removeprefix("'") for field in fields]
        while cells and not cells[-1]:
            cells.pop()
        found.append(list(cells[0]) if len(cells) == 1 else cells)
    return found


def within_limit(marks: Array) -> tuple[slice, slice]:
    """Give the part of a map to keep. One that is too large loses the surround of no use."""
    if marks.shape[0] <= MOST_LINES and marks.shape[1] <= MAX_SIDE:
        return np.s_[0:, 0:]
    storage = marks == STORAGE
    used = np.argwhere(storage | (neighbours(storage) & (marks == IO)))
    (top, left), (bottom, right) = (used.min(0), used.max(0) + 1) if len(used) else ((0, 0), (1, 1))
    if bottom - top > MOST_LINES or right - left > MAX_SIDE:
        raise ValueError(
            f"the map's storage cells, and the I/O cells beside them, take {bottom - top:,} lines "
            f"of {right - left:,} cells, and the limit is {MOST_LINES} lines of {MAX_SIDE}"
        )
    return np.s_[top:bottom, left:right]


def _check_marks(rows: list[list[str]], read: Map) -> None:
    for number, row in enumerate(rows):
        if not row:
            raise ValueError(
                f"line {read.line + number} is blank; remove it, or draw it with {_KEY}"
            )
        for column, mark in enumerate(row):
            if mark not in (STORAGE, WALL, IO):
                found = f"has {mark[:20]!r}" if mark.strip() else "is blank"
                raise ValueError(f"{read.where(number, column)} {found}; it must be {_KEY}")
        if len(row) != len(rows[0]):
            raise ValueError(
                f"{read.where(number, min(len(row), len(rows[0])))}: this line has {len(row)} "
                f"cells, and line {read.line} has {len(rows[0])}; make them equal with {WALL!r}"
            )


def _check_routes(read: Map) -> None:
    marks = read.marks()
    for mark, name in ((STORAGE, "storage"), (IO, "I/O")):
        if mark not in marks:
            raise ValueError(f"the map has no {name} cell, which is drawn as {mark!r}")
    shut_in = (steps_from(marks == IO, marks == STORAGE) == 0) & (marks == STORAGE)
    if shut_in.any():
        where = read.where(*np.argwhere(shut_in)[0])
        raise ValueError(f"the storage cell at {where} has no route to any I/O cell")


def idle_doors(read: Map) -> list[str]:
    """Say where the I/O cells stand that lead to no storage cell, even by way of others."""
    marks = read.marks()
    idle = (marks == IO) & (steps_from(marks == STORAGE, marks == IO) == 0)
    return [read.where(*place) for place in np.argwhere(idle)]


def read_map(text: str) -> Map:
    """Check a map, and return its marks. Blank lines and columns around it are left out."""
    if digit := re.search(r"\d", text[:MOST_BYTES]):
        line = text.count("\n", 0, digit.start()) + 1
        raise ValueError(
            f"line {line} has a number, and a map has {_KEY}. Only you know what the numbers of a "
            "grid stand for, so give it to Layout.from_arrays, as the page on layouts shows"
        )
    if len(text) > MOST_BYTES:
        raise ValueError(f"a map has at most {MOST_BYTES:,} characters; this is longer")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    rows = _cells(text)
    if not (used := [number for number, row in enumerate(rows) if row]):
        raise ValueError(f"the map is empty; draw it with {_KEY}")
    rows = rows[used[0] : used[-1] + 1]
    blank = min(next(at for at, mark in enumerate(row) if mark) for row in rows if row)
    indent = min(len(line) - len(line.lstrip(" ")) for line in text.split("\n") if line.strip())
    rows = [row[blank:] for row in rows]
    read = Map(["".join(row) for row in rows], 1 + used[0], 1 + (blank or indent))
    _check_marks(rows, read)
    lines, columns = within_limit(read.marks())
    kept = [line[columns] for line in read.lines[lines]]
    read = Map(kept, read.line + lines.start, read.column + columns.start)
    _check_routes(read)
    return read


RIM = 2  # the kind of a storage cell that touches an I/O cell. Other storage cells are 1


def kinds_of(storage: Array, io: Array) -> Array:
    """Give each cell's kind, by its number."""
    return (storage * (1 + neighbours(io))).astype(np.int8).ravel()


def _turns(cells: Array) -> list[Array]:
    return [np.rot90(side, turn) for side in (cells, cells.T) for turn in range(4)]


def upright(storage: Array, io: Array) -> Array:
    """Give the numbers of the box around the storage cells, in the first of its eight turns.

    Those are sorted by the cells' kinds, and by nothing else.
    """
    box = tuple(slice(at.min(), at.max() + 1) for at in np.nonzero(storage))
    cells, kinds = np.arange(storage.size).reshape(storage.shape)[box], kinds_of(storage, io)
    return min(_turns(cells), key=lambda cells: (cells.shape, kinds[cells].tobytes()))


def front_first(storage: Array, io: Array) -> Array:
    """List that box's cells row by row, from the side that is most open to the outside."""
    on_rim = kinds_of(storage, io) == RIM
    return max(_turns(upright(storage, io)), key=lambda cells: [*on_rim[cells].sum(1)]).ravel()
