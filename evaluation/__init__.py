"""Benchmarks: fixed suites, paired statistics, bounds, and the paper's experiments."""

from ._benchmarking import Results, benchmark, load_results, published
from ._bounds import Bound, expected_cost, hindsight_bound, optimal_cost
from ._cases import Case, Suite
from ._playing import PolicyError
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
