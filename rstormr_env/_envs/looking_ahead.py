"""What each legal action of an observation leads to."""

import numpy as np
from numpy.typing import ArrayLike

from .._rules import MASK, flat_planes
from .._support import amount, check_memory, yes_or_no
from .observations import as_planes, refuse
from .reading import NOT_GUIDED, Afterstates
from .tasks import TASK_BY_PLANES


def afterstates(
    observations: ArrayLike,
    *,
    choices_only: bool = False,
    relocation_cost: float = 1.0,
    io_cost: float = 1.0,
    distance_cost: float = 0.0,
) -> Afterstates:
    """Return the named tuple `(yard, action, observation, cost)`, a row for each legal action.

    The rows are in order of `yard`, the place in the batch, and then of `action`. An `observation`
    has the form of those given, and `cost` is that of all that is played. Each action is played
    with all that the environment would then do by itself, up to the moment at which something
    hidden would be revealed. If it stops there, or at the episode's end, the `observation` has no
    target, no arriving load and an empty mask. `decode`, `expand` and `compress` read it all the
    same.

    Such an observation keeps what was known. In flow, the plane `storing` is 1 if the yard was
    filling. In storage, `queue` has the arrivals in sight, and the last store costs only its
    distance.

    Args:
        observations: One observation or a batch, of any task, as planes or compact. One that has
            nothing to decide, as at an episode's end, gets no rows.
        choices_only: Do as an environment with this argument does.
        relocation_cost: The cost's weight on relocations.
        io_cost: Its weight on I/O usage.
        distance_cost: Its weight on distance.
    """
    weights = (
        amount("relocation_cost", relocation_cost),
        amount("io_cost", io_cost),
        amount("distance_cost", distance_cost),
    )
    planes = as_planes(observations)
    task, (count, height, cols) = TASK_BY_PLANES[planes.shape[-3]], planes.shape[-3:]
    planes, form = planes.reshape(-1, count, height, cols), np.shape(observations)[-3]
    most, dtype = np.count_nonzero(planes[:, MASK]), np.dtype("f4" if form == count else "i2")
    check_memory(f"a list of {most:,} afterstates", most * form * height * cols * dtype.itemsize)
    shown = np.empty((most, form, height * cols), dtype)
    rows = Afterstates(np.empty(most, np.int64), np.empty(most, np.int64), shown, np.empty(most))
    loops, only = task.batch.loops, yes_or_no("choices_only", choices_only)
    found = loops.list_afterstates(*loops.spares(planes), flat_planes(planes), only, weights, rows)
    refuse(planes, *found)
    if found[0] == NOT_GUIDED:
        raise ValueError("choices_only needs guided moves, and these observations are of free ones")
    rows = rows._replace(observation=shown.reshape(most, form, height, cols))
    return Afterstates(*(values[: found[0]] for values in rows))
