"""How long a log of 500,000 rows takes to read, beside what its file alone takes.

Usage: python benchmarks/log_reading.py [ROWS]

The log has a name and three times to the second for each load. It is saved as CSV with ISO dates,
as CSV with day-first dates and a 12-hour clock, and as a workbook. Each is read by `History.read`,
and by the library that only splits it into cells. The target is a ratio of 12 or less.
"""

import csv
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
import python_calamine
from tabulate import tabulate

from rstormr_env import History

HEADER = ["pallet", "planned", "actual", "arrived"]
SPELLINGS = {"iso.csv": "%Y-%m-%d %H:%M:%S", "day-first.csv": "%d/%m/%Y %I:%M:%S %p"}


def write_logs(folder, count):
    rng = np.random.default_rng(0)
    came, stays = rng.uniform(0, 365, count), rng.gamma(3, 1 / 3, count)
    days = np.array([came + stays * rng.lognormal(0, 0.2, count), came + stays, came])
    times = (np.datetime64("2027-01-04") + (86_400 * days.T).astype("timedelta64[s]")).tolist()
    for name, spelling in SPELLINGS.items():
        with (folder / name).open("w", newline="") as file:
            rows = ([f"P{n}", *(f"{at:{spelling}}" for at in row)] for n, row in enumerate(times))
            csv.writer(file).writerows([HEADER, *rows])
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [HEADER, *([f"P{n}", *row] for n, row in enumerate(times))]:
        sheet.append(row)
    book.save(folder / "book.xlsx")


def split(path):
    if path.suffix == ".csv":
        return list(csv.reader(path.read_text().splitlines()))
    book = python_calamine.load_workbook(path)
    return book.get_sheet_by_index(0, load_merged_cells=False).to_python()


def seconds(read, path):
    began = time.perf_counter()
    read(path)
    return time.perf_counter() - began


def main():
    with tempfile.TemporaryDirectory() as folder:
        write_logs(Path(folder), int(sys.argv[1]) if sys.argv[1:] else 500_000)
        timed = {
            path.name: (seconds(History.read, path), seconds(split, path))
            for path in sorted(Path(folder).iterdir())
        }
    rows = [[name, ours, bare, ours / bare] for name, (ours, bare) in timed.items()]
    print(
        tabulate(
            rows, ["file", "History.read, s", "cells alone, s", "ratio"], "github", floatfmt=".1f"
        )
    )


if __name__ == "__main__":
    main()
