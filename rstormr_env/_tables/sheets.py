"""A file as rows of cells: text with a delimiter, or the sheets of a workbook."""

import contextlib
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from .._support import decode_text
from .columns import Column, Hints, quoted

Row = tuple[int, list[Any]]  # its line, and its cells
_MOST_BYTES, _MOST_UNPACKED = 50 * 2**20, 500 * 2**20
_DAY_0 = datetime.datetime(1899, 12, 30)  # from which spreadsheets count
_LITERAL = r'"[^"]*"|\\.|[_*].|\[[^]]*\]'  # in a number's format
UNSAVED = "#UNSAVED!"  # stands for a formula that no spreadsheet has worked out


class Sheet(NamedTuple):
    """One way to read a file: a sheet of a workbook, or its text split at one delimiter."""

    name: str | None  # None for text
    rows: Iterator[Row]  # none of them blank
    text_of: Callable[[Any], str]  # a cell
    joined: dict[int, list[Row]]  # by a row's line: the lines that its quotes join, each on its own


def _text_sheet(lines: list[str], delimiter: str) -> Sheet:
    def rows() -> Iterator[Row]:
        ended = (line + "\n" for line in lines)
        reader, first = csv.reader(ended, delimiter=delimiter, skipinitialspace=True), 1
        try:
            for cells in reader:
                if reader.line_num > first:
                    numbers = range(first, reader.line_num + 1)
                    joined[first] = [(at, lines[at - 1].split(delimiter)) for at in numbers]
                if lines[first - 1].strip(' \t\xa0,;|"') or first in joined:
                    yield first, cells
                first = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(f"line {first} can't be read; is a quote left open? {error}") from None

    joined: dict[int, list[Row]] = {}
    return Sheet(None, rows(), str.strip, joined)


def _text_of(cell: Any) -> str:
    """Spell a workbook's value so that it can be read in only one way."""
    if isinstance(cell, float):
        text = f"{Decimal(f'{cell:.15g}'):f}"
        return text + "0" if text[-4:-3] == "." else text  # 1.125 might be over a thousand
    if isinstance(cell, datetime.date) and cell.year == 1900:  # 26:00, with a format of h:mm
        cell = datetime.datetime.fromisoformat(str(cell)) - datetime.datetime(1899, 12, 31)
    if isinstance(cell, datetime.timedelta):
        if cell.days > 1000:  # it has a date, though it is shown in hours
            return str(_DAY_0 + cell)
        return f"{24 * cell.days + cell.seconds // 3600}:{str(cell).split(':', 1)[1]}"
    return str(cell).strip()


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged archive or part can raise nearly anything
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(f"{path} is not a readable .xlsx workbook: {cause[:200]!a}") from None


def _styled_cells(content: bytes, sheet: str) -> Iterator[Any]:
    """Give a sheet's cells with their formats and formulas, which only this slow reader shows."""
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # of features that it would drop in saving
        found = openpyxl.load_workbook(io.BytesIO(content), read_only=True)[sheet]
        found.reset_dimensions()
        cells = [cell for row in found.iter_rows() for cell in row if cell.value is not None]
    return iter(cells)


def _may_lack_results(archive: zipfile.ZipFile) -> bool:
    """Whether a program wrote formulas, and left it to a spreadsheet to work them out."""

    def holds(part: str, text: bytes) -> bool:
        return any(text in archive.read(name) for name in archive.namelist() if part in name)

    return holds("workbook.xml", b"fullCalcOnLoad") and holds("sheets/sheet", b"</f>")


def _workbook_rows(path: Path, content: bytes, book: Any, name: str) -> Iterator[Row]:
    with _reading(path):
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
        rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        if _may_lack_results(zipfile.ZipFile(io.BytesIO(content))):
            for cell in _styled_cells(content, name):
                if cell.data_type == "f" and cell.row <= len(rows):
                    saved, place = rows[cell.row - 1], slice(cell.column - 1, cell.column)
                    saved[place] = [UNSAVED if old in ("", 0) else old for old in saved[place]]
        for (top, left), (bottom, _) in sheet.merged_cell_ranges:
            for row in rows[top + 1 : bottom + 1]:
                if left < len(row) and row.count("") < len(row):
                    row[left] = rows[top][left]
    for line, row in enumerate(rows, 1):
        if row.count("") < len(row):
            yield line, row


def _workbook_sheets(path: Path, content: bytes, chosen: str | None) -> list[Sheet]:
    import python_calamine as calamine

    with _reading(path):
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > _MOST_UNPACKED:
            raise ValueError(f"it unpacks to over {_MOST_UNPACKED // 2**20} MiB")
        book = calamine.load_workbook(io.BytesIO(content))
    every = [
        sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    if chosen is None:
        names = [
            sheet.name for sheet in every if sheet.visible == calamine.SheetVisibleEnum.Visible
        ]
    else:
        names = [sheet.name for sheet in every if sheet.name.casefold() == chosen.casefold()]
    if not names:
        known = ", ".join(quoted(sheet.name) for sheet in every)
        raise ValueError(f"{path} has no sheet {chosen or 'to read'!r}; its sheets are {known}")
    return [Sheet(name, _workbook_rows(path, content, book, name), _text_of, {}) for name in names]


def sheets_of(path: Path, hints: Hints, notes: list[str]) -> list[Sheet]:
    """Give the chosen sheet or the visible ones, or the text as each delimiter would split it."""
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{path} is over {_MOST_BYTES >> 20} MiB, too large for a table of loads")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an .xls or a locked workbook; save it as plain .xlsx or CSV")
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        raise ValueError(
            f"{path} is Parquet; save it as CSV, as pandas.read_parquet(...).to_csv(...) does"
        )
    if content.startswith(b"PK\x03\x04"):
        return _workbook_sheets(path, content, hints.sheet)
    text, encoding = decode_text(content, hints.encoding)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.I):
        raise ValueError(f"{path} is HTML or XML; have a spreadsheet save it as .xlsx or CSV")
    if hints.sheet is not None:
        raise ValueError(f"{path} is text, so it has no sheet {hints.sheet!r}")
    if not (hints.encoding or encoding.startswith("utf")):
        notes.append(f"The text was read as {encoding}; --encoding names another code page.")
    lines = text.rstrip("\x1a").split("\n")
    return [_text_sheet(lines, delimiter) for delimiter in ",;\t|"]


def _as_formatted(digits: str, code: str) -> str:
    """Fill a format of digits and fixed text, such as "P-"000. Any other leaves the digits be."""
    code = code.split(";")[0]
    if not re.fullmatch(r"[-+/() A-CF-LN-RT-XZ]*[0#][-+/() 0#]*", re.sub(_LITERAL, "", code)):
        return digits
    tokens, shown = re.findall(f"{_LITERAL}|.", code), ""
    places = [at for at, token in enumerate(tokens) if token in ("0", "#")]
    for at, token in reversed(list(enumerate(tokens))):
        if at in places:
            kept = 0 if at == places[0] else len(digits) - 1
            shown, digits = (digits[kept:] or token.strip("#")) + shown, digits[:kept]
        elif token[0] not in "_*[":
            shown = token.strip('"').removeprefix("\\") + shown
    return shown


def shown_names(path: Path, sheet: str | None, place: int, names: Column) -> Column:
    """Give names that a workbook holds as numbers as it shows them, such as 012 for 12."""
    formats, texts = {}, list(names.texts)
    if sheet is not None and any(text[:1].isdigit() for text in texts):
        with contextlib.suppress(Exception):  # damaged styles show every number plainly
            cells = _styled_cells(path.read_bytes(), sheet)
            numbers = (cell for cell in cells if (cell.column, cell.data_type) == (place + 1, "n"))
            formats = {cell.row: cell.number_format for cell in numbers}
    for at, (line, text) in enumerate(zip(names.lines, names.texts, strict=True)):
        if line in formats:
            texts[at] = (
                _as_formatted(text, formats[line])
                if text.isdigit()
                else re.sub(r"(\.\d+)0$", r"\1", text)
            )
    return names._replace(texts=texts)
