"""A column of numbers."""

import datetime
import re
from decimal import Decimal
from typing import Any

from .cells import Cell, Column
from .spellings import clean

_NUMBER = re.compile(r"[+-]?(\d+(?:[.,' ’]\d{3})*(?:[.,]\d+)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_LIKE_A_DATE = re.compile(r"(\d\d?)\.(\d\d)()|(\d\d)(\d\d)(20\d\d)")


def order_of(keys: list[Any]) -> list[int]:
    """The indices from first to last. Ties keep the file's order."""
    return sorted(range(len(keys)), key=keys.__getitem__)


def is_number(cell: Cell) -> bool:
    """Whether it is one, in a workbook's type or in any common spelling."""
    if cell.value is not None:
        return isinstance(cell.value, Decimal)
    return len(cell.text) < 100 and _NUMBER.fullmatch(clean(cell.text)) is not None


def numbers_in(column: Column) -> list[Any]:
    """The numbers, unless their order depends on which mark is the decimal one."""
    texts = [
        "0" if c.value is not None else re.sub("['’ ]", "", clean(c.text)) for c in column.cells
    ]
    readings = []
    for point, group in (".,", ",."):
        layout = re.compile(rf"[+-]?(\d*|[1-9]\d?\d?([{group}]\d{{3}})+)([{point}]\d+)?([eE].*)?")
        if all(map(layout.fullmatch, texts)):
            read = (Decimal(text.replace(group, "").replace(point, ".")) for text in texts)
            readings.append([c.value or n for c, n in zip(column.cells, read, strict=True)])
    if not readings or order_of(readings[0]) != order_of(readings[-1]):
        marked = (re.search("[.,]", text) for text in texts)
        column.refuse(marked, "may have a decimal or a thousands mark", "write plain numbers")
    return readings[0]


def as_dates(column: Column, date_order: str | None, notes: list[str]) -> Column | None:
    """Numbers such as 31.01 or 31012027 respelled as dates, if the user has said that they are."""
    found = [_LIKE_A_DATE.fullmatch(clean(cell.text)) for cell in column.cells]
    parts = [[part for part in match.groups() if part] for match in found if match]
    if len(parts) < len(found):
        return None
    for first, (day, month) in {"day": (0, 1), "month": (1, 0)}.items():
        try:
            dates = [datetime.date(int([*p, 2000][2]), int(p[month]), int(p[day])) for p in parts]
        except ValueError:
            continue
        if date_order in (first, None) and order_of(dates) != order_of(numbers_in(column)):
            doubt = f"{column.about(0)} may be a number or a date, and the order depends on which"
            if not any(one[0].startswith("0") or len(one) == 3 for one in parts):
                notes.append(f"{doubt}; it is read as a number, so give dates their years")
                return None
            if date_order is None:
                raise ValueError(f"{doubt}; pass --{first}-first for dates, or write plain numbers")
            return column._replace(cells=[Cell("/".join(one)) for one in parts])
    return None
