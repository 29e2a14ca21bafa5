"""A table's file, as people save it, turned into numbered rows of text."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rstormr_env._support import csv_text, decode_text, write_atomically

Rows = list[tuple[int, list[str]]]  # each with its line number
MOST_BYTES = 50 * 2**20


def _cell_text(cell: Any, formula: Any) -> str:
    value = formula.value if cell.value is None else cell.value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        shown_with_zeros = re.fullmatch("0+", cell.number_format)
        return str(int(value)).zfill(len(cell.number_format) if shown_with_zeros else 0)
    return "" if value is None else str(value)


def _workbook_sheets(path: Path, content: bytes) -> Iterator[Rows]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(path).infolist()) > 10 * MOST_BYTES:
            raise ValueError("it unpacks to over 500 MiB")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that we don't use
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            ]
            for sheet, formulas in zip(books[0].worksheets, books[1].worksheets, strict=True):
                sheet.reset_dimensions()  # some writers state a wrong size
                formulas.reset_dimensions()
                pairs = enumerate(zip(sheet.iter_rows(), formulas.iter_rows(), strict=True), 1)
                yield [(line, list(map(_cell_text, *pair))) for line, pair in pairs]
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
        raise ValueError(f"{path} is not a readable .xlsx workbook: {error}") from None


def _split(text: str, delimiter: str) -> Rows:
    reader, rows, line = (
        csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True),
        [],
        1,
    )
    try:
        for fields in reader:
            rows.append((line, fields))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} can't be read: {error}") from None
    return rows


def readings(path: Path, encoding: str | None, notes: list[str]) -> Iterator[Rows]:
    """The ways to read the file: each sheet of a workbook, or the text by each delimiter."""
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"{path} is over {MOST_BYTES // 2**20} MiB, too large for a load list")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or locked Excel file; save it as plain .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        yield from _workbook_sheets(path, content)
        return
    text, assumed = decode_text(content, encoding)
    if assumed:
        notes.append(f"read {path} as {assumed}; if names look wrong, pass --encoding")
    for delimiter in ",;\t|":
        yield _split(text.rstrip("\x1a"), delimiter)


def write_sheet(path: Path, rows: list[list[Any]]) -> None:
    """Write CSV, or a workbook if the name ends in .xlsx. Text stays text in either."""
    if path.suffix.lower() != ".xlsx":
        text = csv_text(rows)
        # Without a byte-order mark, Excel takes UTF-8 for a legacy code page.
        write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))
        return
    import openpyxl

    book, content = openpyxl.Workbook(), io.BytesIO()
    for line, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = book.active.cell(line, column, value)
            if isinstance(value, str):
                cell.data_type, cell.number_format = "s", "@"
    book.save(content)
    write_atomically(path, content.getvalue())
