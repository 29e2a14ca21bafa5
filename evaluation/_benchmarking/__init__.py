"""`benchmark`: its suites, workers, journal and results."""

from .case import Case
from .results import Results, load_results
from .run import benchmark
from .suites import K_RATIOS, SIDES, SUITES, Suite, find_suite
