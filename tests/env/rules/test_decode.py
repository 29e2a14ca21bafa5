"""Observations as whole numbers, and arrays that are none."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEDS, plane, play, yards

from rstormr_baselines import BaseR, ImpR, RandomLegal
from rstormr_env import PLANES, decode


def after(*actions):
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3)
    options = {"arrangement": [[2, 1, 3], [5, 4, 6]], "requests": [4, 1, 2, 3, 5, 6]}
    observation, _ = env.reset(options=options)
    for action in actions:
        observation = env.step(action)[0]
    return observation


def test_by_hand():
    lifted, parked = decode(after(4)), decode(after(4, 0))
    assert (lifted.target, lifted.lifted, lifted.homes, lifted.k) == (7, 4, {}, 3)
    assert lifted.mask.nonzero()[0].tolist() == [0, 2]
    assert parked.grid.tolist() == [[1, 0, 0], [2, 0, 3], [5, 0, 6]]
    assert (parked.target, parked.lifted, parked.homes) == (None, None, {0: 4})


@given(yards() | st.just({"rows": 9, "cols": 64, "k": 200, "storage": "bases"}), SEEDS)
@settings(max_examples=30)
def test_labels_are_the_true_ones_less_the_smallest(yard, seed):
    env, steps = gym.make("RStoRMR-v0", **yard), iter(range(10**6))

    def watch(observation, info):
        if next(steps) > 15:
            return
        grid, record = np.zeros(observation.shape[1:], int), env.unwrapped.record()
        for move in record["moves"]:
            grid[tuple(move["path"][0])] = 0
            grid[tuple(move["path"][-1])] = move["load"] * (move["kind"] != "retrieve")
        position = decode(observation)
        assert np.array_equal(position.grid, (grid > 0) * (grid - grid[grid > 0].min() + 1))
        assert position.target is None or grid.flat[position.target] == record["requests"][-1]

    play(env, RandomLegal(seed), watch, seed=seed)


def changed(observation, name, cell, value):
    observation = observation.copy()
    plane(observation, name).flat[cell] = value
    return observation


def finished(truncated):
    env = gym.make("RStoRMR-v0", rows=3, cols=3)
    env.reset(seed=0) if truncated else play(env, ImpR(), seed=0)
    return [env.step(0)[0] for _ in range(32)][-1]


@pytest.mark.bounds
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: after() * 255, "outside 0 to 1"),
        (lambda: after() - after().mean(), "not normalised"),
        (lambda: after() * np.nan, "outside 0 to 1"),
        (lambda: after() / 2, "plane 'io_row'.*unscaled"),
        (lambda: after().astype(np.float16), "plane 'label'.*float32"),
        (lambda: np.stack([after()] * 2), "not a batch or a stack"),
        (lambda: after().ravel(), "has shape"),
        (lambda: (after(), {}), "a tuple"),
        (lambda: {"observations": after()}, "is an array"),
        (lambda: finished(False), "has finished"),
        (lambda: finished(True), "has finished"),
        (lambda: changed(after(), "label", 3, 0), "labels are repeated"),
        (lambda: changed(after(), "target", 7, 0), "no legal play"),
        (lambda: changed(after(), "lifted", 8, 1), "no legal play"),
        (lambda: changed(after(4, 0), "home", 0, 0), "no legal play"),
        (lambda: changed(after(), "mask", 8, 1), "plane 'mask'"),
    ],
)
def test_what_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        decode(make())


@pytest.mark.bounds
@given(yards(most=5), st.sampled_from(["guided", "free", "storage"]), SEEDS)
def test_damaged_planes_are_refused_or_are_another_yards(yard, kind, seed):
    rng, seen = np.random.default_rng(seed), []
    if kind == "storage":
        del yard["storage"]
        env = gym.make("RStoRMR-Storage-v0", lookahead=2, **yard)
    else:
        env = gym.make("RStoRMR-v0", moves=kind, **yard)
    policy = RandomLegal(seed) if kind == "storage" or seed % 2 else BaseR()
    play(env, policy, lambda observation, info: seen.append(observation), seed=seed)
    for _ in range(40):
        damaged = seen[rng.integers(len(seen))].copy()
        for _ in range(rng.integers(1, 5)):
            at = rng.integers(8), *rng.integers(damaged.shape[1:])
            damaged[at] = rng.choice(
                [0, 1, rng.integers(damaged[0, 1:].size) / damaged[0, 1:].size]
            )
        try:
            position = decode(damaged)
        except ValueError:
            continue
        assert np.array_equal(position.mask, damaged[PLANES.index("mask")].ravel())
        try:
            shown, _ = env.reset(options={"observation": damaged})
        except ValueError as error:
            assert "and this yard" in str(error)  # it is sound, but has other settings
        else:
            assert np.array_equal(shown, damaged)
            play(env, RandomLegal(), options={"observation": damaged})
