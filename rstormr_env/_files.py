"""Writing files so that nothing is lost, and saying what wrote them."""

import codecs
import contextlib
import csv
import io
import json
import os
import platform
import uuid
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

_LIBRARIES = ("rstormr-env", "gymnasium", "numpy", "numba", "scipy", "torch", "stable-baselines3")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step: a reader, or a crash, finds all of the old or all of the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. The lock dies with the process."""
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(f"another process is writing to {folder}") from None
    try:
        yield
    finally:
        lock.release()


def write_json(path: Path, value: Any) -> None:
    """Write indented JSON, atomically."""
    write_atomically(path, json.dumps(value, indent=1, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    """Read JSON in any Unicode encoding, with or without a byte-order mark."""
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not whole JSON: {error}") from None


def check_format(source: object, content: Any, kind: str, newest: int) -> None:
    """Raise unless `content` says that it is this kind of file, in a format that we read."""
    if not isinstance(content, dict) or content.get("kind") != kind:
        raise ValueError(f"{source} is not an rstormr {kind} file")
    if content.get("format") != newest:
        raise ValueError(
            f"{source} has format {content.get('format')!r}, and this release reads {newest}; "
            "a newer rstormr-env may open it"
        )


def versions() -> dict[str, str]:
    """Python's and those of the libraries that results depend on."""
    found = {"python": platform.python_version()}
    for name in (*_LIBRARIES, "sb3-contrib", "ortools"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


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
        if 3 * lenient.count("\ufffd") <= sum(not letter.isascii() for letter in lenient):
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
    fits = from_bytes(content)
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


def save_figure(path: Path, figure: Any) -> None:
    """Write a Matplotlib figure, atomically, in the format of the path's ending."""
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:], dpi=120)
    write_atomically(path, picture.getvalue())


def refuse_existing(*paths: Path | None) -> None:
    """Raise if a file that is about to be written is already there."""
    for path in paths:
        if path is not None and path.exists():
            raise ValueError(f"{path} already exists; choose another name, or pass --overwrite")
