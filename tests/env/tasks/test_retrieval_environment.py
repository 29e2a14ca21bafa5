"""The single retrieval environment."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from support import IDS, play, python

import rstormr_env
from rstormr_baselines import ImpR, RandomLegal
from rstormr_env._envs import TASKS, add_task
from rstormr_env._tasks.retrieval import RetrievalSettings

BLOCKED = {"arrangement": [[1, 2, 3], [4, 5, 6]], "requests": [4, 1, 2, 3, 5, 6]}


def blocked_env(**arguments):
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3, **arguments)
    return env, *env.reset(options=BLOCKED)


def test_the_ids():
    sized = [f"{m}-{s}x{s}-" for m in ("BaseS", "RobustS") for s in (9, 13, 17, 21)]
    assert sorted(IDS) == sorted(
        f"RStoRMR-{name}v0" for name in ["", "Free-", "Storage-", "Flow-", "Layout-", *sized]
    )


def test_the_table_of_tasks_refuses_a_number_of_planes_that_is_taken():
    class Clashing(RetrievalSettings):
        task, compact_planes = "clashing", ("plane",) * 9

    with pytest.raises(ValueError, match="number of planes of another"):
        add_task(dataclasses.replace(TASKS["retrieval"], settings=Clashing))
    assert "clashing" not in TASKS


def test_the_record_of_the_design():
    env = gym.make("RStoRMR-v0", rows=1, cols=3, k=1, loads=2)
    instance = {"arrivals": [2, 1], "arrangement": [[1, 2, 0]], "requests": [2, 1]}
    play(env, ImpR(), options=instance)
    paths = [[[0, 1], [1, 1]], [[0, 0], [1, 0]], [[1, 1], [0, 1]], [[1, 0], [0, 0]]]
    moves = zip(["store"] * 2 + ["retrieve"] * 2, [2, 1, 2, 1], paths, strict=True)
    assert env.unwrapped.record() == instance | {
        **{"format": 1, "rows": 1, "cols": 3, "k": 1},
        "moves": [{"kind": kind, "load": load, "path": path} for kind, load, path in moves],
        **{"relocations": 0, "io_usage": 0, "distance": 4},
    }


def test_an_arrangement_alone_has_no_storage_phase():
    env, _, info = blocked_env()
    record = env.unwrapped.record()
    assert (record["arrivals"], record["requests"], record["moves"]) == (None, [4], [])
    assert info["distance"] == 0


def test_parking_costs_two_and_two():
    env, observation, _ = blocked_env()
    rewards = [env.step(action)[1] for action in (3, 1, 1, 3)]
    assert rewards == [0, -2, 0, -2]
    assert ImpR().predict(observation)[0] == 3


def test_illegal_actions_change_nothing_until_truncation():
    env, first, _ = blocked_env(io_cost=3)
    for _ in range(8 * 3 - 1):
        observation, reward, terminated, truncated, info = env.step(np.array(0))
        assert (reward, terminated, truncated, info["illegal_action"]) == (-3, False, False, True)
        assert np.array_equal(observation, first)
        assert observation is not first
    _, reward, terminated, truncated, info = env.step(0)
    assert (reward, terminated, truncated) == (-3 - 6 * 2 * (1 + 3), False, True)
    assert info["action_mask"].nonzero()[0].tolist() == [0]
    assert env.unwrapped.record()["moves"] == []


@pytest.mark.parametrize("action", [-1, 9, 1.0, "1", None, [1]])
def test_an_action_outside_the_space_raises(action):
    env = blocked_env()[0]
    for one in (env, rstormr_env.NearestLegalAction(env)):
        with pytest.raises(ValueError, match="from 0 to 8"):
            one.step(action)


def test_nearest_legal_action():
    env = rstormr_env.NearestLegalAction(blocked_env()[0])
    assert not env.step(8)[-1]["illegal_action"]
    assert [env.action(cell) for cell in (0, 1, 2, 3, 5, 7)] == [1, 1, 2, 1, 2, 1]


def test_a_pool_has_fixed_arrangements_and_fresh_requests():
    def instances(**arguments):
        env = gym.make("RStoRMR-v0", rows=4, cols=5, pool=3, **arguments)
        for seed in range(30):
            play(env, RandomLegal(), seed=seed)
            rstormr_env.check_record(record := env.unwrapped.record())
            yield str(record["arrangement"]), str(record["requests"])

    arrangements, requests = map(set, zip(*instances(), strict=True))
    assert (len(arrangements), len(requests)) == (3, 30)
    assert not arrangements & {arrangement for arrangement, _ in instances(pool_seed=1)}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"rows": 2, "cols": 2}, "cols must be a whole number, from 3 to 64; got 2"),
        ({"rows": 65, "cols": 65}, "cols"),
        ({"rows": 10}, "rows must be at most cols"),
        ({"rows": True}, "rows"),
        ({"k": -1}, "k must"),
        ({"k": 1.5}, "k must"),
        ({"loads": 82}, "loads"),
        ({"storage": "best"}, "unknown storage 'best'"),
        ({"perturbation": None}, "unknown perturbation"),
        ({"moves": "any"}, "unknown moves"),
        ({"io_cost": -1}, "io_cost"),
        ({"io_cost": float("inf")}, "io_cost"),
        ({"io_cost": 0, "relocation_cost": 0}, "all 0"),
        ({"pool": 0}, "pool"),
        ({"pool": 10**12}, "GiB of memory"),
        ({"render_mode": "svg"}, "unknown render_mode"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode.*")
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("RStoRMR-v0", **arguments)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arrivals": [1, 1, 2, 3, 4, 5]}, "load 1 is repeated in arrivals"),
        ({"arrivals": [1, 2, 3]}, "has 3 loads"),
        ({"arrangement": [[1, 2, 3, 4, 5, 6]]}, "2 × 3"),
        ({"arrangement": [[1, 2, 3], [4, 5]]}, "equal length"),
        ({"arrangement": [[1, 2, 3], [4, 5, -6]]}, "load -6"),
        (BLOCKED | {"arrivals": [1, 2, 3, 4, 5, 6]}, "can't reach"),
        ({"requests": [5, 1, 2, 3, 4, 6]}, "load 5 comes before load 1"),
        ({"order": [1]}, "unknown option 'order'"),
    ],
)
def test_bad_options_leave_the_episode_alone(options, cause):
    env = blocked_env()[0]
    with pytest.raises(ValueError, match=cause):
        env.reset(seed=1, options=options)
    assert not env.step(3)[-1]["illegal_action"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"perturbation": lambda n, k, rng: range(n, 0, -1)}, "break the bound"),
        ({"perturbation": lambda n, k, rng: range(n)}, "load 0"),
        ({"storage": lambda arrivals, *_: arrivals.reshape(9, 9)}, "can't reach"),
        ({"storage": lambda *_: None}, "storage function"),
    ],
)
def test_what_a_users_function_returns_is_checked(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("RStoRMR-v0", **arguments).reset(seed=0)


def test_ansi():
    env = blocked_env(render_mode="ansi")[0]
    env.step(3)
    assert env.render().splitlines() == [
        "[4]  5   6",
        "(1)  2   3",
        "------------",
        " .   . * . * I/O",
        "Place load 1; relocations 0, I/O usage 0, distance 0",
    ]


def test_importing_loads_no_torch():
    code = "import sys, rstormr_env, rstormr_baselines, rstormr_eval; print('torch' in sys.modules)"
    assert python("-c", code).stdout == "False\n"
