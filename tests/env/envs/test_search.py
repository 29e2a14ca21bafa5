"""Resetting to an observation: futures that are fair, and that can't peek."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rules import perturbations, window_chance
from support import SEEDS, plane, play, yards

import rstormr_env
from rstormr_baselines import BaseR, Greedy, ImpRPlus, RandomLegal


def positions(env, policy, **reset):
    seen = []
    play(env, policy, lambda observation, info: seen.append(observation), **reset)
    return seen


def costs_to_the_end(envs, observations):
    costs, ended = np.zeros(envs.num_envs), np.zeros(1, bool)
    while not ended.all():
        observations, rewards, ended, _, _ = envs.step(ImpRPlus().predict(observations)[0])
        costs -= rewards
    return costs


def jittered(n, k, rng):
    return np.argsort(np.arange(n) + k * rng.random(n)) + 1


@pytest.mark.bounds
@given(yards(), st.sampled_from(["guided", "free"]), st.sampled_from(["window", jittered]), SEEDS)
@settings(max_examples=60)
def test_any_moment_is_shown_exactly_and_plays_to_a_legal_end(yard, moves, sampler, seed):
    real, env = (gym.make("RStoRMR-v0", moves=moves, perturbation=sampler, **yard) for _ in "ab")
    policy = BaseR() if seed % 2 else RandomLegal(seed)
    for observation in positions(real, policy, seed=seed)[:12]:
        shown, info = env.reset(options={"observation": observation})
        assert np.array_equal(shown, observation)
        assert np.array_equal(info["action_mask"], plane(observation, "mask").ravel())
        assert (info["relocations"], info["io_usage"], info["distance"]) == (0, 0, 0)
        ended = play(env, ImpRPlus(), options={"observation": observation})[1]
        assert ended or moves == "free"


@pytest.mark.parametrize("sampler", ["window", "uniform"])
@pytest.mark.parametrize("steps", [0, 1, 2, 5, 9])
def test_simulated_futures_cost_what_real_ones_do(sampler, steps):
    yard = {"rows": 5, "cols": 5, "k": 7, "perturbation": sampler, "autoreset_mode": "Disabled"}
    real, simulated = (gym.make_vec("RStoRMR-v0", 3000, storage="bases", **yard) for _ in "ab")
    observations, _ = real.reset(seed=0)
    for _ in range(steps):
        observations = real.step(BaseR().predict(observations)[0])[0]
    playing = plane(observations.swapaxes(0, 1), "occupied").any((1, 2))
    observations[~playing] = observations[playing][0]
    simulated.reset(seed=0, options={"observation": observations})
    gaps = (costs_to_the_end(simulated, observations) - costs_to_the_end(real, observations))[
        playing
    ]
    assert gaps.std() > 2  # the futures are not the real ones, although the seeds are
    assert abs(gaps.mean()) < 3.3 * gaps.std() / np.sqrt(len(gaps))


@pytest.mark.parametrize("sampler", ["window", "uniform"])
def test_futures_follow_the_exact_distribution_across_a_gap(sampler):
    from scipy.stats import chisquare

    yard = {"rows": 1, "cols": 6, "k": 2, "moves": "free", "perturbation": sampler}
    env = gym.make("RStoRMR-v0", **yard)
    env.reset(options={"arrangement": [range(1, 7)], "requests": [3, 1, 2, 4, 5, 6]})
    observation = env.step(8)[0]  # load 3 has left, and 1 is the target
    envs = gym.make_vec("RStoRMR-v0", 3000, autoreset_mode="Disabled", **yard)
    seen, columns = envs.reset(seed=0, options={"observation": observation})[0], []
    for _ in range(5):
        columns.append(plane(seen.swapaxes(0, 1), "target")[:, 1].argmax(1))
        seen = envs.step(columns[-1] + 6)[0]
    drawn, counts = np.unique(np.transpose(columns[1:]) + 1, axis=0, return_counts=True)
    orders = sorted(perturbations([2, 4, 5, 6], 2))
    assert list(map(tuple, drawn.tolist())) == orders
    chances = [window_chance(one, 2) if sampler == "window" else 1 / len(orders) for one in orders]
    assert chisquare(counts, 3000 * np.array(chances)).pvalue > 0.001


@pytest.mark.parametrize("sampler", ["window", "uniform", jittered])
def test_an_observation_and_a_seed_fix_the_future_whatever_the_real_one(sampler):
    yard = {"rows": 4, "cols": 4, "k": 16, "perturbation": sampler}
    grid, futures = np.arange(1, 17).reshape(4, 4), []
    for rest in (range(1, 16), range(15, 0, -1)):
        env = gym.make("RStoRMR-v0", **yard)
        observation, _ = env.reset(options={"arrangement": grid, "requests": [16, *rest]})
        for seed in (5, 6):
            seen = positions(env, ImpRPlus(), seed=seed, options={"observation": observation})
            futures.append(np.array(seen).tobytes())
    assert futures[0] == futures[2] != futures[1] == futures[3]
    envs = gym.make_vec("RStoRMR-v0", 3, autoreset_mode="Disabled", **yard)
    batch, steps = envs.reset(seed=[6, 5, 6], options={"observation": observation})[0], []
    for _ in seen:
        steps.append(batch)
        batch = envs.step(ImpRPlus().predict(batch)[0])[0]
    assert [np.array(steps)[:, at].tobytes() == futures[1] for at in range(3)] == [
        True,
        False,
        True,
    ]


def test_a_reset_mask_picks_among_the_observations():
    envs = gym.make_vec("RStoRMR-v0", 3)
    others, before = envs.reset(seed=10)[0], envs.reset(seed=0)[0]
    options = {"observation": others, "reset_mask": np.array([False, False, True])}
    assert np.array_equal(envs.reset(options=options)[0], [before[0], before[1], others[2]])


def test_the_count_towards_truncation_restarts_and_the_next_episode_is_whole():
    env = gym.make("RStoRMR-v0", render_mode="rgb_array")
    observation, _ = env.reset(seed=0)
    for _ in range(2):
        assert not any(env.step(0)[3] for _ in range(79))
        env.reset(options={"observation": observation})
    first = env.render()
    env.step(ImpRPlus().predict(observation)[0])
    assert (env.render() != first).any()
    with pytest.raises(ValueError, match="no beginning"):
        env.unwrapped.record()
    play(env, ImpRPlus())
    rstormr_env.check_record(env.unwrapped.record())


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"rows": 8}, r"has shape \(16, 10, 9\).*of another yard"),
        ({"moves": "free"}, "of free moves, and this yard's are guided"),
        ({"k": 8}, "has k=8, and this yard k=9"),
        ({"id": "RStoRMR-Storage-v0"}, "a storage observation"),
    ],
)
def test_another_yards_observation_is_refused(other, cause):
    observation, _ = gym.make(**{"id": "RStoRMR-v0"} | other).reset(seed=0)
    for env in (gym.make("RStoRMR-v0"), gym.make_vec("RStoRMR-v0", 2)):
        with pytest.raises(ValueError, match=cause):
            env.reset(options={"observation": observation})


def test_other_refusals_leave_the_episode_alone():
    env = gym.make("RStoRMR-v0", loads=70)
    observation, _ = env.reset(seed=0)
    for options, cause in [
        ({"observation": np.stack([observation] * 4)}, "a stack"),
        ({"observation": observation / 255}, "unscaled"),
        ({"observation": observation, "requests": range(1, 71)}, "can't go with"),
        ({"observation": gym.make("RStoRMR-v0").reset(seed=0)[0]}, "loads=70"),
    ]:
        with pytest.raises(ValueError, match=cause):
            env.reset(seed=1, options=options)
    assert np.array_equal(env.step(0)[0], observation)


@pytest.mark.bounds
@pytest.mark.parametrize("sampler", ["window", jittered])
def test_a_storage_future_is_a_uniform_shuffle_of_the_unseen_arrivals(sampler):
    from scipy.stats import chisquare

    yard = {"rows": 1, "cols": 6, "k": 3, "lookahead": 1, "perturbation": sampler}
    env = gym.make("RStoRMR-Storage-v0", **yard)
    env.reset(options={"arrivals": [4, 2, 6, 1, 3, 5]})
    envs = gym.make_vec("RStoRMR-Storage-v0", 600, **yard)
    envs.reset(seed=0, options={"observation": env.step(6)[0]})
    for cell in range(7, 12):
        last, _, ended, *_ = envs.step([cell] * 600)
    arrivals = np.rint(6 * last[:, rstormr_env.STORAGE_PLANES.index("label"), 1])
    orders, counts = np.unique(arrivals, axis=0, return_counts=True)
    assert ended.all()
    assert orders.tolist() == [[4, 2, 6, *rest] for rest in itertools.permutations([1, 3, 5])]
    assert chisquare(counts).pvalue > 0.001


def test_simulated_storage_futures_cost_what_real_ones_do():
    real, simulated = (gym.make_vec("RStoRMR-Storage-v0", 1500, rows=4, cols=4) for _ in "ab")
    observations, policy, rewards = real.reset(seed=0)[0], Greedy(), []
    for _ in range(13):
        observations = real.step(policy.predict(observations)[0])[0]
    simulated.reset(seed=0, options={"observation": observations})
    for envs, seen in ((real, observations), (simulated, observations)):
        for _ in range(3):
            seen, reward, *_ = envs.step(policy.predict(seen)[0])
        rewards.append(reward)
    gaps = np.subtract(*rewards)
    assert gaps.std() > 2  # the futures are not the real ones, although the seeds are
    assert abs(gaps.mean()) < 3.3 * gaps.std() / np.sqrt(len(gaps))


@pytest.mark.parametrize(
    ("other", "cause"),
    [({"lookahead": 2}, "shows 2 later arrivals"), ({"loads": 70}, "loads=70"), ({"k": 3}, "k=3")],
)
def test_another_storage_yards_observation_is_refused(other, cause):
    observation, _ = gym.make("RStoRMR-Storage-v0", **other).reset(seed=0)
    with pytest.raises(ValueError, match=cause):
        gym.make("RStoRMR-Storage-v0").reset(options={"observation": observation})
