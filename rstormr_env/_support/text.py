"""Text as people save it, and as we write it for spreadsheets."""

import csv
import io
from collections.abc import Iterable
from typing import Any

# Left to choose among all, charset-normalizer finds odd code pages in short Western text.
_LIKELY = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "cp932"]


def decode_text(content: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Give text as editors and spreadsheets save it, and the encoding that it was read in."""
    from charset_normalizer import from_bytes

    # Only a byte-order mark overrules the user, and no code page is likelier than valid UTF-8.
    found = from_bytes(content, threshold=1, cp_isolation=_LIKELY)
    best = min(found, key=lambda match: match.encoding != "utf_8", default=None)
    if best and (best.bom or not encoding):
        encoding = best.encoding
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding or "utf_8").read()
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeError as error:
        raise ValueError(f"the file can't be decoded; pass --encoding ({error})") from None
    return text.lstrip("\ufeff"), encoding or "utf_8"


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
