"""Properties of whole episodes, over shapes, densities, k and both kinds of moves."""

import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rules import is_bounded, replay
from support import SEEDS, cost, plane, play, shuffled, yards

import rstormr_env
from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal

MOVES = st.sampled_from(["guided", "free"])
POLICIES = st.sampled_from([BaseR, ImpR, ImpRPlus, RandomLegal])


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
    assert replay(env.unwrapped.record()) == (
        info["relocations"],
        info["io_usage"],
        info["distance"],
    )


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


@given(yards() | st.just({"rows": 9, "cols": 64, "loads": 576, "k": 70, "storage": "bases"}), SEEDS)
@settings(max_examples=40)
def test_observations_match_the_table_of_planes(yard, seed):
    env = gym.make("RStoRMR-v0", **yard)
    rows, cols, span = yard["rows"], yard["cols"], min(yard["k"], yard["loads"]) + 1
    steps = iter(range(10**6))

    def least_around(values):
        edged = np.pad(values.astype(float), 1, constant_values=np.inf)
        return np.min([edged[:-2, 1:-1], edged[2:, 1:-1], edged[1:-1, :-2], edged[1:-1, 2:]], 0)

    def watch(observation, info):
        if next(steps) > 30:
            return
        record = env.unwrapped.record()
        grid, home = np.zeros((rows + 1, cols)), np.zeros((rows + 1, cols))
        for move in record["moves"]:
            (row, col), goal = move["path"][0], tuple(move["path"][-1])
            grid[row, col] = home[row, col] = 0
            if move["kind"] != "retrieve":
                grid[goal], home[goal] = move["load"], (row * cols + col) * (goal[0] == 0)
        loads, target = grid > 0, grid == record["requests"][-1]
        lifted = grid[plane(observation, "lifted") > 0].sum()
        soonest = grid[loads & ~target].min(initial=np.inf)
        reachable = ~loads & (np.arange(rows + 1) == 0)[:, None]
        for _ in range(grid.size if cols < 64 else 100):
            reachable |= ~loads & (least_around(~reachable) == 0)
        neighbour = least_around(np.where(loads, grid, np.inf))
        expected = {
            "occupied": loads,
            "label": loads * (grid - grid[loads].min()) / (rows * cols),
            "target": target,
            "home": home / grid.size,
            "k": (span - 1) / (rows * cols),
            "free_moves": 0,
            "placing": lifted > 0,
            "io_row": (np.arange(rows + 1) == 0)[:, None],
            "reachable": reachable,
            "exposed": loads & (least_around(~reachable) == 0),
            "window": loads & ~target & (grid < soonest + span),
            "due": loads * np.clip(1 - (grid - soonest) / 4 / span, 0, 1),
            "after_neighbours": loads * np.clip(0.5 + (grid - neighbour) / 4 / span, 0, 1),
            "after_lifted": loads * (lifted > 0) * np.clip(0.5 + (grid - lifted) / 4 / span, 0, 1),
        }
        for name, values in expected.items():
            assert np.allclose(plane(observation, name), values, atol=1e-6), name
        assert observation in env.observation_space

    play(env, RandomLegal(seed), watch, seed=seed)
