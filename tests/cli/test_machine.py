"""Signals, consoles, a real window, and failures of the machine."""

import os
import signal
import subprocess
import sys
import time

import gymnasium as gym
import psutil
import pytest
from PIL import ImageChops, ImageGrab
from support import ROOT, cost, play, positions, python

from rstormr_agents import load
from rstormr_baselines import ImpR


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


@pytest.mark.parametrize("encoding", ["cp866", "cp932"])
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
    assert "vs impr" in done.stdout
    assert "Ł€ก,1," in done.stdout


IDLE_DOOR = "...#=\n...##\n===##"


def test_a_warning_is_one_line(rstormr, tmp_path):
    (tmp_path / "map.txt").write_text(IDLE_DOOR)
    flags = "--task=layout", "--layout=map.txt", "--episodes=2"
    lines = [line for line in rstormr("benchmark", *flags)[2].splitlines() if "warning" in line]
    assert [line.startswith("rstormr: warning: map.txt: ") for line in lines] == [True]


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
    assert (done.returncode, b"aisles" in done.stdout) == (0, True)


@pytest.fixture
def screen():
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "900x900x24", "-nolisten", "tcp"]
    # Otherwise it restarts after each screenshot, and turns away a window that opens just then.
    command.append("-noreset")
    with subprocess.Popen(command, pass_fds=[write]) as server, os.fdopen(read) as pipe:
        os.close(write)
        yield os.environ | {"DISPLAY": f":{pipe.readline().strip()}", "SDL_VIDEODRIVER": "x11"}
        server.terminate()


@pytest.mark.slow
def test_play_in_a_real_window(screen):
    """It follows the hints, which it finds by what they change on the screen."""

    def after(*inputs, differs_from):
        if inputs:
            subprocess.run(["xdotool", *map(str, inputs)], env=screen, check=True)
        deadline, last = time.monotonic() + 90, differs_from
        while (
            shown := ImageGrab.grab(xdisplay=screen["DISPLAY"])
        ) == differs_from or shown != last:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
            last = shown
        return shown

    def follow_hint(before):
        hinted = after("key", "h", differs_from=before)
        left, top, right, bottom = ImageChops.difference(before, hinted).getbbox()
        middle = (left + right) // 2, (top + bottom) // 2
        return after("mousemove", *middle, "click", 1, differs_from=hinted)

    env, blank = gym.make("RStoRMR-v0", rows=4, cols=4), ImageGrab.grab(xdisplay=screen["DISPLAY"])
    ours, theirs = (cost(play(env, policy, seed=0)[2]) for policy in (load("ppo"), ImpR()))
    command = [sys.executable, "-m", "rstormr_cli", "play", "--rows=4", "--cols=4"]
    placed = screen | {"SDL_VIDEO_WINDOW_POS": "0,0"}
    process = subprocess.Popen(command, env=placed, stdout=subprocess.PIPE, text=True)
    try:
        first = shown = after("mousemove", 5, 5, differs_from=blank)
        assert after("key", "u", differs_from=follow_hint(first)) == first
        for _ in positions(env, load("ppo")):
            shown = follow_hint(shown)
        subprocess.run(["xdotool", "key", "q"], env=screen, check=True)
        assert process.communicate(timeout=30)[0].endswith(f"your cost {ours}, ImpR's {theirs}\n")
    finally:
        process.kill()
