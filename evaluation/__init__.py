"""Benchmarks: fixed suites, paired statistics, bounds, and the paper's experiments."""

from ._benchmarking import SUITES, Case, Results, Suite, benchmark, load_results
from ._bounds import Bound, expected_cost, hindsight_bound, optimal_cost
from ._playing import PolicyError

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
]
