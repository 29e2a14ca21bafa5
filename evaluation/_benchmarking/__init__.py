"""`benchmark`: its workers, journal and results."""

from .corrections import naming_corrections
from .entrants import is_only_published
from .logs import check_fair
from .publishing import entries_of, path_of, published_suites, write_entry
from .results import Results, load_results, published
from .revisiting import play_again, run_of
from .run import benchmark
