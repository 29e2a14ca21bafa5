"""Loops that pick random legal actions, and pay for observations, masks and resets.

As a program, it serves one: python benchmarks/loops.py SIZE POOL FORM
"""

import random
import sys

import gymnasium as gym
import numba
import numpy as np
from turns import serve

import rstormr_env  # noqa: F401

rng = np.random.default_rng(0)


@numba.njit
def random_legal(masks, draws):
    """A uniform legal action for each row. NumPy would take longer than the step."""
    actions = np.empty(len(masks), np.int64)
    for row in range(len(masks)):
        legal = 0
        for cell in range(masks.shape[1]):
            legal += masks[row, cell]
        skip, cell = int(draws[row] * legal), 0
        while skip >= masks[row, cell]:
            skip -= masks[row, cell]
            cell += 1
        actions[row] = cell
    return actions


def single(name, **arguments):
    env = gym.make(name, **arguments)
    _, info = env.reset(seed=0)
    anything = np.arange(env.action_space.n)
    while True:
        legal = info["action_mask"].nonzero()[0] if "action_mask" in info else anything
        _, _, terminated, truncated, info = env.step(legal[int(random.random() * len(legal))])
        if terminated or truncated:
            _, info = env.reset()
        yield 1


def vector(name, size=256, **arguments):
    envs = gym.make_vec(name, size, **arguments)
    _, info = envs.reset(seed=0)
    while True:
        if "action_mask" in info:
            actions = random_legal(info["action_mask"], rng.random(size))
        else:
            actions = rng.integers(2, size=size)
        info = envs.step(actions)[-1]
        yield size


def yards(side, name="RStoRMR-v0", **arguments):
    """Resets happen in the step that ends an episode, so every step counted is a real one."""
    return vector(name, rows=side, cols=side, autoreset_mode="SameStep", **arguments)


if __name__ == "__main__":
    serve(yards(9, size=int(sys.argv[1]), pool=int(sys.argv[2]), observation=sys.argv[3]))
