"""What each seed produces. A change needs a new id."""

import hashlib
import json

import gymnasium as gym
import numpy as np
import pytest
from pinning import checksum, own_sampler, own_storage
from support import play, shuffled

import rstormr_env
from rstormr_baselines import (
    Aisles,
    BaseR,
    FewestBlockers,
    Greedy,
    ImpR,
    ImpRPlus,
    MinMax,
    RandomLegal,
)
from rstormr_eval import Case, Suite, benchmark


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
    ("arguments", "expected"),
    [
        ({}, "8898bcc4951c"),
        ({"rows": 4, "cols": 7, "loads": 23, "lookahead": 3, "retrieval": "impr"}, "e876bd4c21f9"),
        ({"rows": 5, "cols": 5, "lookahead": None, "perturbation": "flights"}, "9afc1c3bda76"),
    ],
)
def test_storage_episodes(arguments, expected):
    env, seen = gym.make("RStoRMR-Storage-v0", **arguments), []

    def watch(observation, info):
        seen.append(np.rint(observation * 997).sum((1, 2)).tolist())

    for seed, policy in enumerate([Greedy(), RandomLegal(1)]):
        play(env, policy, watch, seed=seed)
        seen.append(env.unwrapped.record())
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


@pytest.mark.parametrize(
    ("name", "expected"),
    [("RStoRMR-Free-v0", "766157ef1038"), ("RStoRMR-Storage-v0", "dfdc65312b79")],
)
def test_compact_observations(name, expected):
    env, seen = gym.make(name, rows=4, cols=5, observation="compact"), []
    play(env, RandomLegal(1), lambda observation, _: seen.append(observation.tolist()), seed=0)
    assert checksum(seen) == expected


def test_the_storage_planes_keep_their_names_and_order():
    assert " ".join(rstormr_env.STORAGE_PLANES) == (
        "occupied label arriving queue loads mask k io_row to_come ending spread spare depth front "
        "early late_for_row after_neighbours rank well_before behind detour arriving_early "
        "arriving_rank arriving_after_due arriving_late_for_row arriving_after_neighbours"
    )


def depot(groups):
    """Loads stay an hour or two. In "days" the yard is empty every night."""
    turn = np.arange(1800)
    came = 1_800_000_000 + 300 * turn + (groups == "days") * 56_400 * (turn // 100)
    planned = came + 3_600 + 7 * (turn * turn % 499)
    named = {"days": turn // 100, "sites": turn % 2}.get(groups)
    sites = groups == "sites" or None
    return rstormr_env.History(planned, planned + turn * 37 % 901, named, arrived=came, sites=sites)


@pytest.mark.parametrize(
    ("groups", "expected"),
    [("none", "599153bda6dd"), ("days", "3935aa5010d6"), ("sites", "109921654904")],
)
def test_a_users_log_as_traffic_and_as_orders(groups, expected):
    logs = [log := depot(groups), *log.split() * (groups == "days")]
    cases = [Case(4, 5, loads=18, task="flow", traffic=one) for one in logs]
    rows = [benchmark([], Suite("pinned", [case], 6)).episodes for case in cases]
    seen = [[row[key] for key in ("cost", "stretch", "turned_away")] for one in rows for row in one]
    orders = [rstormr_env.sample_requests(20, 0, part).tolist() for part in log.split(20)]
    assert checksum([seen, orders, [one.checksum for one in logs]]) == expected


def test_episodes_on_layouts():
    layouts = rstormr_env.random_layouts(3, 0, 7, 7)
    env, seen = gym.make("RStoRMR-Layout-v0", layout=layouts, observation="compact"), []
    for seed, policy in enumerate([MinMax(), FewestBlockers(), Aisles(), RandomLegal(0)]):
        play(env, policy, lambda observation, info: seen.append(observation.tolist()), seed=seed)
        seen.append(env.unwrapped.record())
    assert checksum(seen) == "65d623b80dc0"


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({}, "7fd4d4b1ad0e"),
        ({"layout": "door", "fill": 1, "wave": 5, "horizon": 120}, "8d5b3f52b978"),
        (
            {"layout": ["deep", "island", "ell"], "traffic": "landings", "horizon": 100},
            "55477ba231a2",
        ),
    ],
)
def test_batches_of_layouts_through_many_resets(arguments, expected):
    envs, policy = gym.make_vec("RStoRMR-Layout-v0", 4, **arguments), RandomLegal(1)
    observations, seen = envs.reset(seed=2)[0], []
    for _ in range(1500):
        observations, rewards, *_, info = envs.step(policy.predict(observations)[0])
        seen += [np.rint(observations * 997).sum((2, 3)).tolist(), rewards.tolist()]
        seen += [info["distance"].tolist()]
    assert checksum(seen) == expected
