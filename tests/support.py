"""Helpers that several test files share."""

import json
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from rstormr_baselines import Aisles, Greedy, ImpRPlus, RandomLegal
from rstormr_env import PLANES, Layout

ROOT = Path(__file__).parent.parent
SEEDS = st.integers(0, 2**32)
# Every id but those that only preset a size and a storage method.
IDS = [name for name in gym.registry if re.fullmatch(r"RStoRMR(-\w+)?-v\d+", name)]
RULES = {"retrieval": ImpRPlus, "storage": Greedy, "flow": Aisles, "layout": Aisles}
TINY = {"sizes": 4, "envs": 8, "rollout_steps": 16, "steps": 256}
TINY |= {"validations": 1, "validation_episodes": 4}


def task_of(name):
    kind = name.split("-")[1].lower()
    return "retrieval" if kind in ("v0", "free") else kind


TASKS = {task_of(name): name for name in IDS if "Free" not in name}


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


def jittered(n, k, rng):
    return np.argsort(np.arange(n) + k * rng.random(n)) + 1


def positions(env, policy=None, seed=0, options=None):
    """The observations of one episode, under random play if no policy is given."""
    seen, policy = [], policy or RandomLegal(seed)
    play(env, policy, lambda observation, _: seen.append(observation), seed=seed, options=options)
    return seen


def mostly_legal(observations, rng):
    actions = RandomLegal(rng.integers(99)).predict(observations)[0]
    others = rng.integers(np.prod(observations.shape[-2:]), size=actions.shape)
    return np.where(rng.random(actions.shape) < 0.1, others, actions)


def go_on(env, observation, steps=40):
    """All that the next steps return, with resets where a single environment needs them."""
    rng, seen = np.random.default_rng(0), []
    for _ in range(steps):
        seen.append(env.step(mostly_legal(observation, rng)))
        observation, *_, info = seen[-1]
        if "final_obs" in info:  # NumPy can't compare an array of arrays
            info["final_obs"] = list(info["final_obs"])
        if isinstance(env, gym.Env) and any(seen[-1][2:4]):
            observation = env.reset()[0]
    return seen


def to_the_end(envs, observations, policy):
    """Plays yards that don't reset until all have ended. Returns their costs and the last info."""
    costs, ended = np.zeros(envs.num_envs), np.zeros(1, bool)
    while not ended.all():
        observations, rewards, ended, _, info = envs.step(policy.predict(observations)[0])
        costs -= rewards
    return costs, info


def episode_events(env, seed=0):
    """The events of flow's episode, up to the arrival on which the horizon truncates it."""
    env.reset(seed=seed)
    events = np.trim_zeros(np.r_[1, env.upcoming(2 * env.horizon + 1)])
    return events[(events > 0).cumsum() <= env.horizon].tolist()


def words(text):
    """The text without the line breaks that fit it to a page."""
    return " ".join(text.split())


def flags_of(settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def progress_of(run):
    return json.loads(Path(run, "progress.json").read_text())


def recipe_of(run):
    return json.loads(Path(run, "settings.json").read_text())["recipe"]
