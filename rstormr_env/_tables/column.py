"""A column of a user's table, and the words in which messages speak of it."""

import reprlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array

MEND = "mend such lines, or take them out"
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 60


class Hints(NamedTuple):
    """What the user has said about a file."""

    date_order: str | None = None  # "day", "month" or "year": which comes first
    encoding: str | None = None
    columns: str | None = None
    sheet: str | None = None


class Column(NamedTuple):
    """What a column is for, and the text of its cells with their lines."""

    name: str
    lines: Array
    texts: Sequence[str]
    more_advice: str = ""  # for any cell that is refused

    def about(self, index: int) -> str:
        """Begin a message about one cell."""
        return f"line {self.lines[index]}: {self.name} {quoted(self.texts[index])}"

    def refuse(self, faulty: ArrayLike, problem: str, advice: str) -> None:
        """Raise if any cell is flagged. The message names the first, and counts the others."""
        if len(found := np.flatnonzero(faulty)):
            advice += self.more_advice
            raise ValueError(f"{self.about(found[0])} {problem}{like_it(len(found))}; {advice}")

    def only(self, kept: Array) -> "Column":
        """Give the column with the flagged cells alone."""
        texts = np.array(self.texts, object)[kept].tolist()
        return self._replace(lines=self.lines[kept], texts=texts)


def like_it(count: int) -> str:
    """Say how many other lines have a fault, when this many have it in all."""
    if count <= 2:
        return f", and {'no other' if count == 1 else '1 more'} line is like it"
    return f", and {count - 1:,} more lines are like it"


def quoted(text: str) -> str:
    """Give the user's text for a message: on one line, and short."""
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
