"""Reading a log from a file, and `--history`."""

import json
import re

import numpy as np
import openpyxl
import pytest
from support import ROOT, TINY, dated, depot, flags_of, recipe_of, untimed, words, write_log

from rstormr_env import History, sample_requests
from rstormr_eval import load_results

LOG = ROOT / "examples/history.csv"
YARD = "--task=flow", "--rows=3", "--cols=4"


def changing_log(path):
    """On plan for two thirds, and then backwards."""
    lines = [f"{n},{n if n < 120 else 999 - n}" for n in range(180)]
    path.write_text("\n".join(["planned,actual", *lines]))
    return path


def test_a_log_is_read_as_load_lists_are(tmp_path):
    text = (
        "Gate log\nSite;ETD;ATD\nN;13.01.2027 9:00;14.01.2027 8:00\nS;1.2.2027 9:00;1.2.2027 9:00\n"
    )
    (tmp_path / "gates.csv").write_text(text + "N;13.01.2027 10:00;13.01.2027 10:05\n", "utf-16")
    history = History.read(tmp_path / "gates.csv", columns="group=Site")
    assert sample_requests(2, 0, history).tolist() == [2, 1]


def test_headers_that_are_not_found_are_named(tmp_path):
    (log := tmp_path / "log.csv").write_text("In,Due out,Out\n1,5,6\n2,7,5")
    assert History.read(log, columns="planned=Due out,actual=Out,arrived=In") == History(
        [5, 7], [6, 5], name="log", arrived=[1, 2]
    )
    with pytest.raises(ValueError, match="columns planned=HEADER,actual=HEADER"):
        History.read(log)
    with pytest.raises(ValueError, match=r"'arrival=In' is for no column; .* group, arrived"):
        History.read(log, columns="arrival=In")


@pytest.mark.parametrize("header", ["Pallet No.", "Load ID", "SSCC"])
def test_a_named_row_that_was_exported_twice_counts_once(tmp_path, header):
    rows = [f"{header},planned,actual", *(f"P{n},{n // 2},{n // 2 + 1}" for n in range(8))]
    (log := tmp_path / "log.csv").write_text("\n".join(rows + rows[-3:]))
    assert "of 8 departures" in repr(History.read(log))
    assert "of 11 departures" in repr(History.read(log, repeats="keep"))
    log.write_text("\n".join([*rows, "P2,0,2"]))
    with pytest.raises(ValueError, match="line 10 and line 4 give one stay of 'P2' two plans"):
        History.read(log)


def test_a_plan_that_is_the_truth_is_read_only_if_the_user_says_so(tmp_path):
    times = depot(3)
    times[0] = times[1] * 1440 // 1 / 1440 + 1e-9  # it has lost its seconds
    log = write_log(tmp_path / "log.csv", times)
    with pytest.raises(ValueError, match="tell every policy the future"):
        History.read(log)
    orders = sample_requests(99, 0, History.read(log, columns="planned=actual"))
    assert orders.tolist() == sorted(orders)


def test_several_sheets_with_the_headers_are_refused(rstormr, tmp_path):
    book = openpyxl.Workbook()
    for seed, title in enumerate(["May", "June"]):
        sheet = book.create_sheet(title)
        for row in [["planned", "actual", "arrived"], *dated(depot(9, seed)).T.tolist()]:
            sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    assert History.read("log.xlsx", sheet="june") == History.read(write_log("log.csv", depot(9, 1)))
    planning = "plan", ROOT / "examples/loads.csv", "--rows=5", "--cols=6", "--storage=bases"
    for flags, sheet in (("benchmark", "--episodes=1"), "--sheet"), (planning, "--history-sheet"):
        assert "sheet 'May', and in 'June' too" in rstormr(*flags, "--history=log.xlsx")[2]
        assert rstormr(*flags, "--history=log.xlsx", sheet, "May")[0] == 0


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            "1,1\n,2\n,3",
            "log.csv, line 3: the planned is missing, and 1 more line is like it; mend",
        ),
        ("9:00,9:05\n9:10,in stock", "line 3: actual 'in stock' .* leave actual blank"),
        ("1,\n2,NULL", "every actual is blank"),
        (
            "1,1\n2,x\n3,3\n4,y\n5,5\n6,z\n7,7",
            "line 3: actual 'x' .* 2 more lines are like it; use",
        ),
        ("1,1\n2,2,2\n3,3,3", "line 3 has more values .* 1 more line is like it; put quotes"),
        ("1,9:00\n2,9:30", "planned holds numbers, and actual times of day"),
        ("23:50,00:10\n23:55,23:56", "line 2: .* add dates"),
        ("1,1\n2,2", "line 2: planned equals actual, as in 100% of the rows"),
        ("1,2\n2,3", "the longest of the log 'log' has 2"),
    ],
)
def test_bad_logs(rstormr, tmp_path, rows, cause):
    (tmp_path / "log.csv").write_text(f"planned,actual\n{rows}")
    status, _, error = rstormr("benchmark", "--history=log.csv")
    assert status == 1
    assert re.search(cause, error.splitlines()[-1])


@pytest.mark.parametrize("blank", ["", "NULL", "NaT"])
def test_a_file_gives_the_log_that_python_does(tmp_path, blank):
    times = depot(9)
    times[1, times[1] > 9] = np.nan
    log = write_log(tmp_path / "history.csv", times)
    log.write_text(log.read_text().replace("NaT", blank))
    assert History.read(log) == History(*dated(times[:2]), arrived=dated(times[2]))


def test_plan_fits_to_the_earlier_part_and_estimates_on_the_later(rstormr, tmp_path):
    flags = "plan", ROOT / "examples/loads.csv", "--cols=6", "--effort=0.05"
    flags += "--overwrite", "--out=p.csv"
    for rows in (5, 8):
        report = rstormr(*flags, f"--rows={rows}", "--history", LOG)[1]
        means = {w[0]: float(w[1]) for w in map(str.split, report.splitlines()) if "±" in w[2:3]}
        assert list(means) == ["fitted", "robusts", "bases"]
        assert means["fitted"] < 0.7 * means["robusts"]
    report = rstormr(*flags, "--rows=5", "--history", changing_log(tmp_path / "log.csv"))[1]
    assert "as planned, expect no extra moves" in report
    assert float(report.split()[2]) > 10


def test_the_benchmark_reports_on_the_later_part_with_any_jobs(rstormr, tmp_path):
    flags = "--rows=3", "--cols=3", "--storage=fitted,robusts", "--episodes=3", "--history"
    for jobs in (1, 2):
        log = changing_log(tmp_path / "log.csv")
        assert rstormr("benchmark", *flags, log, f"--jobs={jobs}", f"--out={jobs}")[0] == 0
    rows = untimed(load_results("1"))
    assert rows == untimed(load_results("2"))
    assert {(row["perturbation"], row["forecast"]) for row in rows} == {
        ("log-later", "log-earlier")
    }
    assert all(row["cost"] > 0 for row in rows)
    assert "can't go with --pert" in rstormr("benchmark", *flags, log, "--perturbation=window")[2]


def test_a_users_own_traffic(rstormr, tmp_path):
    flags = "benchmark", *YARD, "--history", LOG, "--episodes=30"
    assert "up to 34 loads at once, and a yard of 3x4 has 12 cells" in rstormr(*flags)[2]
    status, table, _ = rstormr(*flags, "--loads=11", "--out=whole")
    table = words(table)
    assert status == 0
    assert all(rule in table for rule in ("min-max", "fewest-blockers", "aisles"))
    share = load_results(tmp_path / "whole").episodes[0]["turned_away"]
    assert f"turned away: {share:.1%}" in table
    assert 0 < share < 1
    assert "separate stretches" in table
    assert "can't go with --traffic" in rstormr(*flags, "--traffic=waves")[2]

    assert "history-later" in rstormr(*flags, "--loads=11", "--policy=rstormr_baselines:MinMax")[1]


@pytest.mark.parametrize(
    ("change", "groups", "cause", "flag"),
    [
        (lambda times: times, 2, "--one-yard", "--one-yard"),
        (lambda times: times, 2, "--sites", "--sites"),
        (lambda times: times[:, :20], 1, "--whole-log", "--whole-log"),
        (lambda times: np.r_[times[:2], times[2:] // 1], 1, "--same-day", "--same-day=mixed"),
        (lambda times: np.c_[times, times[:, 50:90]], 1, "--repeats drop", "--repeats=drop"),
    ],
)
def test_each_refusal_names_the_flag_that_settles_it(rstormr, change, groups, cause, flag):
    times = change(depot(30, present=9))
    log = write_log("log.csv", times, group=np.arange(len(times[0])) % groups)
    for verb in (["benchmark"], ["train", "--steps=1", "--envs=8", "--validation-episodes=1"]):
        status, _, error = rstormr(*verb, "--task=flow", "--history", log)
        assert (status, cause in error, "line " in error) == (1, True, True)
    assert rstormr("benchmark", "--task=flow", "--history", log, flag)[0] == 0


def test_a_suites_yards_take_the_logs_peak(rstormr):
    assert rstormr("benchmark", "--suite=flow-real", "--history", LOG, "--out=out")[0] == 0
    assert {(row["loads"], row["turned_away"]) for row in load_results("out").episodes} == {(34, 0)}


@pytest.mark.parametrize("task", ["retrieval", "storage"])
def test_a_run_keeps_its_log_and_reports_on_the_later_part(rstormr, tmp_path, task):
    log = changing_log(tmp_path / "log.csv")
    flags = (
        "train",
        *flags_of(TINY),
        f"--task={task}",
        "--out=run",
        "--test-episodes=2",
        "--history",
        log,
    )
    assert "log-later forecast=log-earlier" in words(rstormr(*flags)[1])
    assert rstormr(*flags, "--resume")[0] == 0
    method = "--storage=run" if task == "storage" else "--policy=mine=run/best.safetensors"
    scoring = "benchmark", "--rows=4", "--cols=4", "--episodes=1", method, "--history", log
    assert rstormr(*scoring)[0] == 0
    log.write_text("\n".join(log.read_text().split()[:140]))  # so its later part begins sooner
    assert "learnt from 'log-earlier', which covers 93 to 120 of" in rstormr(*scoring)[2]
    assert rstormr(*scoring, "--validation")[0] == 0
    if task == "storage":
        planning = "plan", ROOT / "examples/loads.csv", "--rows=5", "--cols=6", method
        assert "learnt from" in rstormr(*planning, "--history", log)[2]
    assert "can't resume" in rstormr(*flags, "--resume")[2]
    log.unlink()
    assert rstormr("train", "--resume", "--out=run", "--test-episodes=0")[0] == 0
    assert "log-earlier" in repr(recipe_of("run")["perturbation"])
    assert json.loads((tmp_path / "run/history.json").read_text())["format"] == 2


def test_a_run_is_not_begun_from_an_agent_that_its_closing_table_could_not_score(rstormr):
    flags = "train", *flags_of(TINY), "--task=flow", "--loads=16"
    status, table, _ = rstormr(
        *flags, "--out=first", "--history", write_log("all.csv", depot(30, present=9))
    )
    assert (status, "one run through the log" in table) == (0, True)
    shorter = "--history", write_log("some.csv", depot(30, present=9)[:, :180])
    assert "learnt from 'all-earlier'" in rstormr(*flags, "--init=first", *shorter)[2]
    assert rstormr(*flags, "--init=first", "--out=second", "--test-episodes=0")[0] == 0
    scoring = "benchmark", "--task=flow", "--policy=second", *shorter
    assert "second learnt from 'all-earlier'" in rstormr(*scoring)[2]
