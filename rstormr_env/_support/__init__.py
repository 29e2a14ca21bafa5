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
from .files import (
    check_format,
    csv_text,
    decode_text,
    read_json,
    refuse_existing,
    save_figure,
    sole_writer,
    versions,
    write_atomically,
    write_json,
    writing,
)
from .jit import (
    IN_PYTHON,
    MAX_CELLS,
    MAX_SIDE,
    Array,
    Function,
    OwnsArrays,
    PerCell,
    allocating,
    by_kind,
    dtype_of,
    entry,
    inlined,
    kernel,
)
from .process import ProgressReport, check_memory, environment_variable, tell
from .rng import Rng, below, fork, skip, stream, streams, unit
from .threads import (
    MAX_THREADS,
    interruptibly,
    new_tickets,
    next_index,
    on_torch_threads,
    run_together,
)
