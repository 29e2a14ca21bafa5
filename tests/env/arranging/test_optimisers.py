"""The annealed and exact storage methods."""

import itertools
import sys

import gymnasium as gym
import numpy as np
import plain_rules
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEDS, play, shuffled

from rstormr_baselines import ImpR
from rstormr_env import check_record, store, worst_case_arrivals
from rstormr_eval._playing import simulate_orders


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


def test_annealed_is_repeatable():
    grids = [
        store(shuffled(49, 0), 7, 7, 7, "annealed", seed=s, effort=0.02).grid for s in (1, 1, 2)
    ]
    assert [np.array_equal(grids[0], grid) for grid in grids[1:]] == [True, False]


@pytest.mark.parametrize("loads", [169, 150])
def test_annealed_needs_far_fewer_relocations(loads):
    plans = [store(shuffled(loads, 1), 13, 13, 11, m, effort=0.2) for m in ("robusts", "annealed")]
    before, after = simulate_orders([plan.grid for plan in plans], 11, 100, 0).totals.mean(2)
    assert after[0] < before[0] / 3
    assert after[1] < before[1]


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
                left.insert(
                    0, left.pop(left.index(failed))
                )  # the next grid will likely fail it too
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
def test_the_environment_takes_both(storage):
    envs = [gym.make("RStoRMR-v0", rows=3, cols=4, storage=storage) for _ in range(2)]
    for env in envs:
        assert play(env, ImpR(), seed=0)[1]
    check_record(envs[0].unwrapped.record())
    assert envs[0].unwrapped.record() == envs[1].unwrapped.record()
