"""`--history`, for plan, train and benchmark."""

import json
import re
import shutil
import warnings

import numpy as np
import pytest
from support import ROOT, untimed

from rstormr_agents._training import read_recipe
from rstormr_cli._load_lists import Hints, read_log
from rstormr_env import History, sample_requests
from rstormr_eval import SUITES, load_results

LOG = ROOT / "examples/history.csv"
TINY = "--steps=256", "--sizes=4", "--envs=8", "--rollout-steps=16", "--validation-episodes=4"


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
    history, _, account = read_log(tmp_path / "gates.csv", Hints(columns="group=Site"))
    assert sample_requests(2, 0, history).tolist() == [2, 1]
    assert "3 departures in 2 groups" in account


def test_every_task_takes_the_same_headers_and_names_all_that_it_lacks(tmp_path):
    (log := tmp_path / "log.csv").write_text("In,Due out,Out\n1,5,6\n2,7,5")
    hints = Hints(columns="planned=Due out,actual=Out,arrived=In")
    assert "columns 'Due out', 'Out'." in read_log(log, hints).account
    with pytest.raises(ValueError, match="columns planned=HEADER,actual=HEADER,arrived=HEADER"):
        read_log(log, Hints(), True)
    with pytest.raises(ValueError, match=r"'arrival=In' is for no column; .* group, arrived"):
        read_log(log, Hints(columns="arrival=In"))


def test_lines_that_were_exported_twice_are_noted(tmp_path):
    rows = ["pallet,planned,actual", *(f"P{n},{n // 2},{n // 2}" for n in range(8))]
    for again, expected in ([], []), (rows[-3:], [True]):
        (tmp_path / "log.csv").write_text("\n".join(rows + again))
        notes = [note for note in read_log(tmp_path / "log.csv", Hints()).notes if "twice" in note]
        assert [note.startswith("line 10 ") and "2 more" in note for note in notes] == expected


def test_a_group_is_the_same_however_its_spaces_were_typed(tmp_path):
    rows = [f"{n},{n},Gate{space}1" for n, space in enumerate([" ", "\xa0", "  ", "\u202f"])]
    (tmp_path / "log.csv").write_text("\n".join(["planned,actual,group", *rows]), "utf-8")
    assert "4 departures in 1 group" in read_log(tmp_path / "log.csv", Hints()).account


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
        ("1,9:00\n2,9:30", "planned holds positions, and actual times of day"),
        ("23:50,00:10\n23:55,23:56", "line 2: .* add dates"),
        ("1,1\n2,2", "the longest of the log 'log' has 2"),
    ],
)
def test_bad_logs(rstormr, tmp_path, rows, cause):
    (tmp_path / "log.csv").write_text(f"planned,actual\n{rows}")
    status, _, error = rstormr("benchmark", "--history=log.csv")
    assert status == 1
    assert re.search(cause, error.splitlines()[-1])


def test_parquet_is_refused_by_name(rstormr, tmp_path):
    (tmp_path / "log.parquet").write_bytes(b"PAR1\x15\x04\x15\xff\x00PAR1")
    assert "is Parquet; save it as CSV" in rstormr("benchmark", "--history=log.parquet")[2]


@pytest.mark.parametrize("arrivals", [False, True])
@pytest.mark.parametrize("blank", ["", "NULL", "NaT"])
def test_a_file_gives_the_log_and_the_notes_that_python_does(tmp_path, arrivals, blank):
    came = np.datetime64("2027-01-04T00:00") + 37 * np.arange(300)
    planned = (came + 900).astype("datetime64[D]").astype(came.dtype)
    actual = came + np.arange(300) ** 2 % 2000
    actual[actual > came[-1]] = np.datetime64("NaT")
    rows = [",".join(map(str, row)) for row in zip(planned, actual, came, strict=True)]
    text = "\n".join(["planned,actual,arrived", *rows]).replace("NaT", blank)
    (tmp_path / "history.csv").write_text(text)
    with warnings.catch_warnings(record=True, action="always") as heard:
        history = History(planned, actual, arrived=came if arrivals else None)
    log = read_log(tmp_path / "history.csv", Hints(), arrivals)
    assert (log.history, log.notes) == (history, [str(one.message) for one in heard])
    said = " ".join(log.notes)
    assert re.search(
        f"planned values tie.* {np.isnat(actual).sum()} of the loads have no actual", said
    )
    assert ("3 of 300 loads leave as they arrive" in said) == arrivals


def test_plan_fits_to_the_earlier_part_and_estimates_on_the_later(rstormr, tmp_path):
    flags = (
        "plan",
        ROOT / "examples/loads.csv",
        "--cols=6",
        "--effort=0.05",
        "--overwrite",
        "--out=p.csv",
    )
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
    assert (
        "can't go with --perturbation"
        in rstormr("benchmark", *flags, log, "--perturbation=window")[2]
    )


@pytest.mark.parametrize("task", ["retrieval", "storage"])
def test_a_run_keeps_its_log_and_reports_on_the_later_part(rstormr, tmp_path, task):
    log = changing_log(tmp_path / "log.csv")
    flags = "train", *TINY, f"--task={task}", "--out=run", "--test-episodes=2", "--history", log
    assert "log-later forecast=log-earlier" in rstormr(*flags)[1]
    assert rstormr(*flags, "--resume")[0] == 0
    method = "--storage=run" if task == "storage" else "--policy=mine=run/best.safetensors"
    scoring = "benchmark", "--rows=4", "--cols=4", "--episodes=1", method, "--history", log
    status, _, said = rstormr(*scoring)
    assert (status, "learnt from" in said) == (0, False)
    log.write_text(log.read_text().replace("\n1,1\n", "\n1,5\n"))
    assert "run learnt from 'log-earlier', which is not this log's" in rstormr(*scoring)[2]
    assert "can't resume" in rstormr(*flags, "--resume")[2]
    log.unlink()
    assert rstormr("train", "--resume", "--out=run", "--test-episodes=0")[0] == 0
    assert sample_requests(120, 0, read_recipe(tmp_path / "run").perturbation).tolist() == list(
        range(1, 121)
    )
    assert json.loads((tmp_path / "run/history.json").read_text())["format"] == 1


@pytest.mark.parametrize("text", ['{"loss": [1, 0.5]}', "[1, 0.5]"])
def test_another_programs_history_beside_the_weights_is_passed_over(rstormr, tmp_path, text):
    (tmp_path / "history.json").write_text(text)
    shutil.copy(ROOT / "agents/ppo.safetensors", "weights")
    flags = "--rows=3", "--cols=3", "--episodes=1", "--policy=weights", "--history", LOG
    assert rstormr("benchmark", *flags)[0] == 0


def test_training_on_flights_reports_on_later_flights(rstormr):
    table = rstormr("train", *TINY, "--perturbation=flights", "--out=run", "--test-episodes=2")[1]
    assert "4x4 k=4 robusts flights-later" in table


def test_the_real_suite():
    assert [case.label for case in SUITES["real-v1"].cases][1::2] == [
        "9x9 k=9 robusts flights-later",
        "13x13 k=13 robusts flights-later",
    ]


@pytest.mark.parametrize(("start", "how"), [(1_800_000_000, "by time"), (0, "by group")])
def test_the_command_says_how_it_split_a_log(rstormr, tmp_path, start, how):
    lines = [f"{start + 60 * n},{start + 60 * n},{'ABC'[n % 3]}" for n in range(90)]
    (tmp_path / "log.csv").write_text("\n".join(["planned,actual,group", *lines]))
    said = rstormr("benchmark", "--rows=3", "--cols=3", "--episodes=2", "--history=log.csv")[2]
    assert re.findall(r"is split (by \w+)", said) == [how]


@pytest.mark.parametrize(("hour", "noted"), [("02:30", True), ("03:30", False)])
def test_the_repeated_autumn_hour_is_noted(tmp_path, hour, noted):
    times = (f"2027-10-31 {clock} Europe/Paris" for clock in ("01:30", hour))
    (tmp_path / "log.csv").write_text(f"planned,actual\n{','.join(times)}")
    notes = read_log(tmp_path / "log.csv", Hints()).notes
    assert ["line 2" in note and "zone repeats" in note for note in notes] == [True] * noted
