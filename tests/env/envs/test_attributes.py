"""Settings as attributes, generators, and what stock tools ask of a vector environment."""

import gymnasium as gym
import numpy as np
import pytest

from rstormr_baselines import RandomLegal
from rstormr_env import RStoRMREnv

SMALL = {"rows": 3, "cols": 4}
TASKS = pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Storage-v0"])


def native_and_sync(name, mode="NextStep", **arguments):
    native = gym.make_vec(name, 3, autoreset_mode=mode, **SMALL, **arguments)
    sync = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **SMALL, **arguments)
    return native, sync


def trace(envs, changes=(), **reset):
    observations, policy, seen = envs.reset(**reset)[0], RandomLegal(0), []
    for step in range(70):
        if step % 20 == 3 and step // 20 < len(changes):
            envs.set_attr(*changes[step // 20])
        observations, *outcomes, info = envs.step(policy.predict(observations)[0])
        seen += [values.tolist() for values in (observations, *outcomes, info["distance"])]
    return seen


@TASKS
@pytest.mark.parametrize("setting", [("k", 1), ("loads", 7), ("perturbation", "flights")])
def test_a_setting_holds_from_the_next_reset(name, setting):
    env, untouched = (gym.make(name, **SMALL).unwrapped for _ in range(2))
    action = RandomLegal().predict(env.reset(seed=0)[0])[0]
    untouched.reset(seed=0)
    setattr(env, *setting)
    assert getattr(env, setting[0]) == setting[1]
    assert (env.step(action)[0] == untouched.step(action)[0]).all()
    assert env.record() == untouched.record()
    fresh = gym.make(name, **SMALL, **dict([setting]))
    fresh.reset(seed=0)
    assert (env.reset()[0] == fresh.reset()[0]).all()


@TASKS
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_set_attr_on_a_batch_is_that_of_a_sync_vector(name, mode):
    native, sync = native_and_sync(name, mode)
    changes = [("k", 2), ("loads", 8), ("distance_cost", 0.5)]
    unchanged = trace(native, seed=1)
    assert trace(native, changes, seed=1) == trace(sync, changes, seed=1) != unchanged
    assert native.get_attr("k") == sync.get_attr("k") == (2, 2, 2)


def test_storage_pools_and_moves_can_change():
    native, sync = native_and_sync("RStoRMR-v0")
    changes = [("storage", "bases"), ("pool", 2), ("moves", "free")]
    assert trace(native, changes, seed=1) == trace(sync, changes, seed=1)


def test_a_setting_that_cannot_take_effect_is_refused():
    env, envs = RStoRMREnv(), gym.make_vec("RStoRMR-Storage-v0", 2)
    for name, value, cause in (("k", -1, "k must be"), ("rows", 5, "fixes the spaces")):
        with pytest.raises(ValueError, match=cause):
            setattr(env, name, value)
    assert (env.k, env.rows) == (9, 9)
    for name, value, cause in (("k", [1, 2], "share their k"), ("lookahead", 4, "is fixed")):
        with pytest.raises(ValueError, match=cause):
            envs.set_attr(name, value)
    with pytest.raises(AttributeError, match="the settings are rows"):
        envs.set_attr("kk", 2)


def test_a_subclass_may_keep_its_arguments():
    class Mine(RStoRMREnv):
        def __init__(self, rows, k):
            self.k = k
            super().__init__(rows, k=self.k)
            self.rows = rows

    assert (Mine(4, 2).rows, Mine(4, 2).k) == (4, 2)


@TASKS
def test_assigning_a_generator_reseeds(name):
    def after(env, first, generator):
        env.reset(seed=first)
        env.np_random = np.random.default_rng(generator)
        return [env.reset()[0].tolist() for _ in range(4)]

    for env in (gym.make(name), gym.make_vec(name, 2)):
        assert after(env, 0, 5) == after(env, 1, 5) != after(env, 1, 6)


@TASKS
def test_an_unseeded_batch_can_be_replayed(name):
    envs = gym.make_vec(name, 3, **SMALL)
    assert trace(envs) == trace(envs, seed=envs.np_random_seed)
    envs.reset(seed=[4, 9, 1])
    assert envs.np_random_seed == -1


@TASKS
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("limit", [2, 12])
def test_max_episode_steps_is_the_time_limit_wrapper(name, mode, limit):
    native, sync = native_and_sync(name, mode, max_episode_steps=limit)
    assert native.max_episode_steps == limit
    assert trace(native, seed=0) == trace(sync, seed=0)


@TASKS
def test_call_and_partial_resets_answer_as_a_sync_vector_does(name):
    answers, chosen = [], np.array([True, False, True])
    for envs in native_and_sync(name, render_mode="ansi"):
        envs.reset(seed=7)
        info = envs.reset(options={"reset_mask": chosen})[1]
        names = "render", "rows", "action_space", "np_random_seed", "render_mode"
        answers.append([envs.call(name) for name in names])
        answers[-1] += [np.array(envs.call("action_masks")).tolist()]
        answers[-1] += [{key: info[key].tolist() for key in info if key[0] == "_"}]
    assert answers[0] == answers[1]
