"""Writing a plan."""

import io
from pathlib import Path
from typing import Any

from rstormr_env._support import csv_text, write_atomically

_NOT_TEXT = ".xls .xlsm .xlsb .xltx .ods .numbers .doc .docx .pdf .png .json"


def check_sheet_name(path: Path | None) -> None:
    """Raise if the name promises a format that `write_sheet` doesn't write."""
    if path is not None and path.suffix.lower() in _NOT_TEXT.split():
        raise ValueError(f"a plan can't be written as {path.suffix}; name it .csv or .xlsx")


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
