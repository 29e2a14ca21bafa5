"""A file's header, and the columns below it. Every line is read, or named in a message."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rstormr_env._support import decode_text

from .cells import MEND, Cell, Column, Hints, Row, Sheet, like_it, name_lines, quoted
from .delimited import text_sheets
from .headers import OPTIONAL, Places, candidates, choose, given_headers, plain
from .workbook import workbook_sheets

_MOST_BYTES, _HEADER_ROWS, _MOST_COLUMNS, _MOST_SKIPPED = 50 * 2**20, 100, 1000, 10_000
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TOTAL = re.compile(
    r"(grand ?|sub[ -]?)?(totals?|sum|summe|gesamt|count)( loads| pallets)?( ?:.*)?", re.I
)


class Kind(NamedTuple):
    """A kind of table: a load list, or a log."""

    names: tuple[str, ...]
    times: tuple[str, ...]  # those of `names` that hold times
    rows: str  # what its rows are
    most: int
    limit: str  # says where `most` comes from
    flag: str  # the option that names its columns
    may_lack: tuple[str, ...] = ()  # the columns that may have blank cells
    unread: tuple[str, ...] = ()  # those that the user may name for another command's sake


class Table(NamedTuple):
    """`clocks` has the times of day of those columns whose dates and times stand apart."""

    columns: dict[str, Column]
    clocks: dict[str, Column]
    source: str  # the file, the sheet and the headers, in words


def _sheets(path: Path, hints: Hints, notes: list[str]) -> list[Sheet]:
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(
            f"{path} is over {_MOST_BYTES // 2**20} MiB, too large for a table of loads"
        )
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an .xls or a locked workbook; save it as plain .xlsx or CSV")
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        raise ValueError(
            f"{path} is Parquet; save it as CSV, as pandas.read_parquet(...).to_csv(...) does"
        )
    if content.startswith(b"PK\x03\x04"):
        return workbook_sheets(path, content, hints.sheet, notes)
    text, assumed = decode_text(content, hints.encoding)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.I):
        raise ValueError(f"{path} is HTML or XML; have a spreadsheet save it as .xlsx or CSV")
    if hints.sheet is not None:
        raise ValueError(f"{path} is text, so it has no sheet {hints.sheet!r}")
    if assumed:
        notes.append(f"read {path} as {assumed}; if names look wrong, pass --encoding")
    return text_sheets(text)


def _find_header(
    path: Path, kind: Kind, hints: Hints, notes: list[str]
) -> tuple[Sheet, Row, Places]:
    given = given_headers(hints.columns, kind.names + kind.unread)
    sheets = _sheets(path, hints, notes)
    needed = [name for name in kind.names if name in given or name not in OPTIONAL]
    best, missing, headers = (0, 0), needed, "none"
    for sheet in sheets:
        for row in itertools.islice(sheet.rows, _HEADER_ROWS):
            row = row._replace(cells=row.cells[:_MOST_COLUMNS])
            found = {
                name: c for name in kind.names if (c := candidates(row, name, given.get(name)))
            }
            if found.keys() >= set(needed):
                if others := [quoted(one.name) for one in sheets if one.name and one is not sheet]:
                    notes.append(
                        f"read sheet {sheet.name!r} of {path}, and not {', '.join(others)}"
                    )
                return sheet, row, choose(row, found, kind.flag, notes)
            texts = [quoted(cell.text) for cell in row.cells if cell.text]
            if (len(found), len(texts)) > best:
                best, missing = (len(found), len(texts)), [n for n in needed if n not in found]
                headers = f"{', '.join(texts[:20])}{', ...' * (len(texts) > 20)} (line {row.line})"
    raise ValueError(
        f"{path} has no column {' or '.join(repr(given.get(name, name)) for name in missing)}; "
        f"its headers are {headers}; name yours with {kind.flag} "
        + ",".join(f"{name}=HEADER" for name in missing)
        + "; hidden sheets are passed over" * any("hidden" in note for note in notes)
    )


def _check_quotes(row: Row, times: list[int], expected: int) -> None:
    """Raise if more of the lines that a quote joins look like rows of their own than expected."""
    whole = [
        line
        for line, fields in row.joined
        if all(at < len(fields) and re.search(r"\d", fields[at]) for at in times)
    ]
    if len(whole) > expected:
        raise ValueError(
            f"line {row.line} opens a quote that swallows line {whole[expected]}; "
            "close the quote, or take it out"
        )


def _why_skipped(row: Row, header: Row, places: Places, times: list[int]) -> str | None:
    texts = [row.at(own[0]).text for own in places.values()]
    if not any(texts):
        return "nothing in the columns that are read"
    if _TOTAL.fullmatch(texts[0]) or (_TOTAL.fullmatch(row.at(0).text) and not all(texts)):
        return "a total"
    repeats = all(plain(row.at(at).text) == plain(header.at(at).text) for at in times)
    return "the header again" if repeats else None


def _body(sheet: Sheet, header: Row, places: Places, kind: Kind, notes: list[str]) -> Iterator[Row]:
    remarks: dict[str, list[int]] = defaultdict(list)
    times, skipped = [places[name][0] for name in kind.times], 0
    too_long, repeated, seen = [], [], set[tuple[str, ...]]()
    _check_quotes(header, times, 0)
    for row in itertools.chain([header], sheet.rows):
        if row.joined:
            _check_quotes(row, times, 1)
            remarks["a quoted value runs on into {}"] += [line for line, _ in row.joined[1:]]
        if row is header:
            continue
        if why := _why_skipped(row, header, places, times):
            remarks[f"skipped {{}}: {why}"].append(row.line)
            if (skipped := skipped + 1) > _MOST_SKIPPED:
                raise ValueError(
                    f"line {row.line} has {why}, and over {_MOST_SKIPPED:,} were skipped"
                )
            continue
        if sheet.name is None and any(cell.text for cell in row.cells[len(header.cells) :]):
            too_long.append(row.line)
        if row.hidden:
            remarks["hidden rows are read too: {}"].append(row.line)
        if (texts := tuple(cell.text for cell in row.cells)) in seen:
            repeated.append(row.line)
        seen.add(texts)
        yield row
    if too_long:
        raise ValueError(
            f"line {too_long[0]} has more values than the header{like_it(len(too_long))}; "
            "put quotes around any value that holds the delimiter"
        )
    notes += [remark.format(name_lines(lines)) for remark, lines in remarks.items()]
    if repeated:
        notes.append(
            f"line {repeated[0]} repeats an earlier one in every column{like_it(len(repeated))}. "
            "Each counts as a load of its own, which is right unless they were exported twice"
        )


def _filled_in(rows: list[Row], place: int, sheet: Sheet) -> list[Cell]:
    """A column's cells, with a merged cell's value on every line that it covers."""
    cells, index_of = [row.at(place) for row in rows], {row.line: i for i, row in enumerate(rows)}
    for top, left, bottom, _ in sheet.merged:
        if left == place and (first := index_of.get(top)) is not None:
            for index in range(first + 1, len(rows)):
                if rows[index].line > bottom:
                    break
                cells[index] = cells[first]
    return cells


def _column(name: str, place: int, rows: list[Row], sheet: Sheet, may_lack: bool) -> Column:
    column = Column(name, [row.line for row in rows], _filled_in(rows, place, sheet))
    cells = list(zip(column.lines, column.cells, strict=True))
    if faulty := [(line, cell) for line, cell in cells if cell.fault]:
        from openpyxl.utils import get_column_letter

        (line, cell), letter = faulty[0], get_column_letter(place + 1)
        problem, _, advice = cell.fault.partition("; ")
        raise ValueError(
            f"cell {letter}{line} of sheet {quoted(str(sheet.name))}: the {name} "
            f"{quoted(cell.text)} {problem}{like_it(len(faulty))}; {advice or MEND}"
        )
    for problem, lines in (
        ("holds a control character", [line for line, one in cells if _CONTROL.search(one.text)]),
        ("is missing", [line for line, one in cells if not (one.text or may_lack)]),
    ):
        if lines:
            raise ValueError(f"line {lines[0]}: the {name} {problem}{like_it(len(lines))}; {MEND}")
    return column


def read_table(path: Path, kind: Kind, hints: Hints, notes: list[str]) -> Table:
    """Read no further than the first row past the limit. Add to `notes` what was assumed."""
    sheet, header, places = _find_header(path, kind, hints, notes)
    rows = list(itertools.islice(_body(sheet, header, places, kind, notes), kind.most + 1))
    if not rows:
        raise ValueError(f"{path} has 0 {kind.rows} below its header on line {header.line}")
    if len(rows) > kind.most:
        raise ValueError(
            f"{path} has more than {kind.most:,} {kind.rows}, {kind.limit}; "
            f"the first too many is on line {rows[-1].line}"
        )
    columns = {
        name: _column(name, own[0], rows, sheet, name in kind.may_lack)
        for name, own in places.items()
    }
    clocks = {
        name: _column(f"{name} time", own[1], rows, sheet, True)
        for name, own in places.items()
        if len(own) == 2
    }
    headers = [" with ".join(quoted(header.at(at).text) for at in own) for own in places.values()]
    within = "" if sheet.name is None else f", sheet {quoted(sheet.name)}"
    return Table(columns, clocks, f"{path}{within}, columns {', '.join(headers)}")
