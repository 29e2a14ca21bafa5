"""`rstormr plan`, on files as people save them."""

import csv
import datetime

import numpy as np
import openpyxl
import pytest
from support import ROOT

from rstormr_cli._load_lists import read_load_list
from rstormr_env import satisfies_arrivals

CLEAN = "load,arrival,departure\nCafé,2,10\n007,1,9\nGröße,3,9\n"
EXPECTED = ["007", "Größe", "Café"], [1, 3, 2]
PLAN = "plan", "loads.csv", "--rows=2", "--cols=3", "--k=1"


def read(tmp_path, content, day_first=None):
    (tmp_path / "loads.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_load_list(tmp_path / "loads.csv", 6, day_first, None)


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
def test_files_as_people_save_them(tmp_path, content):
    assert read(tmp_path, content)[:2] == EXPECTED


def test_a_cyrillic_code_page(tmp_path):
    names = ["Кирпич красный", "Песок речной", "Доски сосновые"]
    text = "load,arrival,departure\n" + "".join(f"{name},1,1\n" for name in names)
    loads = read(tmp_path, text.encode("cp1251"))
    assert loads.names == names
    assert "cp1251" in loads.notes[0]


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
    ],
)
def test_spellings_of_departures(tmp_path, values):
    assert read(tmp_path, departing(*values)).names == ["c", "b", "a"]


def test_a_flag_settles_day_and_month(tmp_path):
    text = departing("01/02/2027", "02/01/2027", "03/03/2027")
    with pytest.raises(ValueError, match=r"line 2: .* ambiguous.* --day-first or --month-first"):
        read(tmp_path, text)
    assert [read(tmp_path, text, first).names[0] for first in (True, False)] == ["b", "a"]
    harmless = read(tmp_path, departing("01/02/2027", "01/03/2027", "01/04/2027"))
    assert "ambiguous" in harmless.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "007,4,4", "line 5: load '007' is repeated from line 3"),
        (CLEAN + "\nx,,4", "line 6: the arrival is missing"),
        (CLEAN + "x,4", "line 5: the departure is missing"),
        (CLEAN + "x,y,4,4", "line 5 has more values"),
        (CLEAN + "x,soon,4", "line 5: arrival 'soon'"),
        (CLEAN + "".join(f"{n},1,1\n" for n in "wxyz"), "has 7 loads; this yard takes 1 to 6"),
        ("load,arrival,departure\n", "has 0 loads"),
        ("load,arrival,leaves\n", "no column 'departure'"),
        ("load,load,arrival,departure\n", "two columns"),
        ("", "no column"),
        (departing("2027-01-01", "2027-02-30", "2027-01-01"), "line 3"),
        (departing("2027-01-01", "12", "2027-01-01"), "line 3: .* among dates"),
        (departing("2027-01-01", "10:00", "2027-01-01"), "line 3: .* differ"),
        (departing("Monday", "Friday", "Sunday"), "line 2"),
        (departing("13/01/2027", "01/13/2027", "01/01/2027"), "line 3.*line 2"),
        (departing("1.200", "5", "7"), "thousands"),
        (CLEAN.encode() + b"\xe9,4,4", "line 5 has a stray byte"),
        (CLEAN + "a\0b,4,4", "line 5: the load holds a control character"),
        (b"PK\x03\x04 cut", "not a readable .xlsx"),
    ],
)
def test_faults_are_named_by_line_or_count(tmp_path, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, content)


def test_a_workbook(tmp_path):
    book, day = openpyxl.Workbook(), datetime.datetime(2027, 1, 2)
    sheet = book.create_sheet()
    rows = [["Café", 2, day.replace(month=2)], [7, 1.0, day], [], ["Größe", 3, day.date()]]
    for row in [["North yard"], ["Load", "Arrival", "Departure"], *rows]:
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "loads.xlsx")
    assert read_load_list(tmp_path / "loads.xlsx", 6, None, None)[:2] == EXPECTED


def test_names_stay_text(rstormr, tmp_path):
    read(tmp_path, CLEAN + "=1+1,4,4\n")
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
        (5, 6, "annealed", "Expected under"),
        (11, 3, "annealed", "No estimate"),
        (5, 7, "exact", "is the best"),
    ],
)
def test_the_example_gets_a_valid_plan(rstormr, tmp_path, rows, cols, storage, says):
    example = ROOT / "examples/loads.csv"
    flags = f"--rows={rows} --cols={cols} --k=3 --storage={storage} --out=p.csv --draw=p.png"
    status, report, _ = rstormr("plan", example, *flags.split(), "--effort=0.05")
    assert status == 0
    assert all(word in report for word in (says, "robusts", "bases"))
    loads, grid = read_load_list(example, 99, None, None), np.zeros((rows, cols), int)
    with (tmp_path / "p.csv").open() as file:
        for load, row in zip(loads.arrivals, csv.DictReader(file), strict=True):
            assert row["load"] == loads.names[load - 1]
            grid[int(row["row"]) - 1, int(row["column"]) - 1] = load
    assert satisfies_arrivals(grid, loads.arrivals)
    assert (tmp_path / "p.png").exists()
