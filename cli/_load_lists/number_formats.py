"""A workbook's number, as its format means it and shows it."""

import datetime
import functools
import re
from decimal import Decimal

from .cells import Cell

_LITERAL = r'"[^"]*"|\\.|[_*].|\[(?![hms]+\])[^]]*\]'
_DATE_IDS = {*range(27, 37), *range(50, 59)}  # built in, but only in East Asian Excel
_LONGEST_DURATION = 1000  # days; a larger number that is shown as a time has a date too


def built_in_format(number: int) -> str:
    """The code of a format that workbooks name by its number alone."""
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    return "yyyy-mm-dd" if number in _DATE_IDS else BUILTIN_FORMATS.get(number, "General")


@functools.lru_cache(256)
def _letters(code: str) -> str:
    """What is left of a format's first section without its fixed text."""
    return re.sub(_LITERAL, "", code, flags=re.I).split(";")[0].lower().replace("general", "")


def _digits_among_text(digits: str, code: str) -> str:
    tokens, shown = re.findall(f"{_LITERAL}|.", code.split(";")[0]), ""
    places = [at for at, token in enumerate(tokens) if token in ("0", "#")]
    for at, token in reversed(list(enumerate(tokens))):
        if at in places:
            kept = 0 if at == places[0] else len(digits) - 1
            shown, digits = (digits[kept:] or token.strip("#")) + shown, digits[:kept]
        elif token[0] not in "_*[":
            shown = token.strip('"').removeprefix("\\") + shown
    return shown


def number_cell(saved: str, code: str, epoch: datetime.datetime) -> Cell:
    """A number, a date or a duration."""
    number, letters = Decimal(f"{float(saved):.15g}"), _letters(code)
    if not number.is_finite():
        return Cell(saved, fault="is not a finite number")
    if re.search("[ymdhs]", letters):
        if not 0 <= number < 2_900_000:
            return Cell(
                saved, fault="is shown as a date or time, but is too large or small for one"
            )
        elapsed = datetime.timedelta(milliseconds=round(float(saved) * 86_400_000))
        timed = re.search("[hs]", letters) and not re.search("[yd]", letters)
        if number < 1 or (timed and number < _LONGEST_DURATION):
            return Cell(str(elapsed), elapsed, exact=False)
        text = str(epoch + elapsed).removesuffix(" 00:00:00" * ("h" not in letters))
        return Cell(text, epoch + elapsed, exact=False)
    plain = f"{number:f}"
    if plain.isdigit() and re.fullmatch(r"[-+/() A-Za-z]*[0#][-+/() 0#]*", letters):
        return Cell(_digits_among_text(plain, code), number)
    return Cell(plain, number, exact=code.lower() in ("general", "@"))
