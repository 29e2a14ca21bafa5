"""Benchmarks: fixed suites, paired statistics, bounds, and the paper's experiments."""

from ._benchmark import benchmark
from ._bounds import Bound, expected_cost, hindsight_bound, optimal_cost
from ._cases import Case, Suite
from ._policies import PolicyError
from ._results import Results, load_results, published
from ._tasks import SUITES

__all__ = [
    "SUITES",
    "Bound",
    "Case",
    "PolicyError",
    "Results",
    "Suite",
    "benchmark",
    "expected_cost",
    "hindsight_bound",
    "load_results",
    "optimal_cost",
    "published",
]
