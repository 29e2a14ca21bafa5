"""The shipped agents' weights and actions. A better one needs a new name."""

import gymnasium as gym
import pytest
from pinning import actions_of, checksum
from support import play

from rstormr_agents import load
from rstormr_eval import Case, Suite, benchmark


def test_the_shipped_retrieval_agent():
    assert load("ppo").checksum[:12] == "7a7f7ec56b94"
    rows = benchmark(["ppo"], Suite("pinned", [Case()], 5)).episodes
    assert checksum([row["cost"] for row in rows]) == "2ff6be134c12"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ppo-storage", "9574836517ec"),
        ("ppo-free", "a27d984583b4"),
        ("ppo-storage-v2", "9a524747aecb"),
        ("ppo-flow", "98069cd74786"),
        ("ppo-layout", "061dcd874d5e"),
        ("ppo-layout-v2", "cc0b9a12e624"),
    ],
)
def test_the_shipped_agents(name, expected):
    assert load(name).checksum[:12] == expected


@pytest.mark.parametrize(
    ("agent", "name", "expected"),
    [
        ("ppo", "RStoRMR-v0", "cd114c049616"),
        ("ppo-free", "RStoRMR-Free-v0", "e287471a1a01"),
        ("ppo-storage", "RStoRMR-Storage-v0", "3e62b35abba3"),
    ],
)
def test_the_shipped_agents_keep_their_actions(agent, name, expected):
    assert actions_of(load(agent), name) == expected


SIZES = [(0, {"rows": 9, "cols": 9}), (1, {"rows": 4, "cols": 7})]
LAYOUTS = [(0, {"layout": layout, "horizon": 200}) for layout in ("door", "island")]


@pytest.mark.parametrize(
    ("agent", "name", "yards", "expected"),
    [
        ("ppo", "RStoRMR-v0", SIZES, "1218e9204023"),
        ("ppo-free", "RStoRMR-Free-v0", SIZES, "1e53e69cc1ce"),
        ("ppo-storage", "RStoRMR-Storage-v0", SIZES, "dd51a7add8ee"),
        ("ppo-storage-v2", "RStoRMR-Storage-v0", SIZES, "212162728ac7"),
        ("ppo-flow", "RStoRMR-Flow-v0", SIZES, "fb07a52f8863"),
        ("ppo-layout", "RStoRMR-Layout-v0", LAYOUTS, "d16cd926cdbc"),
        ("ppo-layout-v2", "RStoRMR-Layout-v0", LAYOUTS, "5f6c449d2e01"),
    ],
)
def test_each_shipped_agents_actions_through_whole_episodes(agent, name, yards, expected):
    policy, records = load(agent), []
    for seed, yard in yards:
        play(env := gym.make(name, **yard), policy, seed=seed)
        records.append(env.unwrapped.record())
    assert checksum(records) == expected
