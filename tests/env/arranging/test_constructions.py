"""The paper's storage methods, examples and theorems."""

import itertools

import gymnasium as gym
import numpy as np
import plain_rules
import plain_storage
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEDS, play, shuffled

from rstormr_baselines import ImpR
from rstormr_env import is_bounded_perturbation, is_robust, satisfies_arrivals, store


@st.composite
def instances(draw):
    rows, cols = draw(st.integers(1, 9)), draw(st.integers(3, 10))
    loads = draw(st.just(rows * cols) | st.integers(1, rows * cols))
    return shuffled(loads, draw(SEEDS)), rows, cols, draw(st.integers(0, cols + 2))


def test_figure_1():
    arrivals, requests = [4, 1, 7, 6, 3, 2, 9, 8, 5], [2, 1, 3, 5, 4, 7, 6, 9, 8]
    plan = store(arrivals, 3, 3, 1, "bases")
    assert (plan.grid.tolist(), plan.k) == ([[1, 5, 4], [2, 8, 6], [3, 9, 7]], 0)
    env = gym.make("RStoRMR-v0", rows=3, cols=3, k=1, storage="bases")
    play(env, ImpR(), options={"arrivals": arrivals, "requests": requests})
    moves = [move for move in env.unwrapped.record()["moves"] if move["kind"] == "relocate"]
    # Load 1 goes out and comes back; load 6 moves within the storage area.
    assert [(move["load"], move["path"][-1][0] > 0) for move in moves[:3]] == [
        (1, False),
        (1, True),
        (6, True),
    ]


def test_figure_3():
    plan = store([11, 3, 15, 8, 2, 7, 13, 12, 1, 9, 10, 14, 6, 4, 5][::-1], 3, 5, 2)
    assert plan.grid.T[:2].tolist() == [[11, 15, 13], [1, 4, 9]]
    assert plan.k == 2


def test_definition_1():
    assert is_bounded_perturbation([2, 3, 1, 5, 4], 2)
    assert not is_bounded_perturbation([1, 3, 5, 2, 4], 2)


def test_the_bound_on_every_order_of_five():
    for order, k in itertools.product(itertools.permutations(range(1, 6)), range(5)):
        assert is_bounded_perturbation(order, k) == plain_rules.is_bounded(order, k)


def test_figure_2_splits_odd_and_even_loads():
    arrivals = [7, 3, 11, 1, 9, 4, 6, 12, 2, 10, 8, 5]
    plan = store(arrivals, 2, 6, 1, "blocks")
    assert (plan.grid % 2).tolist() == [[1, 1, 1, 0, 0, 0]] * 2
    assert plan.k == 1
    assert satisfies_arrivals(plan.grid, arrivals)


@given(st.integers(0, 4), st.integers(3, 5), st.integers(1, 12), st.floats(0.1, 1), SEEDS)
def test_theorem_2_equal_blocks_are_always_robust(k, width, rows, density, seed):
    cols = (k + 1) * width
    arrivals = shuffled(max(1, round(density * rows * cols)), seed)
    plan = store(arrivals, rows, cols, k, "blocks")
    assert plan.k == k
    assert plain_rules.satisfies(plan.grid, arrivals[::-1])


@pytest.mark.parametrize(("cols", "k", "reached"), [(9, 1, 1), (9, 5, 2), (10, 3, 1), (13, 3, 0)])
def test_blocks_lowers_k_until_the_columns_split(cols, k, reached):
    assert store(shuffled(9 * cols, 0), 9, cols, k, "blocks").k == reached


@pytest.mark.parametrize(("rows", "cols", "loads"), [(2, 3, 6), (2, 4, 8), (3, 3, 7), (3, 3, 5)])
def test_proposition_1_against_every_perturbation(rows, cols, loads):
    rng, verdicts = np.random.default_rng(0), set()
    for _, k in itertools.product(range(150), range(3)):
        labels = np.pad(np.arange(1, loads + 1), (0, rows * cols - loads))
        grid = labels[np.argsort(np.arange(labels.size) + rng.normal(0, 2, labels.size))]
        grid = grid.reshape(rows, cols)
        orders = plain_rules.perturbations(list(range(1, loads + 1)), k)
        robust = all(plain_rules.satisfies(grid, order) for order in orders)
        assert is_robust(grid, k) == robust
        verdicts.add(robust)
        if loads == grid.size:
            around = plain_rules.Rules(rows, cols).around
            at = plain_rules.position(grid)
            assert robust == all(
                cell[0] == 1 or any(at[other] <= load - k - 1 for other in around(cell))
                for cell, load in at.items()
            )
    assert verdicts == {True, False}


@given(SEEDS)
def test_the_arrival_check_agrees_with_the_plain_rules(seed):
    grid, arrivals = np.reshape(shuffled(8, seed), (2, 4)), shuffled(7, seed + 1)
    grid[grid == 8] = 0
    assert satisfies_arrivals(grid, arrivals) == plain_rules.satisfies(grid, arrivals[::-1])


@pytest.mark.bounds
@settings(max_examples=200)
@given(instances())
def test_tuned_methods_return_what_the_plain_ones_do(instance):
    arrivals, rows, cols, k = instance
    for name, extra in (("bases", ()), ("robusts", (k,))):
        plan = store(arrivals, rows, cols, k, name)
        plain = plain_storage.part_full(getattr(plain_storage, name), arrivals, rows, cols, *extra)
        assert plan.grid.tolist() == plain
        assert plain_rules.satisfies(plain, arrivals[::-1])
        assert is_robust(plain, plan.k)
        assert plan.k == k or not is_robust(plain, plan.k + 1)


@pytest.mark.parametrize(("rows", "cols", "k"), [(13, 13, 9), (12, 16, 9), (2, 64, 40), (64, 6, 2)])
def test_tuned_robusts_on_yards_of_many_words(rows, cols, k):
    arrivals = shuffled(rows * cols, 0)
    assert store(arrivals, rows, cols, k).grid.tolist() == plain_storage.robusts(
        arrivals, rows, cols, k
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"cols": 2}, "cols"),
        ({"rows": 65}, "rows"),
        ({"k": -1}, "k must"),
        ({"arrivals": [1, 2, 2]}, "load 2 is repeated"),
        ({"arrivals": [1, 2, 5]}, "load 5"),
        ({"arrivals": [1.5, 2]}, "whole numbers"),
        ({"arrivals": []}, "empty"),
        ({"arrivals": range(1, 11)}, "10 loads don't fit"),
        ({"method": "best"}, "unknown method 'best'"),
        ({"effort": 0}, "effort"),
        ({"time_limit": float("nan")}, "time_limit"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        store(**{"arrivals": [1, 2, 3], "rows": 3, "cols": 3, "k": 1} | arguments)
