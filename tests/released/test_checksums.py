"""What seeds, suites, named methods and shipped agents produce. A change needs a new name."""

import hashlib
import json

import gymnasium as gym
import numpy as np
import pytest
from support import play, shuffled

import rstormr_env
from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal, Rollout
from rstormr_eval import SUITES, Case, Suite, benchmark, expected_cost, optimal_cost


def checksum(content):
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:12]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, "d8b5a5d7e036"),
        ({"moves": "free", "storage": "bases", "perturbation": "uniform"}, "2a0aa74dc6a1"),
        ({"rows": 4, "cols": 12, "loads": 41, "storage": "blocks", "pool": 3}, "01caaff61c81"),
    ],
)
def test_single_episodes(arguments, expected):
    env, digest = gym.make("RStoRMR-v0", **arguments), hashlib.sha256()

    def watch(observation, info):
        digest.update(np.rint(observation * 997).astype("<i4").tobytes())

    for seed, policy in enumerate([BaseR(), ImpR(), ImpRPlus()]):
        play(env, policy, watch, seed=seed)
        digest.update(json.dumps(env.unwrapped.record()).encode())
    assert digest.hexdigest()[:12] == expected


def own_storage(arrivals, rows, cols, k, rng):
    return rstormr_env.store(arrivals, rows, cols, int(rng.integers(3))).grid


def own_sampler(n, k, rng):
    return np.argsort(np.arange(n) + k * rng.random(n)) + 1


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"autoreset_mode": "NextStep"}, "1799a0cfbcec"),
        ({"autoreset_mode": "SameStep", "pool": 4, "distance_cost": 0.5}, "f85a0b6b8e21"),
        ({"storage": own_storage, "perturbation": own_sampler}, "d34c31465bdc"),
        ({"moves": "free", "loads": 20}, "7fa033f1e9a1"),
    ],
)
def test_batches_through_many_resets(arguments, expected):
    envs, policy = gym.make_vec("RStoRMR-v0", 6, rows=5, cols=6, **arguments), RandomLegal(1)
    observations, seen = envs.reset(seed=4)[0], []
    for _ in range(300):
        observations, rewards, *_, info = envs.step(policy.predict(observations)[0])
        seen += [np.rint(observations * 997).sum((2, 3)).tolist(), rewards.tolist()]
        seen += [info["distance"].tolist()]
    assert checksum(seen) == expected


def test_options_leave_the_later_episodes_alone():
    env, records = gym.make("RStoRMR-v0", rows=3, cols=4), []
    grid = np.arange(1, 13).reshape(3, 4)
    resets = [{"seed": 1, "options": {"requests": range(1, 13)}}, {}]
    resets += [{"options": {"arrivals": shuffled(12, 0)}}, {"options": {"arrangement": grid}}, {}]
    for reset in resets:
        play(env, ImpR(), **reset)
        records.append(env.unwrapped.record())
    assert checksum(records) == "9affc19db122"


@pytest.mark.parametrize(
    ("name", "expected"),
    [("quick-v1", "7a128ba14483"), ("paper-v1", "fbdb742a0ebe"), ("transfer-v1", "997a77f09082")],
)
def test_suites(name, expected):
    suite = SUITES[name]
    content = [[case.label, suite.instance(case, i)] for case in suite.cases for i in (0, 1, 99)]
    assert checksum([suite.episodes, content]) == expected


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("bases", "094df26a517f"),
        ("robusts", "fb3aeab1c2e7"),
        ("blocks", "404737c128e8"),
        ("annealed", "f50c3b760c7d"),
    ],
)
def test_storage_methods(method, expected):
    plans = [
        rstormr_env.store(shuffled(loads, 0), rows, cols, k, method, seed=3, effort=0.02)
        for rows, cols, loads, k in ((9, 9, 81, 9), (6, 12, 50, 14), (10, 4, 40, 2))
    ]
    assert checksum([[plan.grid.tolist(), plan.k] for plan in plans]) == expected


def test_samplers():
    samplers = "window", "uniform", own_sampler
    orders = [rstormr_env.sample_requests(40, 6, one, seed=2).tolist() for one in samplers]
    assert checksum(orders) == "bc675f359d20"


def test_policies_in_the_benchmark():
    cases = [Case(6, 6), Case(4, 7, loads=24, storage="bases", moves="free")]
    policies = {"random": "random", "baser": "baser", "rollout": "rollout"}
    policies["own futures"] = Rollout(own_sampler, futures=8)
    rows = benchmark(policies, Suite("pinned", cases, 4)).episodes
    names = "policy", "case", "cost", "distance", "decisions"
    assert checksum([[row[name] for name in names] for row in rows]) == "efda67fe5ae7"


def test_exact_costs():
    grid = [[3, 5, 1], [2, 8, 6], [7, 4, 0]]
    costs = [optimal_cost(grid, 3), *(expected_cost(one, grid, 3) for one in ("baser", "random"))]
    assert checksum([round(cost, 9) for cost in costs]) == "a69a23089608"


def test_the_shipped_retrieval_agent():
    from rstormr_agents import load

    assert load("ppo").checksum[:12] == "7a7f7ec56b94"
    rows = benchmark(["ppo"], Suite("pinned", [Case()], 5)).episodes
    assert checksum([row["cost"] for row in rows]) == "2ff6be134c12"
