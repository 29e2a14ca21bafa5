"""Storage that is fitted to a sampler."""

import gymnasium as gym
import numpy as np
import plain_rules
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEDS, play, shuffled, yards

from rstormr_baselines import ImpR, ImpRPlus
from rstormr_env import History, store
from rstormr_env._heuristics import IMPR, IMPR_PLUS, simulate
from rstormr_eval._playing import simulate_orders


def backwards_in_blocks(n, k, rng):
    return np.lexsort([-np.arange(n), np.arange(n) // (k + 1)]) + 1


def costs(grids, k, sampler):
    return simulate_orders(grids, k, 300, 0, sampler, rule=IMPR_PLUS).totals[:, :2].sum(1).mean(1)


@settings(max_examples=25)
@given(yards(), st.sampled_from(["window", "flights", backwards_in_blocks]), SEEDS)
def test_fitted_is_valid(yard, forecast, seed):
    arrivals, shape = shuffled(yard["loads"], seed), (yard["rows"], yard["cols"])
    grid = store(arrivals, *shape, yard["k"], "fitted", effort=0.003, forecast=forecast).grid
    assert sorted(grid[grid > 0]) == sorted(arrivals)
    assert plain_rules.satisfies(grid, arrivals[::-1])


@pytest.mark.parametrize(
    ("forecast", "real", "share"),
    [
        ("window", "window", 0.6),
        ("flights", "flights-later", 0.8),
        (backwards_in_blocks,) * 2 + (0.3,),
    ],
)
def test_it_costs_far_less_than_robusts_on_unseen_orders(forecast, real, share):
    plans = [
        store(shuffled(81, 1), method=m, effort=0.2, forecast=forecast)
        for m in ("fitted", "robusts")
    ]
    fitted, robusts = costs([plan.grid for plan in plans], 9, real)
    assert fitted < share * robusts


def test_with_no_search_it_is_the_best_construction():
    arrivals, methods = shuffled(81, 2), ("fitted", "robusts", "bases")
    plans = [store(arrivals, 9, 9, 0, m, effort=1e-9, forecast="flights") for m in methods]
    fitted, *others = costs([plan.grid for plan in plans], 0, "flights")
    assert fitted <= 1.05 * min(others)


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
def test_it_is_not_fitted_by_default_to_the_log_that_scores_it(log):
    with pytest.raises(ValueError, match="give a forecast"):
        gym.make("RStoRMR-v0", storage="fitted", perturbation=log)
    gym.make("RStoRMR-v0", storage="fitted", perturbation=log, forecast=log)


def test_a_deep_yard_is_refused_by_name():
    with pytest.raises(ValueError, match=r"^fitted simulates retrieval.* 5 × 3"):
        store([1, 2], 5, 3, method="fitted")


@settings(max_examples=30)
@given(yards(), SEEDS, st.sampled_from([(IMPR, ImpR), (IMPR_PLUS, ImpRPlus)]))
def test_a_simulation_gives_the_environments_totals(yard, seed, rule):
    env = gym.make("RStoRMR-v0", **yard, perturbation="flights")
    play(env, ImpR(), seed=seed)
    grid, requests = (env.unwrapped.record()[key] for key in ("arrangement", "requests"))
    info = play(env, rule[1](), options={"arrangement": grid, "requests": requests})[2]
    totals = simulate(np.array(grid), np.array([requests], np.int16), rule[0])[:, 0]
    assert totals.tolist() == [info[key] for key in ("relocations", "io_usage", "distance")]
