"""The hindsight bound, and the exact optimum."""

import itertools

import gymnasium as gym
import numpy as np
import plain_rules
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_rules import window_chance
from support import SEEDS, cost, play, shuffled, yards

from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal
from rstormr_env import sample_requests, store
from rstormr_eval import Case, Suite, expected_cost, hindsight_bound, optimal_cost


@settings(max_examples=50)
@given(yards(most=6), st.sampled_from([BaseR, ImpR, ImpRPlus, RandomLegal]), SEEDS)
def test_no_episode_beats_the_bound(yard, policy, seed):
    env = gym.make("RStoRMR-v0", **yard)
    relocations = play(env, policy(), seed=seed)[2]["relocations"]
    record = env.unwrapped.record()
    bound = hindsight_bound(record["arrangement"], record["requests"])
    assert bound.relocations <= relocations
    assert (bound.relocations == 0) == (relocations == 0)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_against_brute_force(seed):
    grid, requests = np.reshape(shuffled(12, seed), (4, 3)), shuffled(12, seed + 99)
    rules, loads = plain_rules.Rules(4, 3), plain_rules.position(grid)
    cell_of = {load: cell for cell, load in loads.items()}

    def enough(moved):
        return all(
            rules.steps_out({cell_of[x] for x in requests[place:] if x not in moved}, cell_of[load])
            for place, load in enumerate(requests)
        )

    fewest = next(n for n in range(13) if any(map(enough, itertools.combinations(requests, n))))
    assert hindsight_bound(grid, requests) == (fewest, True)


def test_a_time_limit_still_gives_a_valid_bound():
    grid, requests = store(shuffled(81, 0), method="bases").grid, sample_requests(81, 9)
    hurried, full = (
        hindsight_bound(grid, requests, time_limit=1e-6),
        hindsight_bound(grid, requests),
    )
    assert (hurried.proved, full.proved) == (False, True)
    assert hurried.relocations <= full.relocations


def test_the_optimum_by_hand():
    # Load 4 is blocked only if it comes first, 1 time in 4. Then load 2 steps back one cell
    # and to the side, where it blocks nothing.
    grid = [[1, 2, 3], [4, 0, 0]]
    assert optimal_cost(grid, 2) == 0
    assert optimal_cost(grid, 3) == pytest.approx(1 / 4)


@pytest.mark.parametrize("policy", [BaseR, ImpR])
def test_the_expectation_is_the_mean_over_every_order(policy):
    grid, env = [[1, 5, 4], [2, 6, 3]], gym.make("RStoRMR-v0", rows=2, cols=3, k=3)
    mean = sum(
        window_chance(order, 3)
        * cost(play(env, policy(), options={"arrangement": grid, "requests": order})[2])
        for order in plain_rules.perturbations([1, 2, 3, 4, 5, 6], 3)
    )
    assert expected_cost(policy(), grid, 3) == pytest.approx(mean)


@pytest.mark.parametrize(("cols", "index"), [(3, 0), (3, 1), (3, 2), (4, 0), (4, 1)])
def test_no_policy_beats_the_optimum(cols, index):
    case = Case(3, cols, 3)
    grid = Suite("test", [case]).instance(case, index)["arrangement"]
    best = optimal_cost(grid, 3)
    costs = [
        expected_cost(name, grid, 3) for name in ("baser", "impr", "impr-plus", "ppo", "random")
    ]
    assert 0 < best <= min(costs) + 1e-12
    assert best < costs[-1]


def test_a_larger_yard_is_refused():
    with pytest.raises(ValueError, match="at most 12 cells"):
        optimal_cost(np.arange(1, 17).reshape(4, 4), 2)
