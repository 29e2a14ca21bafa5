"""`rstormr plan`, on text files and workbooks as people save them."""

import csv
import datetime
import io
import re
import sys
import zipfile
from collections import namedtuple
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import openpyxl
import pytest
from support import ROOT, to_the_end

from rstormr_baselines import ImpR
from rstormr_env import satisfies_arrivals, store

CLEAN = "load,arrival,departure\nCafé,2,10\n007,1,9\nGröße,3,9\n"
EXPECTED = ["007", "Größe", "Café"], [1, 3, 2]
PLAN = "plan", "loads.csv", "--rows=2", "--cols=3", "--k=1"
Loads = namedtuple("Loads", "names arrivals account")  # the names are in order of departure


@pytest.fixture
def read(rstormr, monkeypatch):
    """Plans for a list, with a storage function that notes the order in which its loads arrive."""
    arrivals = []

    def noting(given, rows, cols, k, rng):
        arrivals[:] = given.tolist()
        return store(given, rows, cols, 0).grid

    def read(content, *flags, name="loads.csv", side=None):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        yard = f"--rows={side or 2}", f"--cols={side or 3}", "--k=0", "--storage=mine:noting"
        status, plan, said = rstormr("plan", name, *yard, *flags)
        if status:
            raise ValueError(said.strip())
        names = dict(zip(arrivals, csv.DictReader(io.StringIO(plan)), strict=True))
        return Loads([names[label]["load"] for label in sorted(names)], arrivals, said)

    monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(noting=noting))
    return read


def departing(*values):
    return "load;arrival;departure\n" + "".join(
        f"{n};1;{v}\n" for n, v in zip("abc", values, strict=True)
    )


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", ", ", "|")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        CLEAN.replace("load,arrival,departure", ' Load ,"ARRIVAL",\xa0Departure'),
        "Week 12, north yard\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        'departure,note,load,arrival\n10,"a,\nb",Café,2.0\n9,,007,1.0\n9,;,Größe,3.0',
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content)[:2] == EXPECTED


def test_a_code_page_is_named(read):
    assert "read as cp1252; --encoding" in read(CLEAN.encode("cp1252")).account


def test_a_cyrillic_code_page(read):
    names = ["Кирпич красный", "Песок речной", "Доски сосновые"]
    text = "load,arrival,departure\n" + "".join(f"{name},1,1\n" for name in names)
    loads = read(text.encode("cp1251"))
    assert loads.names == names


@pytest.mark.parametrize(
    "values",
    [
        ("2027-02-01", "2027-01-13", "2027-01-02"),
        ("2027/2/1", "2027/1/13", "2027/1/2"),
        ("01/02/2027", "13/01/2027", "02/01/2027"),
        ("2/1/27", "1/13/27", "1/2/27"),
        ("01.02.2027 08:00", "13.01.2027 09:00", "13.01.2027 8:59"),
        ("1 Feb 2027", "January 13th, 2027", "02-Jan-27"),
        ("1:00 PM", "11:00", "9:30 am"),
        ("2027-01-01T09:00-05:00", "2027-01-01T12:00Z", "2027-01-01T12:30+01:00"),
        ("20270201", "20270113", "20270102"),
        ("10", "9,5", "-1"),
        ("1,200,000", "1,100", "900"),
        ("1 200", "1\xa0100", "900"),
        ("2027-01-06 06:00-08:00", "2027-01-05 20:00-22:00", "2027-01-05 19:00-23:00"),
        ("1:00-3:00 pm", "11:30 am - 4:00 pm", "11:00-11:15 am"),
        ("2027-01-05 22:00-06:00", "2027-01-05 14:00 to 22:00", "2027-01-05 06:00–14:00"),
        ("2027-01-05 09:00:00-08:00", "2027-01-05 10:00:00-05:00", "2027-01-05 11:00:00+01:00"),
        ("2027-01-05 09:00 UTC-2", "2027-01-05 10:00 GMT", "2027-01-05 11:00 UTC+02:00"),
        ("2027-07-05 06:00 EDT", "2027-07-05 11:30 CEST", "2027-07-05 10:00 Europe/London"),
        ("Tue Jan 5 10:00:00 2027", "Monday, 4 January 2027 at 9pm", "4th of Jan 2027 20h30"),
        ("20270105T1030", "20270105T100000", "2027-01-04 2300"),
        ("05.01.2027 10.30", "5.1.2027 9.45", "13.12.2026 23.00"),
        ("27/02/01", "27/01/30", "26/12/31"),
        ("26:00", "24:00", "08:00"),
        ("202701051030", "202701051029", "202612312359"),
        ("20270105T1030+05:30", "20270105T0445Z", "20270105T0930+05:00"),
        ("10h to 11:45", "9:59:59.5", "9:59:59.25"),
        ("2027-01-06", "2027-01-05 09:00", "2027-01-05"),
    ],
)
def test_spellings_of_departures(read, values):
    assert read(departing(*values)).names == ["c", "b", "a"]


def test_a_flag_settles_day_and_month(read):
    text = departing("01/02/2027", "02/01/2027", "03/03/2027")
    with pytest.raises(ValueError, match=r"line 2: .* ambiguous.* --day-first or --month-first"):
        read(text)
    assert [read(text, flag).names[0] for flag in ("--day-first", "--month-first")] == ["b", "a"]
    harmless = read(departing("01/02/2027", "01/03/2027", "01/04/2027"))
    assert "'a' (2 January 2027), and the last 'c' (4 January 2027)" in harmless.account


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "007,4,4", "line 5: load '007' is repeated from line 3"),
        (CLEAN + "\nx,,4", "line 6: the arrival is missing"),
        (CLEAN + "x,4", "line 5: the departure is missing"),
        (CLEAN + "x,y,4,4", "line 5 has more values"),
        (CLEAN + "x,soon,4", "line 5: arrival 'soon'"),
        (CLEAN + "".join(f"{n},1,1\n" for n in "wxyz"), "more than 6 loads.* line 8"),
        ("load,arrival,departure\n", "has 0 loads"),
        ("load,arrival,leaves\n", "no column 'departure'"),
        ("load,load,arrival,departure\n", "two columns"),
        ("", "no column"),
        ("Ref,In,Out\n", r"its headers are 'Ref', 'In', 'Out' \(line 1\)"),
        ("load,ETA,Arrival Date,departure\n", "two columns could be the arrival"),
        (
            CLEAN.replace("departure", "departure,note").replace("10", '10,"x'),
            "line 2 opens a quote that swallows line 3",
        ),
        ('load,arrival,departure,"note\nA,1,1,"\nB,2,2,x', "line 1 opens a quote"),
        (CLEAN + "Printed on Monday,,", "line 5: the arrival is missing"),
        (departing("2027-01-01", "2027-01-02 soon", "2027-01-03"), "line 3: .* known form"),
        (departing("10:00 CET", "10:00 XYZ", "11:00 CET"), "line 3"),
        (departing("10:00 CET", "10:00 IST", "11:00 CET"), "line 3: .* several zones"),
        (departing("2027-02-01", "13/01/2027", "2027-01-03"), "line 3: .* format"),
        (departing("Mon 2027-01-05", "2027-01-06", "2027-01-07"), "line 2: .* weekday"),
        (departing("31.01", "01.02", "02.02"), "number or a date.* --day-first"),
        (departing("31012027", "01022027", "02022027"), "number or a date"),
        (b"\xd0\xcf\x11\xe0 old", r"an \.xls"),
        ("<html><table>", "HTML"),
        (departing("2027-01-01", "2027-02-30", "2027-01-01"), "line 3"),
        (departing("2027-01-01", "12", "2027-01-01"), "line 3: .* among dates"),
        (departing("2027-01-01", "10:00", "2027-01-01"), "line 3: .* differ"),
        (departing("Monday", "Friday", "Sunday"), "line 2"),
        (departing("13/01/2027", "01/13/2027", "01/01/2027"), "line 3.*line 2"),
        (departing("1.200", "5", "7"), "thousands"),
        (CLEAN + "a\0b,4,4", "line 5: the load holds a control character"),
        (departing("1.11", "31.10", "2.12"), "number or a date"),
        (departing("31-Dec", "02-Jan", "03-Jan"), "line 3: .* no year.* New Year"),
        (departing("23:30", "01:00", "02:00"), "line 3: .* no date.* midnight"),
        (departing("10:00", "10:61", "11:00"), "line 3: .* known form"),
        ("load,eta,etd\nA,22:00,06:00\nB,23:00,07:00", "line 2: .* before it arrives.* midnight"),
        ("load,eta,etd\nA,2027-01-02,2027-01-01\nB,2027-01-01,2027-01-04", "'A' leaves before it"),
        ("load,eta,etd\nA,2027-01-01,2027-01-02\nB,2027-01-03,2027-01-04", "than 1 of the 2 loads"),
        (b"PK\x03\x04 cut", "not a readable .xlsx"),
    ],
)
def test_faults_are_named_by_line_or_count(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_names_stay_text(rstormr, tmp_path):
    (tmp_path / "loads.csv").write_text(CLEAN + "=1+1,4,4\n", "utf-8")
    assert rstormr(*PLAN, "--out=plan.csv")[0] == rstormr(*PLAN, "--out=plan.xlsx")[0] == 0
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig") as file:
        assert [row["load"] for row in csv.DictReader(file)] == ["007", "Café", "Größe", "'=1+1"]
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells[1::3]] == [("007", "s"), ("=1+1", "s")]
    assert "already exists" in rstormr(*PLAN, "--out=plan.csv")[2]
    assert "different files" in rstormr(*PLAN, "--out=loads.csv", "--overwrite")[2]


@pytest.mark.parametrize(
    ("rows", "cols", "storage", "says"),
    [
        (5, 6, "annealed", "Expect about"),
        (8, 6, "annealed", "Expect about"),
        (10, 3, "annealed", "No estimate"),
        (5, 7, "exact", "is the best"),
    ],
)
def test_the_example_gets_a_valid_plan(rstormr, read, tmp_path, rows, cols, storage, says):
    example = ROOT / "examples/loads.csv"
    flags = f"--rows={rows} --cols={cols} --k=3 --storage={storage} --out=p.csv --draw=p.png"
    status, report, _ = rstormr("plan", example, *flags.split(), "--effort=0.05")
    assert status == 0
    assert all(word in report for word in (says, "robusts", "bases"))
    loads, grid = read(example.read_bytes(), side=6), np.zeros((rows, cols), int)
    with (tmp_path / "p.csv").open() as file:
        for load, row in zip(loads.arrivals, csv.DictReader(file), strict=True):
            assert row["load"] == loads.names[load - 1]
            grid[int(row["row"]) - 1, int(row["column"]) - 1] = load
    assert satisfies_arrivals(grid, loads.arrivals)
    assert (tmp_path / "p.png").exists()


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "Total,3,3", "Skipped line 5: a total"),
        (CLEAN + "Total,6,28", "Skipped line 5: a total"),
        (CLEAN + "Subtotal,6,28\nTotal,6,28", "Skipped lines 5-6: a total"),
        (CLEAN + "Total: 3 loads,,", "Skipped line 5: a total"),
        (departing("2027-01-05", "2027-01-06", "2027-01-07") + "Total;3;3", "line 5: a total"),
        (CLEAN + "Load,Arrival,Departure", "Skipped line 5: the header again"),
        (CLEAN.replace("departure", "departure,note") + ",,,late\n,,,x", "Skipped lines 5-6"),
        (CLEAN.replace("departure", "departure,note").replace("10", '10,"a\nb"'), "into line 3"),
    ],
)
def test_every_line_that_is_no_load_is_named(read, content, note):
    loads = read(content)
    assert (len(loads.names), note in loads.account) == (3, True)


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,1\nB,2,2\nTotal,3,3",
        "A,1,1\nB,2,2\nC,4,4\nTotal,3,3",
        "Total,1,2\nA,2,1",
        "A,2027-01-01,2027-02-01\nTotal,2027-01-02,2027-02-02",
    ],
)
def test_a_load_that_is_named_total_is_a_load(read, rows):
    assert "Total" in read(f"load,arrival,departure\n{rows}").names


@pytest.mark.parametrize(
    "rows",
    [
        "A,2027-01-02 10:00,2027-01-02\nB,2027-01-01 10:00,9999-12-31 23:59:59.997",
        "A,08:15,08:00-10:00\nB,08:20,10:00-12:00",
        "A,46082.4,46082\nB,46082.5,46083",
        "A,25022027,10032027\nB,26022027,11032027",
        "A,20001,10001\nB,20002,10002",
    ],
)
def test_loads_that_only_seem_to_leave_before_they_arrive(read, rows):
    assert read(f"load,eta,etd\n{rows}").names == ["A", "B"]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Load ID,Arrival Date,Departure Date", None),
        ("pallet_id,ETA,ETD (local)", None),
        ("Ref,In,Out", "Ref,In,Out"),
        ('load,"In, gate",departure', '"arrival=In, gate"'),
    ],
)
def test_headers_as_people_write_them(read, header, columns):
    flags = ["--columns", columns] if columns else []
    assert read(CLEAN.replace("load,arrival,departure", header), *flags)[:2] == EXPECTED


@pytest.mark.parametrize("day", ["2027-01-05", "2027-01-05 00:00:00", "20270105", "5 Jan 2027"])
def test_dates_and_times_in_two_columns(read, day):
    text = f"load,arrival,departure,departure time\nB,1,{day},15:00\nA,2,{day},08:00"
    loads = read(text)
    assert loads.names == ["A", "B"]
    assert "'departure' with 'departure time'" in loads.account
    assert "'A' (5 January 2027 08:00), and the last 'B' (5 January 2027 15:00)" in loads.account


def test_a_flag_reads_dotted_numbers_as_dates(read):
    assert read(departing("02.02", "01.02", "31.01"), "--day-first").names == ["c", "b", "a"]


@pytest.mark.parametrize("name", ["plan.xls", "plan.ods"])
def test_csv_is_never_written_under_a_workbooks_name(rstormr, tmp_path, name):
    (tmp_path / "loads.csv").write_text(CLEAN, "utf-8")
    assert "name it .csv or .xlsx" in rstormr(*PLAN, "--out", name)[2]
    assert not (tmp_path / name).exists()


def test_the_summary_leads_with_the_extra_moves(rstormr, read):
    example = ROOT / "examples/loads.csv"
    flags = "plan", example, "--effort=0.05", "--out=p.csv", "--overwrite"
    _, report, account = rstormr(*flags, "--rows=5", "--cols=6", "--k=6", "--storage=bases")
    said = re.match(r"Expect about ([\d.]+) extra moves.*\nIf everything leaves as planned", report)
    assert "Read 30 loads" in account
    assert re.search(r"as planned, expect \d+ ", rstormr(*flags, "--rows=10", "--cols=3")[1])
    envs = gym.make_vec("RStoRMR-v0", 1000, rows=5, cols=6, k=6, autoreset_mode="Disabled")
    grid = store(read(example.read_bytes(), side=6).arrivals, 5, 6, 6, "bases").grid
    info = to_the_end(envs, envs.reset(seed=0, options={"arrangement": grid})[0], ImpR())[1]
    assert float(said[1]) == pytest.approx(info["relocations"].mean(), rel=0.05)


HEADER = ["load", "arrival", "departure"]
DAY = datetime.datetime(2027, 1, 2)


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in [HEADER, *(rows or (["B", 1, 2], ["A", 2, 1]))]:
        book.active.append(row)
    return book


@pytest.fixture
def read_book(read):
    """Plans for a workbook, after an edit to each of the files inside it."""

    def read_book(book, edit=lambda name, part: (name, part), flags=()):
        book.save(saved := io.BytesIO())
        with zipfile.ZipFile(saved) as old, zipfile.ZipFile(edited := io.BytesIO(), "w") as new:
            for name in old.namelist():
                new.writestr(*edit(name, old.read(name)))
        return read(edited.getvalue(), *flags, name="loads.xlsm")

    return read_book


def replacing(old, new):
    return lambda name, part: (name.replace(old, new), re.sub(old.encode(), new.encode(), part))


def test_a_title_blank_rows_and_a_later_sheet(read_book):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("North")
    rows = [["Café", 2, DAY.replace(month=2)], [7, 1.0, DAY], [], ["Größe", 3, DAY.date()]]
    for row in [["North yard"], ["Load", "Arrival", "Departure"], *rows]:
        sheet.append(row)
    loads = read_book(book)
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
def test_cells_keep_their_type(read_book, later, sooner):
    loads = read_book(book_of(["B", 1, later], ["A", 2, sooner]))
    assert loads.names == ["A", "B"]


@pytest.mark.parametrize(
    ("code", "name"),
    [("000", "012"), ('"P-"000', "P-012"), (r"\P\-0\-0", "P-1-2"), ("#", "12"), ("0.00", "12")],
)
def test_a_name_is_as_it_is_shown(read_book, code, name):
    book = book_of([12, 1, 1])
    book.active["A2"].number_format = code
    assert read_book(book).names == [name]


def test_hidden_sheets_are_passed_over_and_other_sheets_named(read_book):
    book = book_of(["OLD", 1, 1])
    for title in ("new", "next"):
        for row in (HEADER, [title.upper(), 1, 1]):
            (book[title] if title in book else book.create_sheet(title)).append(row)
    book.active.sheet_state, book.active = "hidden", 1
    loads = read_book(book)
    assert loads.names == ["NEW"]
    assert "'next'" in loads.account
    assert read_book(book, flags=["--sheet=Next"]).names == ["NEXT"]


def test_hidden_rows_and_merged_cells(read_book):
    book = book_of(["C", 1, 2], ["A", 2, 1], ["B", 3])
    book.active.row_dimensions[2].hidden = True
    book.active.merge_cells("C3:C4")
    loads = read_book(book)
    assert loads.names == ["A", "B", "C"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [("#N/A", "is an error value"), ("=1+1", "is a formula with no saved value")],
)
def test_errors_and_unsaved_formulas_are_refused_by_line(read_book, value, cause):
    with pytest.raises(ValueError, match=f"line 3: the departure {cause}"):
        read_book(book_of(["A", 1, 1], ["B", 2, value]))
    assert read_book(book_of(["A", 1, 1, value])).names == ["A"]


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
def test_odd_workbooks_open(read_book, edit):
    assert read_book(book_of(), edit).names == ["A", "B"]
