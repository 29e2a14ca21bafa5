"""What the tests of released behaviour share."""

import hashlib
import json
from pathlib import Path

import gymnasium as gym
import numpy as np

import rstormr_env

FILES = Path(__file__).with_name("format1")


def checksum(content):
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]


def actions_of(policy, name, **arguments):
    envs, taken = gym.make_vec(name, 8, rows=4, cols=4, **arguments), []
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
