"""Reading an observation of any task: checking it, changing its form, and looking ahead."""

import contextlib
import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._floors import Layout
from .._rules import AFTERSTATE, FAULTS, MASK, SOUND, flat_planes
from .._support import Array, amount, check_memory, yes_or_no
from .config import WEIGHTS
from .loops import NOT_GUIDED, Afterstates, Outcomes
from .tasks import TASK_BY_COMPACT_PLANES, TASK_BY_PLANES, Task

_NO_FLAGS = np.empty(0, np.bool_)
_COLUMNS = {"cost": np.float64, "probability": np.float64}  # the others hold whole numbers


def _as_array(observation: object) -> Array:
    if isinstance(observation, tuple):
        raise ValueError("an observation is an array; got a tuple, perhaps (obs, info)")
    try:
        array = np.asarray(observation)
        return array if array.dtype.kind in "iuf" else np.asarray(observation, np.float32)
    except (TypeError, ValueError):
        raise ValueError(f"an observation is an array; got {reprlib.repr(observation)}") from None


def _as_kernels_read(array: Array, dtype: type) -> Array:
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable else array.copy()  # or kernels compile again


def _counts(tasks: dict[int, Task]) -> str:
    return ", ".join(f"{count} in {task.config.task}" for count, task in tasks.items())


def _is_shaped(array: Array, counts: dict[int, Task]) -> bool:
    task = counts.get(array.shape[-3]) if array.ndim >= 3 else None
    return task is not None and task.config.has_planes_of(*array.shape[-2:])


def expand(compact: ArrayLike) -> Array:
    """Return exactly the planes that `observation="planes"` would have given.

    Args:
        compact: A compact observation, or a batch of them with any axes in front. Any other array
            raises `ValueError`.
    """
    given = _as_array(compact)
    if not _is_shaped(given, TASK_BY_COMPACT_PLANES):
        raise ValueError(
            "a compact observation has shape (planes, rows + 1, cols), where planes is "
            f"{_counts(TASK_BY_COMPACT_PLANES)}; got {given.shape}"
        )
    with np.errstate(invalid="ignore"):
        whole = _as_kernels_read(given, np.int16)
    if given.dtype != np.int16 and (whole != given).any():
        raise ValueError("a compact observation holds whole numbers; pass it on unscaled")
    *leading, count, height, cols = whole.shape
    batch = whole.reshape(-1, count, height * cols)
    task = TASK_BY_COMPACT_PLANES[count]
    count, loops = len(task.config.planes), task.loops
    planes = np.empty((len(batch), count, height * cols), np.float32)
    if len(batch) and (sound := loops.expand_all(*loops.spares(whole), batch, planes)) < len(batch):
        which = "this" if len(batch) == 1 else f"number {sound} of the batch"
        raise ValueError(f"{which} is not a yard's compact observation; pass it on unchanged")
    return planes.reshape(*leading, count, height, cols)


def compress(observations: ArrayLike) -> Array:
    """Return exactly what `observation="compact"` would have given. It is the inverse of `expand`.

    Plane 0 has the labels, with 0 for an empty cell. Retrieval shifts them so that the smallest is
    1. Plane 1 has the sum of 1 if the cell is legal, 2 on the target and 4 on the lifted load. With
    n for `loads`, the other planes are these:

    - In retrieval, row 0 of plane 2 has each parked load's home cell. Row 1 begins with min(k, n),
      and 1 if moves are free.
    - In storage, row 1 of plane 2 begins with min(k, n), n and the arriving load. Plane 3 has the
      visible arrivals after that one, from cell 0 on.
    - In flow, row 1 of plane 2 begins with min(k, n) and n. Planes 3 and 4 have one value each:
      `wave`, and the arriving load's label or 0.
    - On a layout, plane 2 has 0 for a storage cell, 1 for a wall and 2 for an I/O cell. Planes 3 to
      8 have one value each: min(k, n), n, `wave`, the label of a load that arrives or comes back,
      the number of parked loads, and 1 in the afterstate of a store.

    Args:
        observations: An observation's planes, or a batch of them with any axes in front. Any other
            array raises `ValueError`.
    """
    given = _as_array(observations)
    if not _is_shaped(given, TASK_BY_PLANES):
        raise ValueError(
            "compress takes observations of shape (planes, rows + 1, cols), where planes is "
            f"{_counts(TASK_BY_PLANES)}; got {given.shape}"
        )
    compact = to_compact(planes := _as_kernels_read(given, np.float32))
    with contextlib.suppress(ValueError):
        if np.array_equal(expand(compact), planes):
            return compact
    raise ValueError("these are not a yard's planes; pass them on unscaled, as float32")


def to_compact(planes: Array) -> Array:
    """Convert observations that are known to be sound to the compact form."""
    *leading, count, height, cols = planes.shape
    batch = flat_planes(planes.reshape(-1, count, height, cols))
    task = TASK_BY_PLANES[count]
    compact = np.empty((len(batch), len(task.config.compact_planes), height * cols), np.int16)
    task.loops.compress_all(*task.loops.spares(planes), batch, compact)
    return compact.reshape(*leading, compact.shape[1], height, cols)


def as_planes(observation: object) -> Array:
    """Convert one observation or a batch, of either form, to the planes that kernels read."""
    array = _as_array(observation)
    if array.shape[:1] == (0,):
        raise ValueError(f"this batch is empty, with shape {array.shape}; give one yard or more")
    if array.ndim <= 4:
        if _is_shaped(array, TASK_BY_PLANES):
            return _as_kernels_read(array, np.float32)
        if _is_shaped(array, TASK_BY_COMPACT_PLANES):
            return expand(array)
    raise ValueError(
        f"an observation has shape (planes, rows + 1, cols), where planes is "
        f"{_counts(TASK_BY_PLANES)}, or if it is compact {_counts(TASK_BY_COMPACT_PLANES)}. "
        f"A batch of them has one more axis in front; got {array.shape}"
    )


def task_of(planes: Array) -> str:
    """Name the task that these are observations of."""
    return TASK_BY_PLANES[planes.shape[-3]].config.task


def _refuse(observations: Array, index: int, fault: int, plane: int) -> None:
    """Raise the error for a fault that a kernel found, if it found one."""
    if fault != SOUND:
        which = "this" if len(observations) == 1 else f"number {index} of the batch"
        name = TASK_BY_PLANES[observations.shape[-3]].config.planes[plane]
        cause = FAULTS[fault].format(plane=name)
        raise ValueError(f"{which} is not the observation of a yard in play: {cause}")


def check_observations(
    observations: Array, in_play: Array = _NO_FLAGS, *, allowed: int = SOUND
) -> Array:
    """Raise unless each of a batch is a yard's observation. Returns the last one's episode.

    Given a flag for each, it passes over those that allow cell 0 alone, as finished episodes do,
    and flags the others. Any may have the fault that is `allowed`.
    """
    loops = TASK_BY_PLANES[observations.shape[-3]].loops
    spares = loops.spares(observations)
    _refuse(observations, *loops.first_fault(*spares, flat_planes(observations), in_play, allowed))
    return spares[0][0]


def as_choices(observations: Array) -> tuple[Array, Array]:
    """Show a batch of sound planes as `choices_only` would, and flag those that it would skip."""
    loops, planes = TASK_BY_PLANES[observations.shape[-3]].loops, observations.copy()
    masks, forced = np.empty((len(planes), planes[0, 0].size), np.int8), np.empty(len(planes), bool)
    loops.write_choices(*loops.spares(planes), flat_planes(planes), masks, forced)
    flat_planes(planes)[:, MASK] = masks
    return planes, forced


@dataclass(frozen=True, eq=False)
class Position:
    """What an observation shows. Cells are numbered as actions are: `row * cols + col`.

    The action places `lifted` if there is one, or else stores `arriving`, or else lifts a load.

    Attributes:
        grid: (rows + 1) × cols labels, the I/O row first, with 0 for an empty cell. In storage and
            flow they are the true ones. In retrieval the smallest is 1, and gaps are kept.
        target: The cell of the requested load.
        lifted: The cell of the lifted load, which it keeps until it is placed.
        homes: For the cell of each parked load, the cell that it came from. Flow keeps none.
        mask: For each cell, whether it is a legal action.
        k: The bound on the perturbation, or the number of loads if that is smaller.
        arriving: In storage and flow: the label of the load that is arriving, if one is.
        queue: In storage: the visible arrivals after it, in order.
        loads: In storage: how many loads there are in all. In flow: the most that the yard holds.
        wave: In flow: the argument of that name.
        layout: On a floor plan: its layout, with any padding. The other fields are as in flow.
        parked: On a floor plan: the labels of the loads that wait outside, rising. Once the target
            has left, the last of them is also `arriving`.
    """

    grid: Array
    target: int | None
    lifted: int | None
    homes: dict[int, int]
    mask: Array
    k: int
    arriving: int | None = None
    queue: tuple[int, ...] = ()
    loads: int | None = None
    wave: int | None = None
    layout: Layout | None = None
    parked: tuple[int, ...] = ()


def decode(observation: ArrayLike) -> Position:
    """Return what an observation shows as whole numbers, in a `Position`.

    Args:
        observation: One observation or afterstate of any task, as planes or compact. Anything else
            raises `ValueError` with the cause.
    """
    planes = as_planes(observation)
    if planes.ndim != 3:
        raise ValueError(
            f"decode takes one observation, not a batch or a stack; got shape {planes.shape}"
        )
    episode = check_observations(planes[None], allowed=AFTERSTATE)
    yard, mask = episode["yard"], planes[MASK].ravel() > 0
    grid = yard["grid"][: planes[0].size].reshape(planes[0].shape).clip(0).astype(np.int64)
    target, lifted = (None if yard[name] < 0 else int(yard[name]) for name in ("target", "lifted"))
    homes = {cell: int(yard["home"][cell]) for cell in np.flatnonzero(grid[0]).tolist()}
    fields = {"homes": homes} | TASK_BY_PLANES[len(planes)].loops.position(episode)
    return Position(grid, target, lifted, mask=mask, k=int(yard["terms"]["k"]), **fields)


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
    how = choices_only, relocation_cost, io_cost, distance_cost
    return _look_ahead(Afterstates, observations, *how)


def outcomes(
    afterstates: ArrayLike,
    *,
    choices_only: bool = False,
    relocation_cost: float = 1.0,
    io_cost: float = 1.0,
    distance_cost: float = 0.0,
) -> Outcomes:
    """Return the named tuple `(yard, event, probability, observation, cost)` of what comes next.

    There is a row for each event that `window` or waves can bring. An `event` is flow's ±p, the
    requested label in retrieval as `decode` counts it, or in storage the load that comes into
    sight. Only that event is played, so a request that needs no move gives another afterstate.

    Args:
        afterstates: One or a batch, of any task, as planes or compact. One that waits for no event
            gets no rows: a decision, an emptied yard, or in storage a full one.
        choices_only: Do as an environment with this argument does.
        relocation_cost: The cost's weight on relocations.
        io_cost: Its weight on I/O usage.
        distance_cost: Its weight on distance.
    """
    return _look_ahead(Outcomes, afterstates, choices_only, relocation_cost, io_cost, distance_cost)


def _look_ahead(kind: Any, given: ArrayLike, choices_only: bool, *costs: float) -> Any:
    weights: Any = tuple(map(amount, WEIGHTS, costs))
    planes = as_planes(given)
    loops, (count, height, cols) = TASK_BY_PLANES[planes.shape[-3]].loops, planes.shape[-3:]
    planes, form = planes.reshape(-1, count, height, cols), np.shape(given)[-3]
    fill = loops.list_afterstates if kind is Afterstates else loops.list_outcomes
    dtype, only = np.dtype("f4" if form == count else "i2"), yes_or_no("choices_only", choices_only)

    def listed(most: int) -> tuple[int, Any]:
        check_memory(f"a list of {most:,} yards", most * form * height * cols * dtype.itemsize)
        columns = {name: np.empty(most, _COLUMNS.get(name, np.int64)) for name in kind._fields}
        rows = kind(**columns | {"observation": np.empty((most, form, height * cols), dtype)})
        found = fill(*loops.spares(planes), flat_planes(planes), only, weights, rows)
        _refuse(planes, *found)
        if found[0] == NOT_GUIDED:
            raise ValueError("choices_only needs guided moves, and these yards have free ones")
        shown = rows.observation.reshape(most, form, height, cols)
        return found[0], rows._replace(observation=shown)

    most = int(np.count_nonzero(planes[:, MASK])) if kind is Afterstates else listed(0)[0]
    size, rows = listed(most)
    return kind(*(values[:size] for values in rows))
