"""Checking an observation of any task, and converting between planes and the compact form."""

import contextlib
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._rules import FAULTS, MASK, SOUND, flat_planes
from .._support import Array
from .tasks import TASK_BY_COMPACT_PLANES, TASK_BY_PLANES, Task

_NO_FLAGS = np.empty(0, np.bool_)


def _as_array(observation: Any) -> Array:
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
    return ", ".join(f"{count} in {task.settings.task}" for count, task in tasks.items())


def _is_shaped(array: Array, counts: dict[int, Task]) -> bool:
    task = counts.get(array.shape[-3]) if array.ndim >= 3 else None
    return task is not None and task.settings.has_planes_of(*array.shape[-2:])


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
    count, loops = len(task.settings.planes), task.batch.loops
    planes = np.empty((len(batch), count, height * cols), np.float32)
    if len(batch) and (sound := loops.expand(*loops.spares(whole), batch, planes)) < len(batch):
        which = "this" if len(batch) == 1 else f"number {sound} of the batch"
        raise ValueError(f"{which} is not a yard's compact observation; pass it on unchanged")
    return planes.reshape(*leading, count, height, cols)


def compress(observations: ArrayLike) -> Array:
    """Return exactly what `observation="compact"` would have given. It is the inverse of `expand`.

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
    compact = np.empty((len(batch), len(task.settings.compact_planes), height * cols), np.int16)
    task.batch.loops.compress(*task.batch.loops.spares(planes), batch, compact)
    return compact.reshape(*leading, compact.shape[1], height, cols)


def as_planes(observation: Any) -> Array:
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


def refuse_stack(planes: Array, masks: Any) -> None:
    """Raise if several observations come with the mask of one yard, as stacked frames do."""
    if planes.ndim == 4 and len(planes) > 1 and np.size(masks) == planes[0, 0].size:
        raise ValueError(
            f"these {len(planes)} observations come with one yard's mask, so they are a stack of "
            "frames; pass the newest alone, observation[-1], which holds the yard's whole state"
        )


def task_of(planes: Array) -> str:
    """Name the task that these are observations of."""
    return TASK_BY_PLANES[planes.shape[-3]].settings.task


def refuse(observations: Array, index: int, fault: int, plane: int) -> None:
    """Raise the error for a fault that a kernel found, if it found one."""
    if fault != SOUND:
        which = "this" if len(observations) == 1 else f"number {index} of the batch"
        name = TASK_BY_PLANES[observations.shape[-3]].settings.planes[plane]
        cause = FAULTS[fault].format(plane=name)
        raise ValueError(f"{which} is not the observation of a yard in play: {cause}")


def check_observations(
    observations: Array, in_play: Array = _NO_FLAGS, *, allowed: int = SOUND
) -> Array:
    """Raise unless each of a batch is a yard's observation. Returns the last one's episode.

    Given a flag for each, it passes over those that allow cell 0 alone, as finished episodes do,
    and flags the others. One observation may have the fault that is `allowed`.
    """
    loops = TASK_BY_PLANES[observations.shape[-3]].batch.loops
    spares = loops.spares(observations)
    index, fault, plane = loops.first_fault(*spares, flat_planes(observations), in_play)
    if fault != allowed:
        refuse(observations, index, fault, plane)
    return spares[0][0]


def as_choices(observations: Array) -> tuple[Array, Array]:
    """Show a batch of sound planes as `choices_only` would, and flag those that it would skip."""
    loops, planes = TASK_BY_PLANES[observations.shape[-3]].batch.loops, observations.copy()
    masks, forced = np.empty((len(planes), planes[0, 0].size), np.int8), np.empty(len(planes), bool)
    loops.write_choices(*loops.spares(planes), flat_planes(planes), masks, forced)
    flat_planes(planes)[:, MASK] = masks
    return planes, forced
