"""What every registered id promises. A new task gets these tests by registering its id."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import IDS, play

from rstormr_baselines import RandomLegal
from rstormr_env import check_record, decode, expand
from rstormr_env._envs import compress, task_of
from rstormr_eval._tasks import LINEUPS

pytestmark = pytest.mark.parametrize("name", IDS)
SMALL = {"rows": 4, "cols": 5, "k": 9}
FORMS = pytest.mark.parametrize("form", ["planes", "compact"])


def mostly_legal(observations, rng):
    actions = RandomLegal(rng.integers(99)).predict(observations)[0]
    return np.where(rng.random(actions.shape) < 0.1, rng.integers(25, size=actions.shape), actions)


def go_on(env, observation, steps=40):
    """All that the next steps return, with resets where a single environment needs them."""
    rng, seen = np.random.default_rng(0), []
    for _ in range(steps):
        seen.append(env.step(mostly_legal(observation, rng)))
        observation = seen[-1][0]
        if isinstance(env, gym.Env) and any(seen[-1][2:4]):
            observation = env.reset()[0]
    return seen


def positions(env, seed=0):
    seen = []
    play(env, RandomLegal(seed), lambda observation, info: seen.append(observation), seed=seed)
    return seen


def past_the_end(name):
    """Enough steps for an episode of a small yard to end, and the next to begin."""
    return 200 + 2 * len(positions(gym.make(name, **SMALL)))


def from_shared_buffers(original):
    """Two copies, as Ray makes them."""
    buffers = []
    packed = pickle.dumps(original, protocol=5, buffer_callback=buffers.append)
    shared = [bytes(buffer.raw()) for buffer in buffers]
    return [pickle.loads(packed, buffers=shared) for _ in range(2)]


@FORMS
@pytest.mark.filterwarnings("ignore:.*(image|resolution|observation).*")
def test_both_checkers_pass(name, form):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(name, observation=form).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(name, observation=form))


def test_a_seed_fixes_this_episode_and_the_next(name):
    env, steps = gym.make(name, **SMALL), past_the_end(name)
    first, again, other = (go_on(env, env.reset(seed=seed)[0], steps) for seed in (1, 1, 2))
    np.testing.assert_equal(first, again)
    assert any(step[2] or step[3] for step in first)
    assert not np.array_equal([step[0] for step in first], [step[0] for step in other])


def test_the_masks_agree_and_say_which_actions_change_the_yard(name):
    env, trial = (gym.make(name, **SMALL) for _ in range(2))

    def watch(observation, info):
        mask = info["action_mask"]
        assert mask.any()
        assert np.array_equal(mask, env.unwrapped.action_masks())
        assert np.array_equal(mask, decode(observation).mask)

    play(env, RandomLegal(0), watch, seed=0)
    for observation in positions(env)[:4]:
        for cell, legal in enumerate(decode(observation).mask):
            trial.reset(options={"observation": observation})
            after, reward, *_, info = trial.step(cell)
            assert info["illegal_action"] == np.array_equal(after, observation) != legal
            assert legal or reward == -1


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_yard_i_of_a_vector_is_a_single_environment_with_seed_plus_i(name, mode):
    native = gym.make_vec(name, 3, autoreset_mode=mode, threads=2, **SMALL)
    singles = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **SMALL)
    assert not isinstance(native, gym.vector.SyncVectorEnv)
    assert native.observation_space == singles.observation_space
    steps = past_the_end(name)
    ours, theirs = (go_on(envs, envs.reset(seed=7)[0], steps) for envs in (native, singles))
    assert sum((step[2] | step[3]).sum() for step in ours) >= 3
    for one, other in zip(ours, theirs, strict=True):
        finals = one[-1].pop("final_obs", []), other[-1].pop("final_obs", [])
        np.testing.assert_equal(*map(list, finals))
        np.testing.assert_equal(one, other)


@FORMS
def test_a_reset_to_an_observation_shows_it_and_draws_a_future_of_its_own(name, form):
    env, envs = (
        gym.make(name, observation=form, **SMALL),
        gym.make_vec(name, 8, autoreset_mode="Disabled", **SMALL),
    )
    seen = positions(env)
    for observation in seen[:: len(seen) // 6 + 1]:
        shown, info = env.reset(options={"observation": observation})
        assert np.array_equal(shown, observation)
        assert (info["relocations"], info["io_usage"], info["distance"]) == (0, 0, 0)
        play(env, RandomLegal(0), options={"observation": observation})
    with pytest.raises(ValueError, match="no beginning"):
        env.unwrapped.record()
    steps = [envs.reset(seed=[0, *range(7)], options={"observation": seen[1]})[0]]
    lineup = LINEUPS[task_of(steps[0])]
    policy = lineup.scripted[lineup.references[-1]]()
    for _ in range(12):
        steps.append(envs.step(policy.predict(steps[-1])[0])[0])
    futures = [future.tobytes() for future in np.swapaxes(steps, 0, 1)]
    assert futures[0] == futures[1]
    assert len(set(futures)) > 1


def test_both_forms_say_the_same(name):
    planes, compact = (gym.make(name, observation=form, **SMALL) for form in ("planes", "compact"))
    steps = past_the_end(name)
    wanted, got = (go_on(env, env.reset(seed=0)[0], steps) for env in (planes, compact))
    for one, other in zip(wanted, got, strict=True):
        assert one[0] in planes.observation_space
        assert other[0] in compact.observation_space
        np.testing.assert_equal((expand(other[0]), *other[1:]), one)
        assert np.array_equal(compress(one[0]), other[0])


@pytest.mark.parametrize("copies", [from_shared_buffers, lambda env: [copy.deepcopy(env)]])
def test_copies_go_on_alike_and_share_nothing(name, copies):
    env, envs = gym.make(name, **SMALL), gym.make_vec(name, 3, **SMALL)
    for original in (env, envs):
        observation = go_on(original, original.reset(seed=3)[0], 1)[0][0]
        env.unwrapped.record()
        twins = copies(original)
        expected = go_on(original, observation)
        for twin in twins:
            np.testing.assert_equal(go_on(twin, observation), expected)
            assert original is envs or twin.unwrapped.record() == env.unwrapped.record()


@pytest.mark.bounds
def test_a_record_replays_at_any_moment(name):
    env = gym.make(name, **SMALL)

    def check(observation, info):
        check_record(record := json.loads(json.dumps(env.unwrapped.record())))
        assert all(
            record[total] == info[total] for total in ("relocations", "io_usage", "distance")
        )

    check(None, play(env, RandomLegal(1), check, seed=1)[2])


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_a_step_changes_the_drawing(name, mode):
    env, envs = gym.make(name, render_mode=mode, **SMALL), gym.make_vec(name, 2, render_mode=mode)
    first = env.reset(seed=0)[0]
    for options in (None, {"observation": first}):
        env.reset(seed=0, options=options)
        before = env.render()
        env.step(RandomLegal().predict(first)[0])
        assert not np.array_equal(before, env.render())
    go_on(envs, envs.reset(seed=0)[0], 3)
    assert not np.array_equal(*envs.render())
