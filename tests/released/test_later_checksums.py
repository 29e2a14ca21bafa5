"""What the parts that 3f77cdf lacks produce. A change needs a new name."""

import gymnasium as gym
import numpy as np
import pytest
from support import play, shuffled
from test_checksums import checksum

import rstormr_env
from rstormr_baselines import Aisles, FewestBlockers, Greedy, MinMax, RandomLegal
from rstormr_eval import SUITES, Case, Suite, benchmark


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, "8898bcc4951c"),
        ({"rows": 4, "cols": 7, "loads": 23, "lookahead": 3, "retrieval": "impr"}, "e876bd4c21f9"),
        ({"rows": 5, "cols": 5, "lookahead": None, "perturbation": "flights"}, "9afc1c3bda76"),
    ],
)
def test_episodes(arguments, expected):
    env, seen = gym.make("RStoRMR-Storage-v0", **arguments), []

    def watch(observation, info):
        seen.append(np.rint(observation * 997).sum((1, 2)).tolist())

    for seed, policy in enumerate([Greedy(), RandomLegal(1)]):
        play(env, policy, watch, seed=seed)
        seen.append(env.unwrapped.record())
    assert checksum(seen) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("storage-v1", "31e143013315"),
        ("real-v1", "b43ed2826750"),
        ("flow-v1", "ad789b0455db"),
        ("flow-real-v1", "0a120c59b595"),
    ],
)
def test_suites(name, expected):
    suite = SUITES[name]
    content = [[case.label, suite.instance(case, i)] for case in suite.cases for i in (0, 1, 99)]
    assert checksum([suite.episodes, content]) == expected


@pytest.mark.parametrize(
    ("name", "expected"), [("flights", "d2db5ceea16e"), ("flights-later", "325055aaf21d")]
)
def test_logs(name, expected):
    orders = [rstormr_env.sample_requests(81, 9, name, seed=seed).tolist() for seed in range(20)]
    assert checksum(orders) == expected


@pytest.mark.parametrize(
    ("forecast", "expected"), [("window", "6855088b4d3f"), ("flights", "d2bbce174223")]
)
def test_fitted(forecast, expected):
    plans = [
        rstormr_env.store(shuffled(loads, 0), *yard, "fitted", effort=0.02, forecast=forecast)
        for loads, *yard in ((81, 9, 9, 9), (66, 6, 12, 14))
    ]
    assert checksum([plan.grid.tolist() for plan in plans]) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ppo-storage", "9574836517ec"),
        ("ppo-free", "a27d984583b4"),
        ("ppo-storage-v2", "9a524747aecb"),
        ("ppo-flow", "98069cd74786"),
    ],
)
def test_the_shipped_agents(name, expected):
    from rstormr_agents import load

    assert load(name).checksum[:12] == expected


@pytest.mark.parametrize(
    ("agent", "name", "expected"),
    [
        ("ppo", "RStoRMR-v0", "1218e9204023"),
        ("ppo-free", "RStoRMR-Free-v0", "1e53e69cc1ce"),
        ("ppo-storage", "RStoRMR-Storage-v0", "dd51a7add8ee"),
        ("ppo-storage-v2", "RStoRMR-Storage-v0", "212162728ac7"),
        ("ppo-flow", "RStoRMR-Flow-v0", "ffe7b453a110"),
    ],
)
def test_each_shipped_agents_actions_through_whole_episodes(agent, name, expected):
    from rstormr_agents import load

    policy, records = load(agent), []
    for seed, (rows, cols) in enumerate([(9, 9), (4, 7)]):
        play(env := gym.make(name, rows=rows, cols=cols), policy, seed=seed)
        records.append(env.unwrapped.record())
    assert checksum(records) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [("RStoRMR-Free-v0", "766157ef1038"), ("RStoRMR-Storage-v0", "dfdc65312b79")],
)
def test_compact_observations(name, expected):
    env, seen = gym.make(name, rows=4, cols=5, observation="compact"), []
    play(env, RandomLegal(1), lambda observation, _: seen.append(observation.tolist()), seed=0)
    assert checksum(seen) == expected


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, "b0353a638426"),
        ({"rows": 4, "cols": 7, "loads": 28, "wave": 3, "observation": "compact"}, "b4ded0d7da22"),
        ({"rows": 5, "cols": 5, "traffic": "landings"}, "bf66360a7b1a"),
    ],
)
def test_flow_episodes(arguments, expected):
    env, seen = gym.make("RStoRMR-Flow-v0", **arguments), []

    def watch(observation, info):
        seen.append(np.rint(observation * 997.0).sum((1, 2)).tolist())

    for seed, policy in enumerate([Aisles(), MinMax(), FewestBlockers(), RandomLegal(1)]):
        play(env, policy, watch, seed=seed)
        seen.append(env.unwrapped.record())
    assert checksum(seen) == expected


def depot(groups):
    """Loads stay an hour or two. In "days" the yard is empty every night."""
    turn = np.arange(1800)
    came = 1_800_000_000 + 300 * turn + (groups == "days") * 56_400 * (turn // 100)
    planned = came + 3_600 + 7 * (turn * turn % 499)
    named = {"days": turn // 100, "sites": turn % 2}.get(groups)
    return rstormr_env.History(planned, planned + turn * 37 % 901, named, arrived=came)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("groups", "expected"),
    [("none", "599153bda6dd"), ("days", "3935aa5010d6"), ("sites", "109921654904")],
)
def test_a_users_log_as_traffic_and_as_orders(groups, expected):
    logs = [log := depot(groups), *log.split() * (groups == "days")]
    cases = [Case(4, 5, task="flow", traffic=one) for one in logs]
    rows = [benchmark([], Suite("pinned", [case], 6)).episodes for case in cases]
    seen = [[row[key] for key in ("cost", "stretch", "turned_away")] for one in rows for row in one]
    orders = [rstormr_env.sample_requests(20, 0, part).tolist() for part in log.split(20)]
    assert checksum([seen, orders, [one.checksum for one in logs]]) == expected
