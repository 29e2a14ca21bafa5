"""An .xlsx or .xlsm workbook, read a row at a time.

openpyxl's quick mode hides merged cells, hidden rows and whether a formula has a saved value, and
fails on styles that we never look at. python-calamine hides formats too, and reads a sheet whole.
"""

import contextlib
import datetime
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from .cells import Cell, Row, Sheet, quoted
from .number_formats import built_in_format, number_cell

_MOST_UNPACKED, _CHUNK = 500 * 2**20, 2**16
_ROW_START = re.compile(rb"<(\w+:)?row r=")
_CONTENT = b"v>", b"is>", b"f>", b"f "  # in the tags of values, texts and formulas
_TRUE = "1", "true"


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a damaged archive or part can raise nearly anything
        cause = str(error) or type(error).__name__
        raise ValueError(f"{path} is not a readable .xlsx workbook: {cause[:200]}") from None


def _without_empty_rows(chunk: bytes) -> bytes:
    """Formatting a whole column can leave a million rows with nothing in them."""
    if not (first := _ROW_START.search(chunk)):
        return chunk
    last = chunk.rfind(first[0])
    between = chunk[first.start() : last]
    return (
        chunk if any(tag in between for tag in _CONTENT) else chunk[: first.start()] + chunk[last:]
    )


def _text_of(item: Any) -> str:
    """Read the text of a string with or without runs, leaving out phonetic guides."""
    text = "".join(t.text or "" for t in item.findall("{*}t") + item.findall("{*}r/{*}t"))
    return re.sub("_x(00[0-9A-F]{2})_", lambda escape: chr(int(escape[1], 16)), text).strip()


def _place(reference: str) -> tuple[int, int]:
    """The line, and the column counted from 0."""
    if not (match := re.fullmatch(r"\$?([A-Z]{1,3})\$?(\d+)", reference.upper())):
        raise ValueError(f"{quoted(reference)} is not a cell")
    column = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(match[1])))
    return int(match[2]), column - 1


class _Workbook:
    def __init__(self, path: Path, archive: zipfile.ZipFile, notes: list[str]) -> None:
        self._path, self._archive = path, archive
        self._parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        self._root, self._linked = self._tree(main), self._links(main)
        by_kind = dict(self._linked.values())
        self._strings: list[str] = []
        self._more_strings = self._elements(
            by_kind.get("sharedStrings", "xl/sharedStrings.xml"), "si"
        )
        from_1904 = self._setting("workbookPr", "date1904")
        self._epoch = (
            datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
        )
        # Some writers save 0 for every formula, and ask the spreadsheet to work them out.
        self._zero_is_unsaved = self._setting("calcPr", "fullCalcOnLoad")
        try:
            self._formats = self._read_formats(by_kind["styles"]) if "styles" in by_kind else []
        except (KeyError, ValueError, ElementTree.ParseError):
            self._formats = []
            notes.append(
                f"the styles of {path} are damaged, so dates and names may show as numbers"
            )

    def _tree(self, part: str) -> Any:
        return ElementTree.fromstring(self._archive.read(self._parts.get(part.lower(), part)))

    def _setting(self, element: str, name: str) -> bool:
        return any(one.get(name) in _TRUE for one in self._root.findall("{*}" + element))

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """Map each id to the kind and the name of the part that this one refers to by it."""
        folder, name = posixpath.split(part)
        return {
            link.get("Id"): (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            )
            for link in self._tree(posixpath.join(folder, "_rels", f"{name}.rels"))
        }

    def _read_formats(self, part: str) -> list[str]:
        styles = self._tree(part)
        own = {
            one.get("numFmtId"): one.get("formatCode") for one in styles.iterfind("{*}numFmts/*")
        }
        numbers = [style.get("numFmtId", "0") for style in styles.iterfind("{*}cellXfs/*")]
        return [own.get(number) or built_in_format(int(number)) for number in numbers]

    def _elements(self, part: str, *names: str) -> Iterator[Any]:
        """The part's elements of these names, unpacked only as far as they are wanted."""
        parser: Any = ElementTree.XMLPullParser()
        endings = tuple("}" + name for name in names)
        with self._archive.open(self._parts.get(part.lower(), part)) as file:
            while chunk := file.read(_CHUNK):
                parser.feed(_without_empty_rows(chunk))
                for _, element in parser.read_events():
                    if element.tag.endswith(endings) or element.tag in names:
                        yield element
                        element.clear()
        parser.close()

    def _string(self, index: int) -> str:
        while len(self._strings) <= index and (item := next(self._more_strings, None)) is not None:
            self._strings.append(_text_of(item))
        if not 0 <= index < len(self._strings):
            raise ValueError(f"it lacks text number {index}")
        return self._strings[index]

    def _cell(self, cell: Any) -> Cell:
        kind, saved = cell.get("t", "n"), cell.findtext("{*}v")
        if kind == "inlineStr" and (item := cell.find("{*}is")) is not None:
            return Cell(_text_of(item))
        if (formula := cell.findtext("{*}f")) is not None:
            unsaved = saved is None if kind == "str" else not saved
            if unsaved or (saved == "0" and self._zero_is_unsaved):
                fault = "is a formula with no saved value; open the workbook and save it again"
                return Cell(f"={formula}", fault=fault)
        if not (saved := (saved or "").strip()):
            return Cell()
        if kind == "n":
            style = int(cell.get("s", 0))
            code = self._formats[style] if 0 <= style < len(self._formats) else "General"
            return number_cell(saved, code, self._epoch)
        if kind == "e":
            return Cell(saved, fault="is an error value")
        if kind == "b":
            return Cell(str(saved in _TRUE))
        return Cell(self._string(int(saved)) if kind == "s" else saved)

    def _rows(self, part: str, merged: list[Any]) -> Iterator[Row]:
        line = 0
        with _reading(self._path):
            for element in self._elements(part, "row", "mergeCell"):
                if not element.tag.endswith("row"):
                    first, _, last = element.get("ref", "").partition(":")
                    merged.append((*_place(first), *_place(last or first)))
                    continue
                line, place, cells = int(element.get("r", line + 1)), -1, {}
                for cell in element.iterfind("{*}c"):
                    place = _place(cell.get("r"))[1] if cell.get("r") else place + 1
                    if len(cell) and (read := self._cell(cell)).text:
                        cells[place] = read
                if cells:
                    listed = [cells.get(place, Cell()) for place in range(max(cells) + 1)]
                    yield Row(line, listed, element.get("hidden") in _TRUE)

    def sheets(self) -> Iterator[tuple[Sheet, bool]]:
        """Each worksheet, and whether it is hidden."""
        for sheet in self._root.iterfind("{*}sheets/*"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
            kind, part = self._linked.get(link, ("", ""))
            if kind == "worksheet":
                merged: list[Any] = []
                hidden = sheet.get("state", "visible") != "visible"
                yield Sheet(sheet.get("name", ""), self._rows(part, merged), merged), hidden


def workbook_sheets(
    path: Path, content: bytes, chosen: str | None, notes: list[str]
) -> list[Sheet]:
    """The visible sheets, or the chosen one."""
    with _reading(path):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
            raise ValueError(f"it unpacks to over {_MOST_UNPACKED // 2**20} MiB")
    for part, kind in (("content.xml", ".ods"), ("xl/workbook.bin", ".xlsb")):
        if part in archive.namelist():
            raise ValueError(f"{path} is an {kind} workbook; save it as .xlsx or CSV")
    with _reading(path):
        sheets = list(_Workbook(path, archive, notes).sheets())
    if chosen is not None:
        if named := [
            sheet for sheet, _ in sheets if str(sheet.name).casefold() == chosen.casefold()
        ]:
            return named[:1]
        names = ", ".join(quoted(str(sheet.name)) for sheet, _ in sheets)
        raise ValueError(f"{path} has no sheet {chosen!r}; its sheets are {names}")
    if passed := [quoted(str(sheet.name)) for sheet, hidden in sheets if hidden]:
        notes.append(f"passed over hidden sheets of {path}: {', '.join(passed)}")
    return [sheet for sheet, hidden in sheets if not hidden]
