"""Reading and writing files so that nothing is lost, and saying what wrote them."""

import contextlib
import csv
import io
import json
import os
import platform
import time
import uuid
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

_LIBRARIES = ("rstormr-env", "gymnasium", "numpy", "numba", "scipy", "torch", "stable-baselines3")


def _replace(partial: Path, path: Path) -> None:
    """On Windows this fails while a program holds `path` open, as virus scanners briefly do."""
    for wait in (0.02, 0.1, 0.4, None):
        try:
            partial.replace(path)
            return
        except PermissionError:
            if wait is None:
                raise PermissionError(f"can't replace {path}: is it open in a program?") from None
            time.sleep(wait)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Name `path` in any error of the system. That of a full disk names no file."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step: a reader, or a crash, finds all of the old or all of the new."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            _replace(partial, path)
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
    if content.get("format") not in range(1, newest + 1):
        raise ValueError(
            f"{source} has format {content.get('format')!r}, and this release reads "
            f"{'up to ' * (newest > 1)}{newest}; "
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
