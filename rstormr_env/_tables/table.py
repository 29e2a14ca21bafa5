"""A file's header, and the columns below it. Every line is read, or named in a message."""

import contextlib
import itertools
import operator
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .columns import (
    MEND,
    Column,
    Hints,
    candidates,
    choose,
    given_headers,
    like_it,
    name_lines,
    plain,
    quoted,
)
from .sheets import UNSAVED, Sheet, sheets_of

_HEADER_ROWS, _MOST_COLUMNS, _MOST_SKIPPED = 100, 1000, 10_000
_DIGIT = re.compile(r"\d")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ERRORS = {"#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
_TOTAL = re.compile(
    r"(grand ?|sub[ -]?)?(totals?|sum|summe|gesamt|count)( loads| pallets)?( ?:.*)?", re.I
)


class Kind(NamedTuple):
    """A kind of table: a load list, or a log."""

    names: tuple[str, ...]  # of its columns
    times: tuple[str, ...]  # those that hold a time in every row
    rows: str  # what its rows are
    most: int
    limit: str  # says where `most` comes from
    flag: str  # the option that names its columns
    optional: tuple[str, ...] = ()  # the columns that it may lack
    is_one_sheet: bool = False  # whether a second sheet with its headers might hold more of it


class Table(NamedTuple):
    """`clocks` has the times of day of those columns whose dates and times stand apart."""

    columns: dict[str, Column]
    clocks: dict[str, Column]
    places: dict[str, list[int]]  # of each column, and then of any clocks
    doubts: dict[str, str]  # why each of some optional columns could not be chosen
    sheet: str | None
    source: str  # the file, the sheet and the headers, in words
    notes: list[str]  # what was passed over

    def check(self, name: str, *, blanks: bool = False) -> Column:
        """Return a column, if each cell has a sound value, or with `blanks` none."""
        column = self.columns[name]
        for part in filter(None, [column, self.clocks.get(name)]):
            values = set(part.texts)
            for faulty, problem, advice in (
                ({UNSAVED}, "is a formula with no saved value", "open the workbook and save it"),
                (_ERRORS, "is an error value", MEND),
                ({""} if part is column and not blanks else set(), "is missing", MEND),
                (_with_controls(values), "holds a control character", MEND),
            ):
                if faulty & values:
                    lines = part.lines[[text in faulty for text in part.texts]]
                    raise ValueError(
                        f"line {lines[0]}: the {name} {problem}{like_it(len(lines))}; {advice}"
                    )
        return column


def _with_controls(texts: set[str]) -> set[str]:
    return set() if "".join(texts).isprintable() else set(filter(_CONTROL.search, texts))


class _Header(NamedTuple):
    sheet: Sheet
    line: int
    texts: list[str]
    found: dict[str, list[list[int]]]  # the candidates for each column that has any


def _headers(sheet: Sheet, kind: Kind, given: dict[str, str]) -> Iterator[_Header]:
    for line, cells in itertools.islice(sheet.rows, _HEADER_ROWS):
        texts = list(map(sheet.text_of, cells[:_MOST_COLUMNS]))
        found = {name: candidates(texts, name, given.get(name)) for name in kind.names}
        yield _Header(
            sheet, line, texts, {name: places for name, places in found.items() if places}
        )


def _find_header(path: Path, kind: Kind, hints: Hints, notes: list[str]) -> _Header:
    given, tried, whole = given_headers(hints.columns, kind.names), list[_Header](), list[_Header]()
    needed = [name for name in kind.names if name in given or name not in kind.optional]
    for sheet in sheets_of(path, hints, notes):
        for header in _headers(sheet, kind, given):
            tried.append(header)
            if header.found.keys() >= set(needed):
                whole.append(header)
                break
        if whole and sheet.name is None:
            break
    if whole[1:]:
        first, *others = (quoted(str(header.sheet.name)) for header in whole)
        if kind.is_one_sheet:
            raise ValueError(
                f"{path} has the headers in sheet {first}, and in {', '.join(others)} too; put "
                "them on one sheet, or choose one with --sheet, which in plan is --history-sheet"
            )
        notes.append(f"The sheets {', '.join(others)} have such headers too; --sheet picks one.")
    if whole:
        return whole[0]
    best = max(
        tried, key=lambda header: (len(header.found), sum(map(bool, header.texts))), default=None
    )
    missing, headers = [name for name in needed if not best or name not in best.found], "none"
    if best:
        texts = [quoted(text) for text in best.texts if text]
        headers = f"{', '.join(texts[:20])}{', ...' * (len(texts) > 20)} (line {best.line})"
    raise ValueError(
        f"{path} has no column {' or '.join(repr(given.get(name, name)) for name in missing)}; "
        f"its headers are {headers}; name yours with {kind.flag} "
        + ",".join(f"{name}=HEADER" for name in missing)
    )


def _check_quotes(header: _Header, times: list[int], notes: list[str]) -> None:
    """Raise if a quote joins lines that look like rows of their own."""
    joined = {line: rows for line, rows in header.sheet.joined.items() if line >= header.line}
    for first, rows in joined.items():
        whole = [
            line
            for line, cells in rows
            if all(at < len(cells) and _DIGIT.search(cells[at]) for at in times)
        ]
        if swallowed := whole[first != header.line :]:
            raise ValueError(
                f"line {first} opens a quote that swallows line {swallowed[0]}; "
                "close the quote, or take it out"
            )
    if later := [line for rows in joined.values() for line, _ in rows[1:]]:
        notes.append(f"A quoted value runs on into {name_lines(later)}.")


def _is_tally(text: str, above: Sequence[str]) -> bool:
    """Whether a cell of a row that is called a total holds no time, but a count or a sum."""
    try:
        value = float(text.replace(",", ""))
    except ValueError:
        return not _DIGIT.search(text) or bool(re.fullmatch(r"\d+ [a-z]{4,}s", text))
    with contextlib.suppress(ValueError):
        numbers = list(map(float, filter(_DIGIT.search, above)))
        # A count is no position in a column that runs from 1 to n and lacks just that one.
        is_count = value == len(numbers) and (value in numbers or max(numbers) > value + 1)
        return len(numbers) > 2 and (is_count or bool(np.isclose(value, sum(numbers))))
    return True  # it is a number among dates


def _totals(labels: list[list[str]], times: list[list[str]]) -> list[int]:
    """Find the rows that are called a total and hold no time. Any other of that name is a load."""
    names = {text for column in labels for text in filter(_TOTAL.fullmatch, set(column))}
    named = {at for column in labels for at, text in enumerate(column) if text in names}
    found, count = list[int](), len(times[0])
    for at in sorted(named):
        spans = [range(found[-1] + 1 if found else 0, at)]
        if found and at + 1 == count:  # a grand total
            spans.append(np.setdiff1d(range(at), found).tolist())
        for rows in spans:
            if all(_is_tally(column[at], [column[row] for row in rows]) for column in times):
                found.append(at)
                break
    return found


def _skipped(
    header: _Header, cells: dict[int, list[str]], read: list[int], times: list[int]
) -> dict[int, str]:
    """Say, by their indices, why some rows are no loads."""
    labels = [cells[place] for place in {0, read[0]}]
    why = dict.fromkeys(_totals(labels, [cells[place] for place in times]), "a total")
    odd = {header.texts[times[0]], *itertools.filterfalse(_DIGIT.search, cells[times[0]])}
    for at in [at for at, text in enumerate(cells[times[0]]) if text in odd]:
        if not any(cells[place][at] for place in read):
            why[at] = "nothing in the columns that are read"
        elif all(plain(cells[place][at]) == plain(header.texts[place]) for place in times):
            why[at] = "the header again"
    return dict(sorted(why.items()))


def _cells_below(
    header: _Header, places: list[int], most: int
) -> tuple[list[int], dict[int, list[str]], list[int]]:
    """Give the rows' lines, their text by its place, and the lines that have too many values."""
    sheet, width, pick = header.sheet, len(header.texts), operator.itemgetter(0, *places)
    lines, picked, too_long = [], [], []
    for line, cells in itertools.islice(sheet.rows, most):
        if len(cells) != width:
            if sheet.name is None and "".join(cells[width:]).strip():
                too_long.append(line)
            cells += [""] * (width - len(cells))
        lines.append(line)
        picked.append(pick(cells))
    columns = {place: map(operator.itemgetter(at), picked) for at, place in enumerate([0, *places])}
    return (
        lines,
        {place: list(map(sheet.text_of, column)) for place, column in columns.items()},
        too_long,
    )


def _places(header: _Header, kind: Kind) -> tuple[dict[str, list[int]], dict[str, str]]:
    places, doubts = {}, {}
    for name, groups in header.found.items():
        try:
            places[name] = choose(header.texts, name, groups, kind.flag)
        except ValueError as error:
            doubts[name] = f"line {header.line}: {error}"
            if name not in kind.optional:
                raise ValueError(doubts[name]) from None
    return places, doubts


def read_table(path: Path, kind: Kind, hints: Hints) -> Table:
    """Read the columns of one kind of table, and no further than its limits."""
    notes: list[str] = []
    header = _find_header(path, kind, hints, notes)
    places, doubts = _places(header, kind)
    read = [at for parts in places.values() for at in parts]
    times = [places[name][0] for name in kind.times]
    numbers, cells, too_long = _cells_below(header, read, kind.most + _MOST_SKIPPED + 1)
    _check_quotes(header, times, notes)
    skipped, lines_by_reason = _skipped(header, cells, read, times), defaultdict(list)
    for count, (at, why) in enumerate(skipped.items()):
        if count == _MOST_SKIPPED:
            raise ValueError(f"line {numbers[at]} has {why}, and over {count:,} were skipped")
        lines_by_reason[why].append(numbers[at])
    notes += [f"Skipped {name_lines(skipped)}: {why}." for why, skipped in lines_by_reason.items()]
    kept = np.delete(np.arange(len(numbers)), [*skipped])
    lines = np.array(numbers, np.int64)[kept]
    if not len(lines):
        raise ValueError(f"{path} has 0 {kind.rows} below its header on line {header.line}")
    if len(lines) > kind.most:
        raise ValueError(
            f"{path} has more than {kind.most:,} {kind.rows}, {kind.limit}; "
            f"the first too many is on line {lines[kind.most]}"
        )
    if too_long := np.intersect1d(too_long, lines).tolist():
        raise ValueError(
            f"line {too_long[0]:.0f} has more values than the header{like_it(len(too_long))}; "
            "put quotes around any value that holds the delimiter"
        )
    texts = {place: np.array(cells[place], object)[kept].tolist() for place in read}
    columns = {name: Column(name, lines, texts[parts[0]]) for name, parts in places.items()}
    clocks = {
        name: Column(name, lines, texts[parts[1]]) for name, parts in places.items() if parts[1:]
    }
    headers = [" with ".join(quoted(header.texts[at]) for at in parts) for parts in places.values()]
    sheet = header.sheet.name
    within = "" if sheet is None else f", sheet {quoted(sheet)}"
    return Table(
        columns,
        clocks,
        places,
        doubts,
        sheet,
        f"{path}{within}, columns {', '.join(headers)}",
        notes,
    )
