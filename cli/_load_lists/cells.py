"""What a file is read into, whatever its format."""

import datetime
import reprlib
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

MEND = "mend such lines, or take them out"
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 60


class Hints(NamedTuple):
    """What the user has said about a file."""

    date_order: str | None = None  # "day", "month" or "year": which comes first
    encoding: str | None = None
    columns: str | None = None
    sheet: str | None = None
    sites: bool | None = None  # whether a log's groups are separate yards
    whole: bool | None = None  # whether its yard was empty at both ends


class Cell(NamedTuple):
    """`text` is what the user sees. Only a workbook's cell has a typed `value`, or a `fault`."""

    text: str = ""
    value: Decimal | datetime.datetime | datetime.timedelta | None = None
    fault: str = ""
    exact: bool = True  # false if its format shows it in some way that we don't follow


class Row(NamedTuple):
    """A row of a sheet, or a record of a text file."""

    line: int
    cells: list[Cell]
    hidden: bool = False
    joined: Sequence[tuple[int, list[str]]] = ()  # if quotes join lines: each, split on its own

    def at(self, place: int) -> Cell:
        """The cell of a column, which a short row may lack."""
        return self.cells[place] if place < len(self.cells) else Cell()


class Sheet(NamedTuple):
    """One way to read a file: a sheet of a workbook, or its text split at one delimiter."""

    name: str | None  # None for text
    rows: Iterator[Row]  # none of them blank
    merged: list[tuple[int, int, int, int]]  # top, left, bottom, right; known once `rows` ends


class Column(NamedTuple):
    """What a column is for, and its cells with their lines."""

    name: str
    lines: list[int]
    cells: list[Cell]
    more_advice: str = ""  # for any cell that is refused

    def about(self, index: int) -> str:
        """How a message begins that is about one cell."""
        return f"line {self.lines[index]}: {self.name} {quoted(self.cells[index].text)}"

    def refuse(self, faulty: Iterable[object], problem: str, advice: str) -> None:
        """Raise if any cell is flagged. The message names the first, and counts the others."""
        if found := [index for index, flag in enumerate(faulty) if flag]:
            advice += self.more_advice
            raise ValueError(f"{self.about(found[0])} {problem}{like_it(len(found))}; {advice}")

    def only(self, kept: Sequence[int]) -> "Column":
        """The column with these cells alone."""
        return Column(self.name, [self.lines[at] for at in kept], [self.cells[at] for at in kept])


def like_it(count: int) -> str:
    """Say how many other lines have a fault, when this many have it in all."""
    others = "no other line is" if count == 1 else "1 more line is" if count == 2 else ""
    return f", and {others or f'{count - 1:,} more lines are'} like it"


def quoted(text: str) -> str:
    """The user's text in a message: on one line, and short."""
    return _BRIEF.repr(text)


def name_lines(lines: Iterable[int]) -> str:
    """Name some lines, as in "line 4" or "lines 4-6, 9"."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][-1] + 1:
            runs[-1][1:] = [line]
        else:
            runs.append([line])
    several = len(runs) > 1 or len(runs[0]) > 1
    return f"line{'s' * several} " + ", ".join("-".join(map(str, run)) for run in runs)
