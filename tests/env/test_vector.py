"""The vector environments against single ones, on threads, and in other people's vectorisers."""

import copy
import functools
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from support import go_on, jittered, mostly_legal

import rstormr_env
from rstormr_baselines import ImpR, RandomLegal

MAKE = functools.partial(gym.make, id="rstormr_env:RStoRMR-v0", rows=4, cols=5)
VARIANTS = [
    {},
    {"moves": "free", "perturbation": "uniform", "distance_cost": 0.5},
    {"pool": 5, "loads": 17},
    {"perturbation": "flights"},
    {"id": "RStoRMR-Storage-v0", "perturbation": "flights-later"},
    {"storage": lambda arrivals, rows, cols, *_: rstormr_env.store(arrivals, rows, cols, 0).grid},
    {"pool": 2, "perturbation": jittered},
    {"id": "RStoRMR-Storage-v0", "lookahead": 3, "distance_cost": 0.5},
    {"id": "RStoRMR-Storage-v0", "loads": 15, "retrieval": ImpR()},
    {"id": "RStoRMR-Storage-v0", "k": 20, "retrieval": RandomLegal()},
    {"id": "RStoRMR-Storage-v0", "perturbation": jittered},
]


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("arguments", VARIANTS)
def test_yard_i_is_a_single_environment_with_seed_plus_i(mode, arguments):
    native = gym.make_vec(**MAKE.keywords | arguments, num_envs=5, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv([lambda: MAKE(**arguments)] * 5, autoreset_mode=mode)
    np.testing.assert_equal(first := native.reset(seed=7), singles.reset(seed=7))
    ours, theirs = (go_on(envs, first[0], 200) for envs in (native, singles))
    np.testing.assert_equal(ours, theirs)
    assert np.array_equal(native.action_masks(), ours[-1][-1]["action_mask"])
    assert sum((step[2] | step[3]).sum() for step in ours) >= 10


@pytest.mark.parametrize("arguments", VARIANTS + [{"max_episode_steps": n} for n in (-1, 4)])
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


@pytest.mark.parametrize("observations", [False, True])
def test_a_reset_mask_leaves_the_other_yards_alone(observations):
    envs = gym.make_vec("RStoRMR-v0", 3, autoreset_mode="Disabled")
    others, before = envs.reset(seed=10)[0], envs.reset(seed=0)[0]
    options = {"observation": others} if observations else {}
    after, _ = envs.reset(options=options | {"reset_mask": np.array([False, True, False])})
    assert list(map(np.array_equal, before, after)) == [True, False, True]
    assert np.array_equal(after[1], others[1]) == observations


YARD = {"rows": 4, "cols": 5, "k": 9}


def history(envs, steps=80):
    (observations, _), policy, seen = envs.reset(seed=0), RandomLegal(), []
    for _ in range(steps):
        observations, *outcome, info = envs.step(policy.predict(observations)[0])
        finals = [one for one in info.get("final_obs", []) if one is not None]
        parts = observations, *outcome, info["action_mask"], info["distance"], *finals
        seen.append(b"".join(part.tobytes() for part in parts))
    return seen


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("RStoRMR-v0", {}),
        ("RStoRMR-v0", {"pool": 7, "observation": "compact", "max_episode_steps": 5}),
        ("RStoRMR-v0", {"perturbation": lambda n, k, rng: np.arange(1, n + 1)}),
        ("RStoRMR-Storage-v0", {"lookahead": 2}),
        ("RStoRMR-Storage-v0", {"retrieval": ImpR()}),
    ],
)
def test_episodes_are_the_same_on_any_number_of_threads(name, arguments, mode):
    one, *more = (
        history(gym.make_vec(name, 37, threads=threads, autoreset_mode=mode, **YARD, **arguments))
        for threads in (1, 2, 5, 64)
    )
    assert more == [one] * 3


def test_a_large_batch_has_no_race():
    one, two = (gym.make_vec("RStoRMR-v0", 1024, threads=threads) for threads in (1, 2))
    assert history(one, 30) == history(two, 30)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*")
def test_a_forked_child_and_a_copy_still_step():
    envs = gym.make_vec("RStoRMR-v0", 16, threads=2, **YARD)
    wanted = history(envs)

    def check():
        assert history(envs) == wanted

    child = multiprocessing.get_context("fork").Process(target=check, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
    assert history(copy.deepcopy(envs)) == wanted


@pytest.mark.parametrize("threads", [0, 1.5, 10**4, None])
def test_a_bad_number_of_threads_is_refused(threads):
    with pytest.raises(ValueError, match="threads"):
        gym.make_vec("RStoRMR-v0", 4, threads=threads)


def test_the_number_of_threads_can_be_read_and_not_assigned():
    envs = gym.make_vec("RStoRMR-v0", 4, threads=8)
    assert envs.threads == 4
    with pytest.raises(AttributeError):
        envs.threads = 1
