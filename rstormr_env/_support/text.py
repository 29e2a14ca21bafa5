"""Text as people save it, and as we write it for spreadsheets."""

import codecs
import csv
import io
import re
from collections.abc import Iterable
from typing import Any

_SAMPLE = 2**18  # bytes from which a code page is guessed
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode_text(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Text as editors and spreadsheets save it, and the code page if one had to be assumed."""
    for mark, marked in _MARKS:
        if content.startswith(mark):
            encoding = marked
            break
    if encoding is None and content[:200].count(0) > len(content[:200]) // 8:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try 'utf-8' or 'cp1252'") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(f"the file is not {encoding} text: {error}") from None
        lenient = content.decode(errors="replace")
        if 3 * lenient.count("\ufffd") <= len(lenient) - len(lenient.encode("ascii", "ignore")):
            line = content.count(b"\n", 0, error.start) + 1
            raise ValueError(
                f"line {line} has a stray byte in UTF-8 text; mend it, or pass --encoding"
            ) from None
        encoding = _guess_code_page(content)
        return decode_text(content, encoding)[0], encoding
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), None


def _guess_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # Short Western text fits many code pages equally well, and then the commonest is the best bet.
    start = content.rfind(b"\n", 0, re.search(b"[\x80-\xff]", content).start()) + 1  # type: ignore[union-attr]
    end = content.find(b"\n", start + _SAMPLE) + 1 or start + 2 * _SAMPLE
    fits = from_bytes(content if len(content) < _SAMPLE else content[start:end])
    best = fits.best()
    western = [fit for fit in fits if "cp1252" in fit.could_be_from_charset]
    if best is None:
        return "latin-1"
    return "cp1252" if western and western[0].chaos <= best.chaos + 0.1 else best.encoding


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _as_text(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value
