"""The retrieval environment, by hand and over shapes, densities, k and both kinds of moves."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rules import Rules, is_bounded, replay
from support import SEEDS, cost, plane, play, python, shuffled, yards

import rstormr_env
from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal

BLOCKED = {"arrangement": [[1, 2, 3], [4, 5, 6]], "requests": [4, 1, 2, 3, 5, 6]}
MOVES = st.sampled_from(["guided", "free"])
POLICIES = st.sampled_from([BaseR, ImpR, ImpRPlus, RandomLegal])


def blocked_env(**arguments):
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3, **arguments)
    return env, *env.reset(options=BLOCKED)


def test_an_arrangement_alone_has_no_storage_phase():
    env, _, info = blocked_env()
    record = env.unwrapped.record()
    assert (record["arrivals"], record["requests"], record["moves"]) == (None, [4], [])
    assert info["distance"] == 0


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


@pytest.mark.bounds
@settings(max_examples=200)
@given(yards(), MOVES, POLICIES, SEEDS)
def test_records_replay_and_rewards_add_up(yard, moves, policy, seed):
    weights = {"relocation_cost": 2, "io_cost": 0.5, "distance_cost": 0.25}
    env = gym.make("RStoRMR-v0", moves=moves, **yard, **weights)
    at_reset = env.reset(seed=seed)[1]["distance"]
    total, terminated, info = play(env, policy(), seed=seed)
    record = json.loads(json.dumps(env.unwrapped.record()))
    totals = info["relocations"], info["io_usage"], info["distance"]
    assert replay(record) == totals
    rstormr_env.check_record(record)
    assert is_bounded(record["requests"], yard["k"])
    assert terminated or (moves, policy) == ("free", RandomLegal)
    spent = 2 * totals[0] + 0.5 * totals[1] + 0.25 * (totals[2] - at_reset)
    assert total == -spent if terminated else total < -spent


@pytest.mark.bounds
@pytest.mark.parametrize(("rows", "cols", "k"), [(21, 21, 441), (6, 64, 200), (3, 63, 100)])
@pytest.mark.parametrize("policy", [RandomLegal, ImpR])
def test_large_yards_replay(rows, cols, k, policy):
    env = gym.make("RStoRMR-v0", rows=rows, cols=cols, k=k, storage="bases")
    _, terminated, info = play(env, policy(), seed=1)
    assert terminated
    totals = info["relocations"], info["io_usage"], info["distance"]
    assert replay(env.unwrapped.record()) == totals


@given(yards(most=12), SEEDS)
def test_a_robust_arrangement_needs_no_relocation(yard, seed):
    arrivals = shuffled(yard["loads"], seed)
    plan = rstormr_env.store(arrivals, yard["rows"], yard["cols"], yard["k"], yard["storage"])
    env = gym.make("RStoRMR-v0", **yard | {"k": plan.k})
    options = {"arrivals": arrivals, "arrangement": plan.grid}
    steps = []
    _, _, info = play(env, RandomLegal(), lambda *_: steps.append(1), seed=seed, options=options)
    assert (cost(info), len(steps)) == (0, 1)


@given(yards(), SEEDS)
def test_a_seed_fixes_the_instances_whatever_the_policy_and_storage(yard, seed):
    def noisy_storage(arrivals, rows, cols, k, rng):
        rng.random(5)
        return rstormr_env.store(arrivals, rows, cols, 0).grid

    def two_instances(policy, **changes):
        env, instances = gym.make("RStoRMR-v0", **yard | changes), []
        for reset in ({"seed": seed}, {}):
            play(env, policy, **reset)
            instances.append([env.unwrapped.record()[key] for key in ("arrivals", "requests")])
        return instances

    assert two_instances(ImpR()) == two_instances(RandomLegal(), storage=noisy_storage)


@given(yards(), MOVES, SEEDS)
def test_observations_say_nothing_of_future_requests(yard, moves, seed):
    def seen(requests):
        env, views = gym.make("RStoRMR-v0", moves=moves, **yard), []

        def watch(observation, info):
            if len(env.unwrapped.record()["requests"]) <= known:
                views.append(observation.tobytes())

        play(env, ImpR(), watch, seed=seed, options={"requests": requests})
        return views

    requests = rstormr_env.sample_requests(yard["loads"], yard["k"], seed=seed).tolist()
    known = yard["loads"] // 2
    assert seen(requests) == seen(requests[:known] + sorted(requests[known:]))


@settings(max_examples=60)
@given(yards(most=5), SEEDS, st.sampled_from(["guided", "free"]), st.booleans())
def test_masks_in_play(yard, seed, moves, parks):
    rules = Rules(yard["rows"], yard["cols"])

    def watch(observation, info):
        def marked(name):
            return [tuple(cell) for cell in np.argwhere(plane(observation, name)).tolist()]

        target, lifted = ([*marked(name), None][0] for name in ("target", "lifted"))
        loads = dict.fromkeys(marked("occupied"), 1)
        assert set(marked("mask")) == rules.legal(loads, target, lifted, moves == "free")
        assert info["action_mask"].tolist() == plane(observation, "mask").ravel().tolist()

    policy = BaseR() if parks else RandomLegal(seed)
    play(gym.make("RStoRMR-v0", moves=moves, **yard), policy, watch, seed=seed)
