"""A column of numbers."""

import contextlib
import datetime
import re
import unicodedata

import numpy as np

from .._support import Array
from .column import Column
from .spellings import clean, forms_of

_NUMBER = re.compile(r"[+-]?(\d+(?:[.,' ’]\d{3})*(?:[.,]\d+)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?")
_LIKE_A_DATE = re.compile(r"(\d\d?)\.(\d\d)()|(\d\d)(\d\d)(20\d\d)")
_RUN_TOGETHER = re.compile(r"(20\d\d[01]\d[0-3]\d)(\d{4}|\d{6})?")  # as in 202701301405


def is_in_numbers(column: Column) -> bool:
    """Whether its cells are numbers, in any common spelling. It raises if only some are."""
    forms = forms_of(column.texts)
    known = {form: len(form) < 100 and bool(_NUMBER.fullmatch(clean(form))) for form in set(forms)}
    if all(known.values()) or not any(known.values()):
        return all(known.values())
    numbers, advice = np.array([known[form] for form in forms]), "use one kind in a column"
    if numbers.mean() > 0.5:
        column.refuse(~numbers, "is not a position, as the column's others are", advice)
    column.refuse(numbers, "is a position among dates", advice)
    return False


def have_one_order(first: Array, second: Array) -> bool:
    """Whether two readings of a column sort it alike."""
    return np.array_equal(first.argsort(kind="stable"), second.argsort(kind="stable"))


def numbers_in(column: Column) -> Array:
    """Read the numbers, unless their order depends on which mark is the decimal one."""
    text = unicodedata.normalize("NFKC", "\0".join(["", *column.texts])).replace("−", "-")
    text, readings = re.sub(r"['’\s]", "", text), []
    forms = set(forms_of([text])[1:])
    for point, group in (".,", ",."):
        layout = re.compile(rf"[+-]?(\d*|\d\d?\d?([{group}]\d{{3}})+)([{point}]\d+)?([eE].*)?")
        if all(map(layout.fullmatch, forms)) and not re.search(rf"\0[+-]?0\d*[{group}]", text):
            readings.append(
                np.array(text.replace(group, "").replace(point, ".").split("\0")[1:], float)
            )
    if not readings or not have_one_order(readings[0], readings[-1]):
        marked = ["." in one or "," in one for one in column.texts]
        column.refuse(marked, "may have a decimal or a thousands mark", "write plain numbers")
    column.refuse(np.isinf(readings[0]), "is too large", "write plain numbers")
    return readings[0]


def as_dates(column: Column, date_order: str | None) -> Column | None:
    """Respell numbers such as 20270131 as dates, and those such as 31.01 if the user says so."""
    if all(map(_RUN_TOGETHER.fullmatch, column.texts)):
        with contextlib.suppress(ValueError):
            for digits in {text[:8] for text in column.texts}:
                datetime.date.fromisoformat(digits)
            return column._replace(texts=[f"{one[:8]}T{one[8:] or '0000'}" for one in column.texts])
    if not all(_LIKE_A_DATE.fullmatch(clean(text)) for text in column.texts):
        return None
    found = filter(None, (_LIKE_A_DATE.fullmatch(clean(text)) for text in column.texts))
    parts = [[part for part in match.groups() if part] for match in found]
    for first, (day, month) in {"day": (0, 1), "month": (1, 0)}.items():
        try:
            dates = [datetime.date(int([*p, 2000][2]), int(p[month]), int(p[day])) for p in parts]
        except ValueError:
            continue
        if date_order == first:
            return column._replace(texts=["/".join(one) for one in parts])
        if date_order is None and not have_one_order(np.array(dates), numbers_in(column)):
            raise ValueError(
                f"{column.about(0)} may be a number or a date, and the order depends on which; "
                f"pass --{first}-first for dates, or write whole numbers"
            )
    return None
