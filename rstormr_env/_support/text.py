"""Text as people save it, and as we write it for spreadsheets."""

import codecs
import csv
import io
from collections.abc import Iterable
from typing import Any

# Left to choose among all, charset-normalizer finds odd code pages in short Western text.
_LIKELY = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "cp932"]


def decode_text(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Text as editors and spreadsheets save it, and the code page if one had to be assumed."""
    from charset_normalizer import from_bytes

    # It would also misread valid UTF-8 that is short and has many symbols.
    is_utf8 = b"\0" not in content[:20] and content.decode(errors="ignore").encode() == content
    found = None if is_utf8 else from_bytes(content, threshold=1, cp_isolation=_LIKELY).best()
    if encoding is None or content.startswith(codecs.BOM_UTF8) or (found and found.bom):
        encoding = guess = found.encoding if found else "utf-8"
    else:
        guess = None
    try:
        text = content.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"the file is not {encoding} text; pass --encoding ({error})") from None
    return text, None if encoding.startswith("utf") else guess


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
