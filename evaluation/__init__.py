"""Benchmarks: fixed suites, paired statistics, bounds, and the paper's experiments."""

from ._benchmark import benchmark
from ._bound import Bound, hindsight_bound
from ._episode import PolicyError
from ._optimum import expected_cost, optimal_cost
from ._results import Results, load_results
from ._suites import SUITES, Case, Suite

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
