"""Signals, consoles and failures of the machine."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from unittest import mock

import psutil
import pytest
from support import ROOT, python, shuffled

import rstormr_eval
from rstormr_env import store


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@pytest.mark.parametrize(("how", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_workers_end_with_their_benchmark(tmp_path, how, status):
    flags = "benchmark", "--jobs=2", "--episodes=20000", f"--out={tmp_path}"
    journal = tmp_path / "journal.jsonl"
    driver = psutil.Popen([sys.executable, "-m", "rstormr_cli", *flags], stderr=subprocess.DEVNULL)
    while not journal.exists() or journal.read_bytes().count(b"\n") < 3:
        assert driver.poll() is None
        time.sleep(0.05)
    workers = driver.children(recursive=True)
    driver.send_signal(how)
    ended, deadline = driver.wait(), time.monotonic() + 30
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = list(filter(alive, workers))
    for worker in left:
        worker.kill()
    assert (ended, left) == (status, [])
    assert len(workers) >= 2


@pytest.mark.slow
def test_ctrl_c_stops_cp_sat(monkeypatch):
    from ortools.sat.python.cp_model import CpSolver

    solve, statuses = CpSolver.solve, []

    def interrupted(solver, model):
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        statuses.append(solver.status_name(solve(solver, model)))

    monkeypatch.setattr(CpSolver, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        store(shuffled(196, 0), 14, 14, 14, "exact", time_limit=3600)
    assert statuses == ["UNKNOWN"]


@pytest.mark.parametrize("encoding", ["cp866", "cp932", "latin-1"])
def test_a_legacy_console(tmp_path, encoding):
    (tmp_path / "loads.csv").write_text("load,arrival,departure\nŁ€ก,1,2\nb,2,1\n", "utf-8")
    options = {
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONIOENCODING": encoding},
        "errors": "ignore",
    }
    plan = "plan loads.csv --rows=1 --cols=3 --storage=bases"
    commands = ["train --help", "benchmark --episodes=2", plan]
    code = f"from rstormr_cli import main; [main(one.split()) for one in {commands}]"
    done = python("-c", code, **options)
    assert done.returncode == 0, done.stderr
    assert "cost vs ImpR" in done.stdout
    assert "Ł€ก,1," in done.stdout


@pytest.mark.parametrize(
    ("error", "line"),
    [(MemoryError(), "out of memory"), (EOFError("cut"), "a file or a pipe ended too soon: cut")],
)
def test_every_failure_has_words(rstormr, monkeypatch, error, line):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(rstormr_eval, "benchmark", fail)
    status, _, printed = rstormr("benchmark")
    assert (status, printed.strip()) == (1, f"rstormr: {line}")


IDLE_DOOR = "...#=\n...##\n===##"


def test_a_warning_is_one_line(rstormr, tmp_path):
    (tmp_path / "map.txt").write_text(IDLE_DOOR)
    flags = "--task=layout", "--layout=map.txt", "--episodes=2"
    lines = [line for line in rstormr("benchmark", *flags)[2].splitlines() if "warning" in line]
    assert [line.startswith("rstormr: warning: map.txt: ") for line in lines] == [True]


@pytest.mark.parametrize("kind", ["OutOfMemoryError", "NodeDiedError", "ObjectLostError"])
def test_rays_errors_are_one_line(rstormr, monkeypatch, kind):
    """The cluster is a mock, and the errors are Ray's own."""
    exceptions = pytest.importorskip("ray.exceptions")
    details = ("ab" * 28, "", "") if kind == "ObjectLostError" else ("The node fell.\nMore.",)
    ray = mock.Mock(exceptions=exceptions)
    ray.cluster_resources.return_value = {"CPU": 1}
    ray.wait.side_effect = lambda running: (running[:1], running[1:])
    ray.get.side_effect = getattr(exceptions, kind)(*details)
    monkeypatch.setitem(sys.modules, "ray", ray)
    status, _, printed = rstormr("benchmark", "--ray=mock")
    assert (status, printed.count("\n")) == (1, 1)
    assert printed.startswith(f"rstormr: Ray failed with {kind}: ")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the signal handlers from /proc")
def test_the_process_is_left_as_it_was_found(tmp_path):
    done = python(ROOT / "tests/guest.py", tmp_path, env=os.environ | {"OMP_NUM_THREADS": "2"})
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("command", "named"),
    [
        ("dataset big-v0 --root=data --episodes=40", "data/big-v0"),
        ("benchmark --rows=3 --cols=3 --out=results --episodes=900", "results/journal.jsonl"),
        ("run --rows=13 --cols=13 --gif=yard.gif", "yard.gif"),
    ],
)
def test_a_file_that_cannot_be_written_is_named_and_leaves_nothing_hidden(tmp_path, command, named):
    """A limit on the size of files stands in for a full disk."""
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))"
    code = f"{limit}; from rstormr_cli import main; main({command.split()})"
    done = python("-c", code, cwd=tmp_path)
    assert (done.returncode, f"File too large: '{named}'" in done.stderr) == (1, True)
    assert not list(tmp_path.rglob("*partial*"))


def test_a_closed_terminal_does_not_end_a_run_at_its_next_warning(tmp_path):
    terminal, ours = os.openpty()
    os.close(terminal)
    (tmp_path / "map.txt").write_text(IDLE_DOOR)
    flags = "benchmark --task=layout --layout=map.txt --episodes=2 --out=results"
    command = [sys.executable, "-m", "rstormr_cli", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=ours)
    os.close(ours)
    assert (done.returncode, b"vs Aisles" in done.stdout) == (0, True)


def test_make_names_an_old_python_and_then_takes_a_newer_one(tmp_path):
    """The old one is this one, with a false version. Nothing is installed."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (old := tmp_path / ".venv/bin/python").parent.mkdir(parents=True)
    pretence = "import sys; sys.version_info = (3, 9)"
    old.write_text(f'#!/bin/sh\nexec {sys.executable} -c "{pretence}; $2"')
    old.chmod(0o755)

    def make(interpreter):
        command = "make", ".venv/.installed", f"PYTHON={interpreter}", "PIP=-c pass"
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert "This needs Python 3.11 or later" in make(old).stderr
    assert make(sys.executable).returncode == 0
    assert old.is_symlink()
