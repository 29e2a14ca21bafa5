"""Text with commas, semicolons, tabs or bars between its values."""

import csv
import re
from collections.abc import Iterator

from .cells import Cell, Row, Sheet

_LONGEST_LINE = 2**20
_NOT_BLANK = re.compile(r"[^\s,;|]")


def _lines(text: str, taken: list[tuple[int, str]]) -> Iterator[str]:
    """Each line that is not blank. It is also added to `taken`, with its number."""
    end, number = 0, 1
    while found := _NOT_BLANK.search(text, end):
        start = text.rfind("\n", 0, found.start()) + 1
        number += text.count("\n", end, start)
        end = text.find("\n", start) + 1 or len(text)
        if end - start > _LONGEST_LINE:
            raise ValueError(f"line {number} is over a million characters long; is this a table?")
        taken.append((number, text[start:end]))
        yield text[start:end]
        number += 1


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    taken: list[tuple[int, str]] = []
    try:
        for fields in csv.reader(_lines(text, taken), delimiter=delimiter, skipinitialspace=True):
            apart = [(number, line.split(delimiter)) for number, line in taken if len(taken) > 1]
            row = Row(taken[0][0], [Cell(field.strip()) for field in fields], joined=apart)
            taken.clear()
            if apart or any(cell.text for cell in row.cells):
                yield row
    except csv.Error as error:
        raise ValueError(
            f"line {taken[0][0]} can't be read; is a quote left open? {error}"
        ) from None


def text_sheets(text: str) -> list[Sheet]:
    """The text as each delimiter would split it."""
    text = text.rstrip("\x1a")
    return [Sheet(None, _rows(text, delimiter), []) for delimiter in ",;\t|"]
