"""Load lists in workbooks."""

import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rstormr_cli._load_list import read_load_list
from rstormr_env._tables import Hints

HEADER = ["load", "arrival", "departure"]
DAY = datetime.datetime(2027, 1, 2)


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in [HEADER, *(rows or (["B", 1, 2], ["A", 2, 1]))]:
        book.active.append(row)
    return book


def read(tmp_path, book, edit=lambda name, part: (name, part), **hints):
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(tmp_path / "loads.xlsm", "w") as new:
        for name in old.namelist():
            new.writestr(*edit(name, old.read(name)))
    return read_load_list(tmp_path / "loads.xlsm", 6, Hints(**hints))


def replacing(old, new):
    return lambda name, part: (name.replace(old, new), re.sub(old.encode(), new.encode(), part))


def test_a_title_blank_rows_and_a_later_sheet(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("North")
    rows = [["Café", 2, DAY.replace(month=2)], [7, 1.0, DAY], [], ["Größe", 3, DAY.date()]]
    for row in [["North yard"], ["Load", "Arrival", "Departure"], *rows]:
        sheet.append(row)
    loads = read(tmp_path, book)
    assert loads[:2] == (["7", "Größe", "Café"], [1, 3, 2])
    assert "sheet 'North'" in loads.account


@pytest.mark.parametrize(
    ("later", "sooner"),
    [
        (2, 1.125),
        (datetime.timedelta(hours=26), datetime.timedelta(hours=8)),
        (datetime.time(13), datetime.time(9, 30)),
        (DAY + datetime.timedelta(seconds=1), DAY),
        ("2027-01-03", DAY),
        ("10", 9),
    ],
)
def test_cells_keep_their_type(tmp_path, later, sooner):
    loads = read(tmp_path, book_of(["B", 1, later], ["A", 2, sooner]))
    assert loads.names == ["A", "B"]


def test_hours_past_a_day_are_read_whatever_their_format(tmp_path):
    book = book_of(["B", 1, 26 / 24], ["A", 2, 0.5])
    book.active["C2"].number_format = book.active["C3"].number_format = "h:mm"
    assert "the last 'B' (day 2, 02:00)" in read(tmp_path, book).account


@pytest.mark.parametrize(
    ("code", "name"),
    [("000", "012"), ('"P-"000', "P-012"), (r"\P\-0\-0", "P-1-2"), ("#", "12"), ("0.00", "12")],
)
def test_a_name_is_as_it_is_shown(tmp_path, code, name):
    book = book_of([12, 1, 1])
    book.active["A2"].number_format = code
    assert read(tmp_path, book).names == [name]


def test_hidden_sheets_are_passed_over_and_other_sheets_named(tmp_path):
    book = book_of(["OLD", 1, 1])
    for title in ("new", "next"):
        for row in (HEADER, [title.upper(), 1, 1]):
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book.active.sheet_state, book.active = "hidden", 1
    loads = read(tmp_path, book)
    assert loads.names == ["NEW"]
    assert "'next'" in loads.account
    assert read(tmp_path, book, sheet="Next").names == ["NEXT"]


def test_hidden_rows_and_merged_cells(tmp_path):
    book = book_of(["C", 1, 2], ["A", 2, 1], ["B", 3])
    book.active.row_dimensions[2].hidden = True
    book.active.merge_cells("C3:C4")
    loads = read(tmp_path, book)
    assert loads.names == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [("#N/A", "is an error value"), ("=1+1", "is a formula with no saved value")],
)
def test_errors_and_unsaved_formulas_are_refused_by_line(tmp_path, value, cause):
    with pytest.raises(ValueError, match=f"line 3: the departure {cause}"):
        read(tmp_path, book_of(["A", 1, 1], ["B", 2, value]))
    assert read(tmp_path, book_of(["A", 1, 1, value])).names == ["A"]


def test_a_formula_whose_saved_value_is_empty_is_a_blank(tmp_path):
    book = book_of(["A", 1, 1], ['=""'] * 3)
    book.calculation.fullCalcOnLoad = None  # as when a spreadsheet has saved it
    assert read(tmp_path, book, replacing('"><f>', '" t="str"><f>')).names == ["A"]


@pytest.mark.parametrize(
    "edit",
    [
        replacing("<fill>.*?</fill>", "<fill/>"),
        replacing("styles.xml", "looks.xml"),
        replacing("<cellXfs", "<<"),
        replacing(' r="[A-C]?[0-9]"', ""),
        replacing("</sheetData>", '<row r="9"><c r="A9" s="0"/></row>' * 50_000 + "</sheetData>"),
    ],
)
def test_odd_workbooks_open(tmp_path, edit):
    assert read(tmp_path, book_of(), edit).names == ["A", "B"]


def test_a_load_below_many_empty_rows_is_read(tmp_path):
    empty = "".join(f'<row r="{n}"><c r="A{n}" s="0"/></row>' for n in range(3, 30_000))
    edit = replacing('<row r="3"', f'{empty}<row r="30000"')
    assert read(tmp_path, book_of(), edit).names == ["A", "B"]


@given(
    st.sampled_from(["sheet1", "workbook", "styles", "rels", "shared"]),
    st.floats(0, 1),
    st.binary(max_size=3),
)
def test_a_damaged_part_gives_a_list_or_one_line(tmp_path_factory, damaged, where, junk):
    def edit(name, part):
        cut = int(where * len(part))
        return name, part[:cut] + junk + part[cut + 1 :] if damaged in name else part

    try:
        assert len(read(tmp_path_factory.mktemp("book"), book_of(), edit).names) == 2
    except ValueError as error:
        assert str(error).isprintable()
