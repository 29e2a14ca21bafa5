"""Helpers that several test files share."""

import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from rstormr_env import PLANES, Layout

ROOT = Path(__file__).parent.parent
IDS = [name for name in gym.registry if name.startswith("RStoRMR")]
SEEDS = st.integers(0, 2**32)


@st.composite
def yards(draw, most=7):
    cols = draw(st.integers(3, most))
    rows = draw(st.integers(1, cols) | st.just(cols))
    loads = draw(st.just(rows * cols) | st.integers(1, rows * cols))
    k = draw(st.integers(0, 2 * cols) | st.just(loads))
    storage = draw(st.sampled_from(["bases", "robusts", "blocks"]))
    return {"rows": rows, "cols": cols, "loads": loads, "k": k, "storage": storage}


def shuffled(loads, seed):
    return (np.random.default_rng(seed).permutation(loads) + 1).tolist()


def depot(days=30, seed=0, present=58):
    """The planned, actual and arrived times, in days, of the loads that come in this many."""
    rng = np.random.default_rng(seed)
    came = np.sort(rng.uniform(0, days, rng.poisson(days * present)))
    stays = rng.gamma(3, 1 / 3, len(came))
    return np.array([came + stays * rng.lognormal(0, 0.2, len(came)), came + stays, came])


def dated(days):
    """Day 0 is a Monday, and a missing time is NaT."""
    return np.datetime64("2027-01-04T00:00:00") + (days * 86_400).astype("timedelta64[s]")


def write_log(path, times, **more):
    columns = dict(zip(("planned", "actual", "arrived"), dated(times), strict=True)) | more
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    Path(path).write_text("\n".join([",".join(columns), *rows]))
    return path


def drawn_anew(layout, turn, outside):
    """The map turned or mirrored, inside walls or more of the outside, and the same for planes."""

    def moved(planes):
        turned = np.rot90(planes.swapaxes(-1, -2) if turn >= 4 else planes, turn, (-2, -1))
        return np.pad(turned, [(0, 0)] * (planes.ndim - 2) + [(2, 1), (1, 3)])

    storage = moved(layout.storage)
    near = np.any([np.roll(storage, by, axis) for by in (-1, 0, 1) for axis in (0, 1)], 0)
    return Layout.from_arrays(storage, moved(layout.io) | (outside & ~near)), moved


def plane(observation, name):
    return observation[PLANES.index(name)]


def play(env, policy, watch=lambda observation, info: None, **reset):
    """One episode. Returns its return, whether it terminated, and the last info."""
    observation, info = env.reset(**reset)
    total, terminated, truncated = 0.0, False, False
    while not (terminated or truncated):
        watch(observation, info)
        observation, reward, terminated, truncated, info = env.step(policy.predict(observation)[0])
        assert not info["illegal_action"]
        total += reward
    return total, terminated, info


def cost(info):
    return info["relocations"] + info["io_usage"]


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)


def untimed(results):
    return [{key: row[key] for key in row if "seconds" not in key} for row in results.episodes]
