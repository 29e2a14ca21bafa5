"""`benchmark`: its workers, journal and results."""

from .results import Results, load_results
from .run import benchmark
