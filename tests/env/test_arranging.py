"""The storage methods, with the paper's examples and theorems."""

import itertools
import sys

import gymnasium as gym
import numpy as np
import plain_rules
import plain_storage
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEDS, play, shuffled, to_the_end, yards

from rstormr_baselines import ImpR, ImpRPlus
from rstormr_env import (
    History,
    check_record,
    is_bounded_perturbation,
    is_robust,
    satisfies_arrivals,
    store,
    worst_case_arrivals,
)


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
    stored = [(move["load"], move["path"][-1][0] > 0) for move in moves[:3]]
    assert stored == [(1, False), (1, True), (6, True)]


def test_figure_3():
    plan = store([11, 3, 15, 8, 2, 7, 13, 12, 1, 9, 10, 14, 6, 4, 5][::-1], 3, 5, 2)
    assert plan.grid.T[:2].tolist() == [[11, 15, 13], [1, 4, 9]]
    assert plan.k == 2


def test_the_bound_on_every_order_of_five():
    for order, k in itertools.product(itertools.permutations(range(1, 6)), range(5)):
        assert is_bounded_perturbation(order, k) == plain_rules.is_bounded(order, k)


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


@pytest.mark.bounds
@settings(max_examples=60)
@given(st.integers(1, 9), st.integers(3, 9), st.floats(0.1, 1.3), st.integers(0, 40), SEEDS)
def test_annealed_is_valid_and_keeps_any_robustness_on_offer(rows, cols, density, k, seed):
    arrivals = shuffled(max(1, round(min(density, 1) * rows * cols)), seed)
    plan = store(arrivals, rows, cols, k, "annealed", effort=0.003)
    assert sorted(plan.grid[plan.grid > 0]) == sorted(arrivals)
    assert plain_rules.satisfies(plan.grid, arrivals[::-1])
    if any(store(arrivals, rows, cols, k, method).k == k for method in ("robusts", "blocks")):
        assert plan.k == k


def brute_force_k(arrivals, rows, cols, most):
    best, planned = -1, sorted(arrivals)
    orders = [[arrivals[::-1], *plain_rules.perturbations(planned, k)] for k in range(most + 1)]
    for cells in itertools.permutations(range(rows * cols), len(arrivals)):
        grid = [[0] * cols for _ in range(rows)]
        for load, cell in enumerate(cells, 1):
            grid[cell // cols][cell % cols] = load
        while best < most:
            left = orders[best + 1]
            if failed := next((one for one in left if not plain_rules.satisfies(grid, one)), None):
                # The next grid will likely fail it too.
                left.insert(0, left.pop(left.index(failed)))
                break
            best += 1
    return best


@pytest.mark.parametrize(("rows", "cols", "loads"), [(2, 3, 6), (2, 3, 5), (2, 3, 4), (2, 4, 6)])
def test_exact_against_brute_force(rows, cols, loads):
    for seed in range(8 if cols == 3 else 1):
        arrivals = shuffled(loads, seed)
        plan = store(arrivals, rows, cols, 5, "exact")
        assert (plan.k, plan.proved) == (brute_force_k(arrivals, rows, cols, 5), True)
        assert plain_rules.satisfies(plan.grid, arrivals[::-1])


@pytest.mark.parametrize(("rows", "k"), [(2, 1), (4, 1), (2, 2), (3, 2), (2, 3)])
def test_theorem_3_needs_2k_plus_3_columns(rows, k):
    def reaches(cols):
        plan = store(worst_case_arrivals(rows * cols, k), rows, cols, k, "exact")
        assert plan.proved
        return plan.k == k

    assert (reaches(2 * k + 2), reaches(2 * k + 3)) == (False, True)


def test_figure_2_lower_bound_order():
    assert worst_case_arrivals(10, 1)[::-1][:3].tolist() == [10, 3, 4]


def test_exact_out_of_time_returns_its_best_unproved():
    arrivals = shuffled(81, 0)
    plan = store(arrivals, 9, 9, 9, "exact", time_limit=1e-3)
    assert (plan.k, plan.proved) == (store(arrivals, 9, 9, 9).k, False)


def test_exact_refuses_a_large_yard_and_names_its_extra(monkeypatch):
    with pytest.raises(ValueError, match="at most 256 cells"):
        store([1], 21, 21, 9, "exact")
    monkeypatch.setitem(sys.modules, "ortools.sat.python.cp_model", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[exact\]"'):
        store([1], 3, 3, 1, "exact")


@pytest.mark.parametrize("storage", ["annealed", "exact"])
def test_the_environment_takes_each_search(storage):
    envs = [gym.make("RStoRMR-v0", rows=3, cols=4, storage=storage) for _ in range(2)]
    for env in envs:
        assert play(env, ImpR(), seed=0)[1]
    check_record(envs[0].unwrapped.record())
    assert envs[0].unwrapped.record() == envs[1].unwrapped.record()


def backwards_in_blocks(n, k, rng):
    return np.lexsort([-np.arange(n), np.arange(n) // (k + 1)]) + 1


def costs(grids, k, sampler):
    envs = gym.make_vec("RStoRMR-v0", 300, k=k, perturbation=sampler, autoreset_mode="Disabled")
    starts = (envs.reset(seed=0, options={"arrangement": grid})[0] for grid in grids)
    return [to_the_end(envs, start, ImpRPlus())[0].mean() for start in starts]


@settings(max_examples=25)
@given(yards(), st.sampled_from(["window", "flights", backwards_in_blocks]), SEEDS)
def test_fitted_is_valid(yard, forecast, seed):
    arrivals, shape = shuffled(yard["loads"], seed), (yard["rows"], yard["cols"])
    grid = store(arrivals, *shape, yard["k"], "fitted", effort=0.003, forecast=forecast).grid
    assert sorted(grid[grid > 0]) == sorted(arrivals)
    assert plain_rules.satisfies(grid, arrivals[::-1])


@pytest.mark.parametrize(
    ("method", "forecast", "real", "share"),
    [
        ("annealed", "window", "window", 0.6),
        ("fitted", "window", "window", 0.6),
        ("fitted", "flights", "flights-later", 0.8),
        ("fitted", backwards_in_blocks, backwards_in_blocks, 0.3),
    ],
)
def test_a_search_costs_far_less_than_robusts(method, forecast, real, share):
    plan = store(arrivals := shuffled(81, 1), method=method, effort=0.2, forecast=forecast)
    searched, robusts = costs([plan.grid, store(arrivals).grid], 9, real)
    assert searched < share * robusts


def test_the_environment_fits_to_its_forecast():
    def arrangement(**samplers):
        env = gym.make("RStoRMR-v0", rows=3, cols=4, k=6, storage="fitted", **samplers)
        env.reset(seed=0)
        return env.unwrapped.record()["arrangement"]

    on_flights = arrangement(perturbation="flights-later")
    assert on_flights == arrangement(forecast="flights") != arrangement()
    assert arrangement(perturbation="flights-later", pool=1) == arrangement(
        forecast="flights", pool=1
    )


@pytest.mark.parametrize("log", ["flights", History(range(99), range(99))])
def test_storage_is_not_fitted_by_default_to_the_log_that_scores_it(log):
    with pytest.raises(ValueError, match="give a forecast"):
        gym.make("RStoRMR-v0", storage="fitted", perturbation=log)
    gym.make("RStoRMR-v0", storage="fitted", perturbation=log, forecast=log)


def test_a_deep_yard_is_refused_by_name():
    with pytest.raises(ValueError, match=r"^fitted simulates retrieval.* 5 × 3"):
        store([1, 2], 5, 3, method="fitted")
