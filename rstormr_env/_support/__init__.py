"""What every room needs: argument checks, atomic files, compiling and the random generator."""

from . import lanes
from .arguments import (
    amount,
    check_simulated,
    grid_of_loads,
    grid_of_numbers,
    import_extra,
    one_of,
    order_of_loads,
    simulated_shape,
    whole_number,
)
from .copies import OwnsArrays
from .files import (
    check_format,
    read_json,
    refuse_existing,
    save_figure,
    sole_writer,
    versions,
    write_atomically,
    write_json,
)
from .jit import IN_PYTHON, allocating, by_kind, entry, inlined, kernel
from .layouts import MAX_CELLS, MAX_SIDE, Array, PerCell, dtype_of
from .limits import check_memory, core_quota
from .progress import ProgressReport, tell
from .rng import RNG, Rng, below, fork, skip, stream, streams, unit
from .solvers import interruptibly
from .text import csv_text, decode_text
from .threads import MAX_THREADS, new_tickets, next_index, run_together
from .torch_threads import one_torch_thread
from .variables import environment_variable

__all__ = [
    "IN_PYTHON",
    "MAX_CELLS",
    "MAX_SIDE",
    "MAX_THREADS",
    "RNG",
    "Array",
    "OwnsArrays",
    "PerCell",
    "ProgressReport",
    "Rng",
    "allocating",
    "amount",
    "below",
    "by_kind",
    "check_format",
    "check_memory",
    "check_simulated",
    "core_quota",
    "csv_text",
    "decode_text",
    "dtype_of",
    "entry",
    "environment_variable",
    "fork",
    "grid_of_loads",
    "grid_of_numbers",
    "import_extra",
    "inlined",
    "interruptibly",
    "kernel",
    "lanes",
    "new_tickets",
    "next_index",
    "one_of",
    "one_torch_thread",
    "order_of_loads",
    "read_json",
    "refuse_existing",
    "run_together",
    "save_figure",
    "simulated_shape",
    "skip",
    "sole_writer",
    "stream",
    "streams",
    "tell",
    "unit",
    "versions",
    "whole_number",
    "write_atomically",
    "write_json",
]
