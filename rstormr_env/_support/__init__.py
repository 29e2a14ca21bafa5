"""What every package needs: argument checks, atomic files, compiling and the random generator."""

from . import lanes
from .arguments import (
    amount,
    check_simulated,
    grid_of_loads,
    grid_of_numbers,
    import_extra,
    list_of_numbers,
    name_of,
    one_of,
    order_of_loads,
    plain,
    simulated_shape,
    whole_number,
    yes_or_no,
)
from .copies import OwnsArrays
from .declaring import Ratio, Setting, declared, setting, with_arguments
from .files import (
    check_format,
    read_json,
    refuse_existing,
    save_figure,
    sole_writer,
    versions,
    write_atomically,
    write_json,
    writing,
)
from .jit import IN_PYTHON, allocating, by_kind, entry, inlined, kernel
from .layouts import MAX_CELLS, MAX_SIDE, Array, PerCell, dtype_of
from .limits import check_memory
from .progress import ProgressReport, tell
from .rng import RNG, Rng, below, fork, skip, stream, streams, unit
from .solvers import interruptibly
from .text import csv_text, decode_text
from .threads import MAX_THREADS, new_tickets, next_index, run_together
from .torch_threads import on_torch_threads
from .variables import environment_variable
