"""What the tests of released behaviour share."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch

import rstormr_env

FILES = Path(__file__).with_name("format1")


def checksum(content):
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]


def actions_of(policy, name, **arguments):
    size = {} if "layout" in arguments else {"rows": 4, "cols": 4}
    envs, taken = gym.make_vec(name, 8, **size, **arguments), []
    observations, info = envs.reset(seed=0)
    for _ in range(6):
        masks = info["action_mask"]
        actions = policy.predict(observations, deterministic=True, action_masks=masks)[0]
        taken += actions.tolist()
        observations, *_, info = envs.step(actions)
    return checksum(taken)


def own_storage(arrivals, rows, cols, k, rng):
    return rstormr_env.store(arrivals, rows, cols, int(rng.integers(3))).grid


def own_sampler(n, k, rng):
    return np.argsort(np.arange(n) + k * rng.random(n)) + 1


class Net(torch.nn.Conv2d):
    def __init__(self, planes):
        super().__init__(planes, 2, 3, padding=1)

    def forward(self, observations):
        return super().forward(observations).flatten(2).unbind(1)


def write_depot(path):
    """A log whose plan has only dates, sorted by departure, and too full for a yard of 4×4."""
    turn = np.arange(400)
    came = np.datetime64("2027-01-04T00:00") + 83 * turn
    went = came + 700 + turn * turn * 37 % 1499
    rows = sorted(zip(went, (came + 1440).astype("datetime64[D]"), came, strict=True))
    lines = [",".join(map(str, row)) for row in rows]
    path.write_text("\n".join(["actual,planned,arrived", *lines]))
    return path
