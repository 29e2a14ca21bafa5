"""`benchmark`: its suites, workers, journal and results."""

from .results import Results, load_results
from .run import benchmark
from .suites import K_RATIOS, SIDES, SUITES, Case, Suite, find_suite
