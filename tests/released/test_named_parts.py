"""What the named suites, methods, samplers and policies produce. A change needs a new name."""

import pytest
from pinning import checksum, own_sampler
from support import shuffled

import rstormr_env
from rstormr_baselines import (
    Rollout,
)
from rstormr_eval import SUITES, Case, Suite, benchmark, expected_cost, optimal_cost


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("quick-v1", "7a128ba14483"),
        ("paper-v1", "fbdb742a0ebe"),
        ("transfer-v1", "997a77f09082"),
        ("storage-v1", "31e143013315"),
        ("real-v1", "b43ed2826750"),
        ("flow-v1", "ad789b0455db"),
        ("flow-real-v1", "0a120c59b595"),
        ("layout-v1", "95a3dbb35607"),
        ("layout-drawn-v1", "91a6a53613f7"),
    ],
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


@pytest.mark.parametrize(
    ("forecast", "expected"), [("window", "6855088b4d3f"), ("flights", "d2bbce174223")]
)
def test_fitted(forecast, expected):
    plans = [
        rstormr_env.store(shuffled(loads, 0), *yard, "fitted", effort=0.02, forecast=forecast)
        for loads, *yard in ((81, 9, 9, 9), (66, 6, 12, 14))
    ]
    assert checksum([plan.grid.tolist() for plan in plans]) == expected


def test_samplers():
    samplers = "window", "uniform", own_sampler
    orders = [rstormr_env.sample_requests(40, 6, one, seed=2).tolist() for one in samplers]
    assert checksum(orders) == "bc675f359d20"


@pytest.mark.parametrize(
    ("name", "expected"), [("flights", "d2db5ceea16e"), ("flights-later", "325055aaf21d")]
)
def test_logs(name, expected):
    orders = [rstormr_env.sample_requests(81, 9, name, seed=seed).tolist() for seed in range(20)]
    assert checksum(orders) == expected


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


def test_layouts_and_their_aisles():
    layouts = [*rstormr_env.LAYOUTS.values(), *rstormr_env.random_layouts(40, 1, 9, 20)]
    aisles = [one.aisles(one.storage.sum() - 9).tolist() for one in layouts[5:9]]
    assert checksum([[*map(str, layouts)], aisles]) == "002fcdb1f2e5"
