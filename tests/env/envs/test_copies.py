"""Copies of an environment share nothing, however they were made."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from rstormr_baselines import RandomLegal
from rstormr_env import check_record

TASKS = pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Storage-v0"])


def from_shared_buffers(original):
    """Two copies, as Ray makes them."""
    buffers = []
    packed = pickle.dumps(original, protocol=5, buffer_callback=buffers.append)
    shared = [bytes(buffer.raw()) for buffer in buffers]
    return [pickle.loads(packed, buffers=shared) for _ in range(2)]


def deep_copies(original):
    return [copy.deepcopy(original) for _ in range(2)]


def go_on(env, observation, steps):
    policy, seen = RandomLegal(0), []
    for _ in range(steps):
        observation = env.step(policy.predict(observation)[0])[0]
        seen.append(observation)
    return np.array(seen)


@TASKS
@pytest.mark.parametrize("copies", [from_shared_buffers, deep_copies])
def test_single_environments_and_their_records(name, copies):
    env = gym.make(name, rows=5, cols=5, k=25, perturbation="flights").unwrapped
    observation = go_on(env, env.reset(seed=3)[0], 1)[0]
    env.record()
    one, other = copies(env)
    expected = go_on(env, observation, 12)
    for twin in (one, other):
        assert (go_on(twin, observation, 12) == expected).all()
        assert twin.record() == env.record()
        check_record(twin.record())


@TASKS
def test_batches(name):
    envs = gym.make_vec(name, 3, rows=4, cols=4, autoreset_mode="SameStep")
    observations = go_on(envs, envs.reset(seed=0)[0], 1)[0]
    twins = from_shared_buffers(envs)
    expected = go_on(envs, observations, 60)
    assert all((go_on(twin, observations, 60) == expected).all() for twin in twins)
