"""The batched environments against single ones, and other people's vectorisers."""

import functools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import rstormr_env
from rstormr_baselines import ImpR, RandomLegal

MAKE = functools.partial(gym.make, id="rstormr_env:RStoRMR-v0", rows=4, cols=5)
KEYS = ("action_mask", "relocations", "io_usage", "distance", "illegal_action")
VARIANTS = [
    {},
    {"moves": "free", "perturbation": "uniform", "distance_cost": 0.5},
    {"pool": 5, "loads": 17},
    {"perturbation": "flights"},
    {"id": "RStoRMR-Storage-v0", "perturbation": "flights-later"},
    {
        "storage": lambda arrivals, rows, cols, k, rng: (
            rstormr_env.store(arrivals, rows, cols, 0).grid
        )
    },
    {"pool": 2, "perturbation": lambda n, k, rng: np.argsort(np.arange(n) + k * rng.random(n)) + 1},
    {"id": "RStoRMR-Storage-v0", "lookahead": 3, "distance_cost": 0.5},
    {"id": "RStoRMR-Storage-v0", "loads": 15, "retrieval": ImpR()},
    {"id": "RStoRMR-Storage-v0", "k": 20, "retrieval": RandomLegal()},
    {
        "id": "RStoRMR-Storage-v0",
        "perturbation": lambda n, k, rng: np.argsort(np.arange(n) + k * rng.random(n)) + 1,
    },
]


def mostly_legal(observations, rng):
    actions = RandomLegal(rng.integers(99)).predict(observations)[0]
    return np.where(rng.random(len(actions)) < 0.1, rng.integers(25, size=len(actions)), actions)


def assert_same_info(ours, theirs):
    for key in KEYS:
        assert np.array_equal(ours[key], theirs[key])
        assert np.array_equal(ours[f"_{key}"], theirs[f"_{key}"])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("arguments", VARIANTS)
def test_yard_i_is_a_single_environment_with_seed_plus_i(mode, arguments):
    native = gym.make_vec(**MAKE.keywords | arguments, num_envs=5, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv([lambda: MAKE(**arguments)] * 5, autoreset_mode=mode)
    assert isinstance(native, rstormr_env.RStoRMRVectorEnv | rstormr_env.RStoRMRStorageVectorEnv)
    assert native.observation_space == singles.observation_space
    ours, theirs = native.reset(seed=7), singles.reset(seed=7)
    rng, endings = np.random.default_rng(0), 0
    for _ in range(200):
        assert all(map(np.array_equal, ours[:-1], theirs[:-1]))
        assert ours[-1].keys() == theirs[-1].keys()
        assert_same_info(ours[-1], theirs[-1])
        assert np.array_equal(native.action_masks(), ours[-1]["action_mask"])
        if "final_obs" in ours[-1]:
            assert all(map(np.array_equal, ours[-1]["final_obs"], theirs[-1]["final_obs"]))
            assert_same_info(ours[-1]["final_info"], theirs[-1]["final_info"])
        actions = mostly_legal(ours[0], rng)
        ours, theirs = native.step(actions), singles.step(actions)
        endings += (ours[2] | ours[3]).sum()
    assert endings >= 10


@pytest.mark.parametrize("arguments", VARIANTS)
def test_the_sb3_batch_is_a_dummy_vec_env(arguments):
    from sb3_contrib.common.maskable.utils import get_action_masks
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    from rstormr_agents import make_vec_env

    task, own = "storage" if "id" in arguments else "retrieval", arguments.copy()
    own.pop("id", None)
    native = make_vec_env(5, seed=7, task=task, rows=4, cols=5, **own)
    singles = DummyVecEnv([lambda: Monitor(MAKE(**arguments))] * 5)
    singles.seed(7)
    observations, rng = native.reset(), np.random.default_rng(0)
    assert np.array_equal(observations, singles.reset())
    for _ in range(200):
        assert np.array_equal(get_action_masks(native), get_action_masks(singles))
        actions = mostly_legal(observations, rng)
        ours, theirs = native.step(actions), singles.step(actions)
        assert not np.shares_memory(observations, ours[0])
        assert all(map(np.array_equal, ours[:3], theirs[:3]))
        for info in (*ours[3], *theirs[3]):
            info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(ours[3], theirs[3])
        observations = ours[0]


def test_a_reset_mask_leaves_the_other_yards_alone():
    envs = gym.make_vec("RStoRMR-v0", 3, autoreset_mode="Disabled")
    before, _ = envs.reset(seed=0)
    after, _ = envs.reset(options={"reset_mask": np.array([False, True, False])})
    assert list(map(np.array_equal, before, after)) == [True, False, True]


def test_unseeded_yards_differ():
    first, second = (gym.make_vec("RStoRMR-v0", 2).reset()[0] for _ in range(2))
    assert len({observation.tobytes() for observation in (*first, *second)}) == 4


@pytest.mark.parametrize("actions", [[0], [0, 90], [0, -1], [0.0, 1.0]])
def test_bad_actions(actions):
    envs = gym.make_vec("RStoRMR-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        envs.step(actions)


def test_a_batch_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="batch of 1,000,000,000 needs"):
        gym.make_vec("RStoRMR-v0", 10**9)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_async_vector_env(start):
    native = gym.make_vec("RStoRMR-v0", 2, rows=4, cols=5)
    expected, _ = native.reset(seed=1)
    envs = gym.vector.AsyncVectorEnv([MAKE] * 2, context=start)
    observations, info = envs.reset(seed=1)
    for _ in range(40):
        assert np.array_equal(observations, expected)
        assert np.array_equal(envs.call("action_masks"), info["action_mask"])
        actions = ImpR().predict(observations)[0]
        (observations, *_, info), expected = envs.step(actions), native.step(actions)[0]
    envs.close()


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_subproc_vec_env(start):
    from sb3_contrib.common.maskable.utils import get_action_masks
    from stable_baselines3.common.vec_env import SubprocVecEnv

    envs = SubprocVecEnv([MAKE] * 2, start)
    envs.seed(0)
    envs.reset()
    for _ in range(40):
        *_, infos = envs.step(get_action_masks(envs).argmax(1))
        assert not any(info["illegal_action"] for info in infos)
    envs.close()


@pytest.mark.bounds
@pytest.mark.parametrize("task", ["retrieval", "storage"])
def test_nearest_legal_actions_in_a_batch_are_those_of_single_environments(task):
    from rstormr_agents import make_vec_env

    yard = MAKE.keywords | ({"id": "RStoRMR-Storage-v0"} if task == "storage" else {})
    mode, wrappers = {"autoreset_mode": AutoresetMode.SAME_STEP}, [rstormr_env.NearestLegalAction]
    native = rstormr_env.VectorNearestLegalAction(gym.make_vec(**yard, num_envs=3, **mode))
    singles = gym.make_vec(
        **yard, num_envs=3, vectorization_mode="sync", vector_kwargs=mode, wrappers=wrappers
    )
    for_sb3 = make_vec_env(3, 0, task=task, rows=4, cols=5, nearest_legal=True)
    native.reset(seed=0), singles.reset(seed=0), for_sb3.reset()
    assert native.autoreset_mode is native.unwrapped.autoreset_mode is AutoresetMode.SAME_STEP
    for actions in np.random.default_rng(0).integers(25, size=(100, 3)):
        observations, *_, info = native.step(actions)
        assert not info["illegal_action"].any()
        assert np.array_equal(observations, singles.step(actions)[0])
        assert np.array_equal(observations, for_sb3.step(actions)[0])
    with pytest.raises(ValueError, match="wrap it in VectorNearestLegalAction"):
        rstormr_env.NearestLegalAction(native)
    with pytest.raises(ValueError, match="each of a sync vector's"):
        rstormr_env.VectorNearestLegalAction(singles)
