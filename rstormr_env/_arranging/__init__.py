"""Storage: `store`, each of its methods, and what an arrangement satisfies."""

from .checks import check_reachable, is_robust, satisfies_arrivals, walk_arrivals
from .constructions import COMPILED_METHODS, algorithm_1_succeeds, arrange
from .methods import (
    METHODS,
    Plan,
    StorageMethod,
    check_method,
    run_method,
    store,
    worst_case_arrivals,
)
