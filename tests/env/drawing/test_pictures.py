"""Rendering, and `rstormr play` in a real window."""

import os
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageGrab
from support import play

from rstormr_baselines import ImpR
from rstormr_cli._game import Game
from rstormr_env._drawing import picture


def centre(canvas, cell):
    return [at + canvas.side // 2 for at in canvas.corner(cell)]


def test_each_role_is_drawn_where_it_is():
    env = gym.make("RStoRMR-v0", rows=3, cols=3, k=6, render_mode="rgb_array")
    env.reset(
        options={
            "arrangement": np.arange(1, 10).reshape(3, 3),
            "requests": [7, 1, 2, 3, 4, 5, 6, 8, 9],
        }
    )
    env.step(3)
    frame, canvas = env.render(), picture.Canvas(4, 3)

    def shows(cell, colour):
        x, y = canvas.corner(cell)
        return (frame[y : y + canvas.side, x : x + canvas.side] == colour).all(-1).sum() > 20

    roles = {picture.TARGET: [9], picture.BLOCKER: [6], picture.LIFTED: [3], picture.LEGAL: [2]}
    for colour, cells in roles.items():
        assert [cell for cell in range(12) if shows(cell, colour)] == cells
    assert canvas.corner(0)[1] > canvas.corner(9)[1]
    assert [canvas.cell_at(*centre(canvas, cell)) for cell in range(12)] == list(range(12))


def test_record_video(tmp_path):
    env = gym.make("RStoRMR-v0", rows=4, cols=5, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    play(env, ImpR(), seed=0)
    env.close()
    assert next(tmp_path.glob("videos/*.mp4")).stat().st_size > 5000


def test_the_vector_environment_draws_what_a_single_one_does():
    envs, env = (
        make("RStoRMR-Free-v0", render_mode="rgb_array") for make in (gym.make_vec, gym.make)
    )
    envs.reset(seed=1)
    env.reset(seed=1)
    assert np.array_equal(envs.render()[0], env.render())


def test_undo_and_hint():
    game, canvas = Game({"rows": 4, "cols": 4}, 0), picture.Canvas(5, 4)
    first = picture.draw(game.scene())
    assert not game.click(1, 1)
    game.hint()
    assert game.click(*centre(canvas, game.scene().hint))
    assert game.scene().lifted
    game.undo()
    assert picture.draw(game.scene()) == first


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
    """A twin of the game says what the window must show after each key and click."""
    twin, canvas = Game({"rows": 4, "cols": 4}, 0), picture.Canvas(5, 4)

    def send(*words):
        subprocess.run(["xdotool", *map(str, words)], env=screen, check=True)

    def wait_for_twin():
        wanted, deadline = picture.draw(twin.scene()), time.monotonic() + 90
        while ImageGrab.grab((0, 0, *canvas.size), xdisplay=screen["DISPLAY"]) != wanted:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)

    def click(cell):
        send("mousemove", *centre(canvas, cell), "click", 1)
        twin.click(*centre(canvas, cell))
        wait_for_twin()

    def press(key, effect):
        send("key", key)
        effect()
        wait_for_twin()

    command = [sys.executable, "-m", "rstormr_cli", "play", "--rows=4", "--cols=4"]
    env = screen | {"SDL_VIDEO_WINDOW_POS": "0,0"}
    process = subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)
    try:
        wait_for_twin()
        click(twin.scene().legal[0])
        press("u", twin.undo)
        while not twin.over:
            press("h", twin.hint)
            click(twin.scene().hint)
        send("key", "q")
        assert process.communicate(timeout=30)[0] == twin.verdict() + "\n"
    finally:
        process.kill()
